"""Exports that are no table: NEM12, LabVIEW, and readings inside JSON and XML."""

import gzip
import json
import tracemalloc

import pytest

from anomaly_core.reading import limits, sources

TIMES = ["2024-05-13T10:00:00Z", "2024-05-13T11:00:00Z", "2024-05-13T12:00:00Z"]
SECONDS = [1715594400, 1715598000, 1715601600]
UTC = ["05-13 10:00", "05-13 11:00", "05-13 12:00"]
A, B = [1.5, 2.5, 3.5], [4.5, 5.5, 6.5]


def rows(*columns):
    return [list(row) for row in zip(*columns, strict=True)]


def records(**columns):
    return [dict(zip(columns, row, strict=True)) for row in rows(*columns.values())]


@pytest.mark.parametrize(
    "document",
    [
        {"a": records(ts=SECONDS, value=A), "b": records(ts=SECONDS, value=B)},
        {"meters": [{"type": name, "values": records(date=TIMES, value=own)} for name, own in (("a", A), ("b", B))]},
        {"results": [{"series": [{"columns": ["time", "a", "b"], "values": rows(TIMES, A, B)}]}]},
        {"unix_seconds": SECONDS, "types": [{"name": "a", "data": A}, {"name": "b", "data": B}]},
        {"schema": {"fields": records(name=["Time", "a", "b"])}, "data": {"values": [SECONDS, A, B]}},
        {"columns": ["a", "b"], "index": TIMES, "data": rows(A, B)},
        {"a": dict(zip(TIMES, A, strict=True)), "b": dict(zip(TIMES, B, strict=True))},
        dict(zip(TIMES, records(a=A, b=B), strict=True)),
        records(time=TIMES, sensors=[records(name="ab", value=pair) for pair in rows(A, B)]),
        {"d": {"results": records(At=[f"/Date({second}000)/" for second in SECONDS], a=A, b=B)}},
        {"period": {"start": TIMES[0], "resolution": "PT1H", "points": records(position=[1, 2, 3], a=A, b=B)}},
        {"pages": [{"no": at, "rows": [record]} for at, record in enumerate(records(time=TIMES, a=A, b=B))]},
    ],
    ids=lambda document: json.dumps(document)[:24],
)
def test_times_and_readings_are_found_wherever_they_lie(see, document):
    seen = see(json.dumps(document))
    assert (list(seen.sites), seen.utc, seen.values) == (["plant"], UTC, {"a": A, "b": B})


def test_labels_name_sites_and_channels(see):
    labels = [{"__name__": "cpu", "instance": host, "mode": mode} for host in "ab" for mode in ("idle", "user")]
    result = [{"metric": one, "values": rows(SECONDS, map(str, A))} for one in labels]
    for text in (json.dumps({"data": {"result": result}}), "\n".join(map(json.dumps, result))):
        seen = see(text)
        assert {site: seen.of(site) for site in seen.sites} == {site: {"cpu idle": A, "cpu user": A} for site in "ab"}


def test_large_readings_are_not_taken_for_their_times(see):
    sizes = [2_000_000_000, 2_000_000_700, 2_000_000_900]
    seen = see(json.dumps([{"target": "bytes", "datapoints": rows(sizes, SECONDS)}]))
    assert (seen.utc, seen.values) == (UTC, {"value": sizes})


def test_a_zone_may_have_both_a_name_and_an_offset(see):
    dates = [f"2024-05-13 {hour}:00:00 CEST+0200" for hour in (12, 13, 14)]
    assert see(json.dumps({"energy": {"unit": "Wh", "values": records(date=dates, value=A)}})).utc == UTC


def test_a_short_list_of_other_fields_is_left_out_unless_chosen(see):
    minutes = [SECONDS[0] + 60 * n for n in range(30)]
    text = json.dumps({"fine": {"time": minutes, "a": [1] * 30}, "coarse": {"time": SECONDS, "b": B}})
    assert list(see(text).values) == ["a"]
    assert "shorter lists at 'coarse'" in see(text).warnings
    assert see(text, sheet="coarse").values == {"b": B}


