"""Records are read as the file reader reads them."""

import gzip
import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anomaly_core.detectors.streams import Timeline
from anomaly_core.errors import InputError
from anomaly_core.live.answers import Refusal
from anomaly_core.live.form import read_with_form
from anomaly_core.live.lines import LONGEST_LINE, Lines, RecordReader
from anomaly_core.live.row_reader import FEWEST_AT_ONCE, Names, RowReader, SiteFinder
from anomaly_core.reading import ReadOptions, read, read_table
from tests.anomaly_core.reading import test_random_dialects as dialects

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = (
    "time,flow,Temp (C),pump\n2024-03-13 10:00,1.5,20.5,ON\n2024-03-13 11:00,Bad,21.5,OFF\n2024-03-13 12:00,2,22,ON\n"
)
NOON = np.datetime64("2024-03-14T12:00", "us").astype(int)
NAN = pytest.approx(np.nan, nan_ok=True)


class Example:
    """A file, and a reader of records in its form."""

    def __init__(self, path, content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.path, self.options = path, ReadOptions(**options)
        reading, self.form = read_with_form(path, self.options)
        self.series = reading.series[0]
        self.rows = RowReader(self.form, self.series.channels, Timeline.of(self.series))

    def records(self, data, piece=10**7):
        data = data.encode() if isinstance(data, str) else data
        known = Names(self.series.channels)
        lines, reader = Lines(), RecordReader(self.form, lambda names: bool(known.places(names)), "a channel")
        pieces = [*(data[at : at + piece] for at in range(0, len(data), piece)), b""]
        return [record for part in pieces for record in reader.read(lines.cut(part))]

    def read(self, data):
        """For each record, its time and numbers, or what is wrong with it."""
        found = []
        for record in self.records(data):
            if isinstance(record, Refusal):
                found.append(record.message)
                continue
            rows, faults = self.rows.read([record])
            found.append(faults[0] if faults else (rows.times and rows.times[0][0], *rows.values[0].tolist()))
        return found


@pytest.fixture
def example(tmp_path):
    return lambda content=PLAIN, **options: Example(tmp_path / "plant.csv", content, **options)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects") / "table"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Example(tmp_path_factory.mktemp("plain") / "plant.csv", PLAIN)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_a_file_in_any_dialect_reads_the_same_as_a_stream(path, seed):
    pick = random.Random(seed)
    plant, form = dialects.make_plant(pick), pick.choice(dialects.TIME_FORMATS)
    content = dialects.as_text(plant, pick, form)
    file = Example(path, content, timezone=dialects.ZONE if form == "local" else None)
    if file.form.sensor_column:
        return
    table = read_table(path, file.options)
    records = file.records(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content, pick.randint(1, 300))
    assert not [record for record in records if isinstance(record, Refusal)]
    rows, faults = file.rows.read(records)
    assert not faults
    np.testing.assert_array_equal(rows.values, np.column_stack([table.columns[name] for name in table.channels]))
    assert all(time in either for time, either in zip(table.times.as_unit("us").asi8, rows.times, strict=True))
    assert list(map(SiteFinder([file.form.site_columns], None).site_of, records)) == list(table.sites)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        *(
            ("time", written)
            for written in (
                *("2024-03-13 14:30:00,250", "2024/3/13 4:30", "13.03.2024, 14.30.05", "2024-03-13 14.30"),
                *("3/13/2024 12:05 a.m.", "13-MAR-24 14:30", "Wed Mar 13 14:30:00 2024", "14:30 13/03/2024"),
                *("2024-03-13 24:00", "20240313", "202403", "20240313T143005Z", "2024-Q2", "2024-W11", "Mar-24"),
                *("1710340200.25", "1710340200123", "1710340200123456000", "45364,604167", "13/03/2024 14:30 -05:00"),
                *(
                    "2024-07-13 14:30 EST",
                    "2024-07-13 14:30 Europe/Berlin",
                    "13.07.2024 14:30 - 13.07.2024 14:45 (CET)",
                ),
            )
        ),
        ("year", "2021"),
        ("Time (CET/CEST)", "2024-07-13 14:30"),
        ("time;timezone", "2024-07-13 14:30;+05:30"),
        ("Time;Date", "2:30 PM;2024-03-13"),
        ("Datum;Uhrzeit", "13.03.2024 00:00:00;14:30"),
        ("Date;Time", "20240313;1430"),
        ("date;hour;minute", "2024-03-13;14;5"),
        ("Year;Month;Day;Hour;Minute", "2024;3;13;14;30"),
    ],
)
def test_times_are_those_of_the_file_reader(example, names, cells):
    content = f"{names};flow\n{cells};7\n"
    file = example(content)
    assert file.read(content) == [(file.series.timestamps.as_unit("us").asi8[0], 7)]


@pytest.mark.parametrize(
    "cells",
    [
        ["1.234,5", "1 234,5", "1'234,5", "1.234", "-2,5e3"],
        ["1,234.5", "1,234", "(12.5)", "12.5-", "\u22123.5", '="7"', "inf"],
        ["12.5 kW", "13kW", "n/a", "14 kW", "Bad Input"],
        ["ON", "off", "1", "0", "-", "Open"],
        ["1.5", "off", "2.5", "#DIV/0!", "-200", "-200.0", "3.5"],
    ],
)
def test_numbers_are_those_of_the_file_reader(example, cells):
    content = "time\tflow\n" + "".join(f"2024-03-13 0{hour}:00\t{cell}\n" for hour, cell in enumerate(cells))
    file = example(content, missing=[-200])
    np.testing.assert_array_equal([flow for _, flow in file.read(content)], file.series.values[:, 0])


@pytest.mark.parametrize(
    "content",
    [
        "time,flow,Temp (C),pump\n2024-03-14 12:00,1.234,20,ON",
        "2024-03-14 12:00,1.234,20,ON\n",
        "\ufeffPUMP;temp;Label;FLOW;Timestamp\r\non;20;0;1,234;14.03.2024 12:00\r\n",
        "sep=|\nDate|Time|flow|temp (c)|pump\r2024-03-14|12:00|1.234|20|yes\r",
        "time   flow  Temp_C  pump\n2024-03-14 12:00   1.234   20  ON\n",
        "time,pump,flow,Temp (C)\n\nTIME,FLOW,TEMP (C),PUMP\n,,,\n2024-03-14 12:00,1.234,20,1,,\n",
        '{"time": "2024-03-14T12:00:00Z", "flow": 1.234, "Temp (C)": 20, "pump": true}\n',
        '\n{"Pump": "ON", "temp": {"c": "20"}, "flow": "1.234", "ts": 1710417600000, "note": [1]},\n',
        "time,flow,Temp (C),pump\n2024-03-14 12:00,1.234,20,ON\n".encode("utf-16"),
    ],
)
def test_records_need_not_be_written_like_the_file(example, content):
    assert example().read(content) == [(NOON, 1.234, 20, 1)]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("odd", ["", "1e999", "nan", "-200", "1.234", "1,234", " 7", "+7", "0x10", "n/a", "abc"])
def test_many_records_at_once_read_as_each_does_alone(example, mark, odd):
    numbers = [str(number).replace(".", mark) for number in np.random.default_rng(0).normal(0, 99, FEWEST_AT_ONCE + 9)]
    file = example(f"time;flow;gone\n2024-03-13 10:00;{numbers[0]};1\n", missing=[-200])
    records = file.records("flow;time\n" + "".join(f"{cell};2024-03-14 12:00\n" for cell in [*numbers, odd]))
    together, faults = file.rows.read(records)
    alone = [file.rows.read([record]) for record in records]
    np.testing.assert_array_equal(together.values, np.vstack([rows.values for rows, _ in alone]))
    assert list(faults.values()) == list(alone[-1][1].values())


def test_what_is_absent_or_marked_is_missing(example):
    records = [
        {"flow": None, "pump": 0},
        {"flow": "bad", "Temp (F)": 68, "pump": 0},
        {"flow": 10**400, "Temp (C)": "Bad", "pump": False},
        {"flow": float("nan"), "Temp (C)": float("inf"), "pump": "OFF"},
    ]
    lines = "\n".join(json.dumps(record | {"time": "2024-03-14 12:00"}) for record in records)
    assert example().read(lines) == [(NOON, NAN, NAN, 0)] * 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-03-14 12:00,1", "It has 2 cells, not 4"),
        ("2024-03-14 12:00,1,5,20,ON", "It has 5 cells, not 4"),
        ("flow", "It has 1 cell, not 4"),
        ("2024-03-14 12:00,abc,20,ON", "'abc' in 'flow' is not a number"),
        ("2024-02-30 12:00,1,20,ON", "'2024-02-30 12:00' is not a time"),
        ("9999-12-31 00:00,1,20,ON", "is not a time"),
        (",1,20,ON", "'' is not a time"),
        ("05/03/2024 12:00,1,20,ON", "may be day-first or month-first"),
        ("2024-03-14T12:00+01:00,1,20,ON", "has a zone, but the site's earlier times have none"),
        ('{"time": "2024-03-14 12:00", "flow": 1', "The JSON is damaged"),
        ('{"time": "2024-03-14 12:00", "flow": [1]}', "'[1]' in 'flow' is not a number"),
        ('{"flow": 1}', "It has no time. Give it 'time'"),
        ('{"time": "2024-03-14 12:00", "sensor": "flow", "value": 1}', "all the readings of a time in one record"),
        pytest.param('{"a":' * 5_000, "The JSON is damaged", id="deep"),
        pytest.param("9" * (LONGEST_LINE + 99), "longer than 1 MiB", id="long"),
    ],
)
def test_a_malformed_line_costs_only_itself(example, line, message):
    good = '{"time": "2024-03-14 12:00", "flow": 1, "temp": 20, "pump": 1}'
    good = good if line.startswith("{") else "2024-03-14 12:00,1,20,ON"
    before, refused, after = example().read(f"{good}\n{line}\n{good}\n")
    assert message in refused
    assert before == after == (NOON, 1, 20, 1)