LAUGHS = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "1"><!ENTITY c "&b;&b;">]><a>&c;</a>'
POINTS = "<Point><position>1</position><price.amount>5</price.amount></Point>"
PRICES = (
    "<Doc><TimeSeries><in_Domain.mRID>10YNL----------L</in_Domain.mRID><curveType>A03</curveType><Period><timeInterval>"
    "<start>2024-05-13T10:00Z</start><end>2024-05-13T13:00Z</end></timeInterval><resolution>PT60M</resolution>"
    f"{POINTS}{POINTS.replace('1', '3').replace('5', '7')}</Period></TimeSeries></Doc>"
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"error": {"code": 403, "details": [{"reason": "key"}]}}', "no list of times and readings"),
        ('{"a":' * 100 + "[1]" + "}" * 100, "limit of 64 deep"),
        pytest.param("[" * 100_000 + "1", "nested over 1,000 deep", id="bottomless"),
        ("<a><b>1</b><b>2</b></a>", "no list of times and readings"),
        ("<a><b/><b/></a>", "no list of times and readings"),
        ("<a>" * 100 + "</a>" * 100, "limit of 64 deep"),
        ('<?xml version="1.0"?><a><b>', "damaged or cut short"),
        (LAUGHS, "DOCTYPE"),
        (PRICES.replace("2024-05-13T13", "2190-05-13T13"), "a period runs from"),
        ("<Acknowledgement_MarketDocument><text>No data</text></Acknowledgement_MarketDocument>", "(No data)"),
        ("100,NEM13,202405130000,A,B\n250,1,2\n900\n", "NEM13"),
        ("100,NEM12,202405130000,A,B\n200,N1,E1,1,E1,N1,M,kWh,7,\n", "line 2: '7' is not the minutes"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_read_is_refused_with_its_cause(refusal, text, cause):
    assert cause in refusal(text)


def test_xml_has_a_limit_of_elements(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 5)
    assert "limit of 5 elements" in refusal(PRICES)


def test_a_market_document_may_leave_out_the_points_that_repeat(see):
    assert (see(PRICES).utc, see(PRICES).of("NL")) == (UTC, {"price": [5, 5, 7]})


def test_rows_of_xml(see):
    table = "".join(f"<Table><When>{time}</When><a>{a}</a></Table>" for time, a in rows(TIMES, A))
    seen = see(f"<NewDataSet>{table}</NewDataSet>")
    assert (seen.utc, seen.values) == (UTC, {"a": A})


def test_names_in_angle_brackets_are_no_xml(see):
    assert see("<DATE>,<FLOW>\n2024-05-13,1.5\n").values == {"<FLOW>": [1.5]}


def test_nem12_keeps_substitutes_and_drops_a_day_that_does_not_fit(see):
    day = ",".join(["1.5"] * 48)
    seen = see(
        f"sep=,\n200,N1,E1,1,E1,N1,M,KWH,30.0,\n300,20240513,{day},V,,\n400,1,2,N,,\n400,3,48,S14,,\n"
        f"300,20240514,{day},1.5,A,,\n400,1,48,N,,\n"
    )
    assert seen.of("N1") == {"E1 (kWh)": [None, None, *[1.5] * 46]}
    assert "Dropped 1 line without a day and a reading for each of its intervals (first at line 6)" in seen.warnings


def test_labviews_channels_may_have_steps_of_their_own(see):
    text = (
        "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tMulti\n***End_of_Header***\t\n\t\nChannels\t2\n"
        "Date\t2024/05/13\t\t2024/05/13\nTime\t10:00:00,5\t\t10:00:00,5\nDelta_X\t1,0\t\t2,0\n***End_of_Header***\n"
        "X_Value\tA\tX_Value\tB\tComment\n0,0\t1,5\t0,0\t4,5\n1,0\t2,5\t2,0\t5,5\n"
    )
    seen = see(text)
    assert (seen.times[0], seen.values) == (
        "2024-05-13 10:00:00.500000",
        {"A": [1.5, 2.5, None], "B": [4.5, None, 5.5]},
    )


def test_a_stream_past_the_limit_is_refused_without_being_held(see, refusal, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK_BYTES", 2**14)
    monkeypatch.setattr(limits, "HELD_UNMEASURED", 2**16)
    monkeypatch.setattr(limits, "MAX_BYTES", 2**24)
    packed = gzip.compress(b"1,2\n" * 2**22 + b"3,4\n", compresslevel=1)
    tracemalloc.start()
    message = refusal(packed)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert ("unpacks to more than the limit" in message, peak < 2**21) == (True, True)
    assert see(gzip.compress(b"a,b\n" + b"1,2\n" * 2**15)).values["b"] == [2] * 2**15