def test_short_lines_are_padded_if_the_file_has_them_too(example):
    file = example(f"{PLAIN}2024-03-13 13:00,2,22\n")
    assert file.read("time,flow,temp,pump\n2024-03-14 12:00,1\n") == [(NOON, 1, NAN, NAN)]


def test_a_header_may_be_one_name_short_like_the_files(example):
    file = example("date,flow\n1,2024-03-13 10:00,1.5\n2,2024-03-13 11:00,2.5\n")
    assert file.read("date,flow\n3,2024-03-14 12:00,7\n") == file.read("date,flow\n2024-03-14 12:00,7\n") == [(NOON, 7)]


def test_the_files_order_of_day_and_month_holds_for_dates_that_do_not_show_it(example):
    for first, second in (("13/03", "05/03"), ("03/13", "03/05")):
        [(time, _)] = example(f"time,flow\n{first}/2024 10:00,1\n").read(f"{second}/2024 12:00,1")
        assert time == np.datetime64("2024-03-05T12:00", "us").astype(int)


def test_times_that_only_a_whole_column_tells_are_refused_rather_than_misread(example):
    content = "time,flow\n" + "".join(f"2024-03-13 0{hour}:00-0{hour + 1}:00,1\n" for hour in range(1, 5))
    file = example(content, timezone="UTC")
    assert all("is not a time" in answer for answer in file.read(content))
    assert file.read("2024-03-14T12:00:00,1") == [(NOON, 1)]


def test_a_header_with_other_names_is_not_read_by_position(example):
    with pytest.raises(InputError, match="line 1: 'when,a,b,c' is no header with a channel"):
        example().records("when,a,b,c\n2024-03-14 12:00,1,20,ON\n")


@pytest.mark.parametrize("first", ["connected", "reading flow from the PLC", '"flow": 1.5, "pump": 1}', "["])
@pytest.mark.parametrize(
    "rest",
    [
        "2024-03-14 12:00,1,20,ON",
        "time,flow,temp,pump\n2024-03-14 12:00,1,20,ON",
        '{"time": "2024-03-14 12:00", "flow": 1, "temp": 20, "pump": 1}',
    ],
    ids=["csv", "csv with a header", "json"],
)
def test_a_first_line_that_is_no_header_costs_only_itself(plain, first, rest):
    refused, record = plain.read(f"{first}\n{rest}\n")
    assert isinstance(refused, str)
    assert record == (NOON, 1, 20, 1)


def test_json_goes_on_after_a_cut_line_that_passes_for_a_header(plain):
    record = '{"time": "2024-03-14 12:00", "flow": 1, "temp": 20, "pump": 1}'
    assert plain.read(f'flow": 1, "time": null}}\n{record}\n')[-1] == (NOON, 1, 20, 1)


def test_a_json_list_is_called_that(plain):
    [refused] = plain.read('[{"time": "2024-03-14 12:00", "flow": 1}]')
    assert "It begins a JSON list" in refused


def test_lines_are_counted_however_the_bytes_are_cut(example):
    content = "time,flow\r\n\r\n2024-03-14 12:00,1\r\nx\r\n"
    for data in (content, content.encode("utf-16")):
        assert [[record.line for record in example().records(data, piece)] for piece in (1, 99)] == [[3, 4]] * 2


def test_an_endless_line_is_not_held():
    lines = Lines()
    assert not any(lines.cut(b"9" * 2**19) for _ in range(20))
    assert [len(line) for line in lines.cut(b"\n1\n")] == [LONGEST_LINE + 1, 1]


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_damaged_input_gets_errors_and_never_crashes(plain, seed):
    pick, file = random.Random(seed), plain
    record = '{"time": "2024-03-14T12:00:00Z", "flow": 1.5, "timezone": "UTC", "pump": true}\n'
    content = bytearray(pick.choice([PLAIN, PLAIN.replace(",", " "), record * 3]).encode())
    marks = [
        b"",
        b'"',
        b",",
        b"\n",
        b"\xff",
        b"9" * 30,
        b" ",
        b"\0",
        b"{",
        b"[]",
        b"\\ud800",
        b"-",
        b"e999",
        b"/",
        b":",
    ]
    for _ in range(pick.randint(1, 6)):
        at = pick.randrange(len(content) + 1)
        content[at : at + pick.choice([0, 1, 20])] = pick.choice(marks)
    try:
        answers = file.read(bytes(content))
    except InputError:
        return
    assert not any(np.isinf(answer[1:]).any() for answer in answers if not isinstance(answer, str))


def test_reading_with_a_form_gives_what_reading_gives(example):
    file = example(
        "time,Energy (cumulative),flow\n" + "".join(f"2024-03-13 0{n}:00,{n * n},{n % 2}\n" for n in range(9))
    )
    np.testing.assert_array_equal(file.series.values, read(file.path).series[0].values)
    assert file.form.counters == {"Energy (cumulative)": 3600e6}
