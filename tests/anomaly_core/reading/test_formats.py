"""Encodings, archives, workbooks, Parquet, JSON, ARFF and DataFrames, and the limits on their size."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions, limits, read, read_table

CSV = b"time,flow\n2024-03-13,1.5\n2024-03-14,2.5\n"
DAYS = ["2024-03-13 00:00:00", "2024-03-14 00:00:00"]
FLOW = {"flow": [1.5, 2.5]}
ROWS = [["time", "flow"], [dt.datetime(2024, 3, 13), 1.5], [dt.datetime(2024, 3, 14), 2.5]]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(cells=(), **sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for place in cells:
            sheet[place] = 1
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(encoding, "Größe °C") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        ("cp1252", "Größe °C"),
        ("cp1252", "Débit m³/h µS €"),
        ("cp1250", "Przepływ wody"),
        ("cp1251", "Температура воды на входе"),
        ("gbk", "温度"),
        ("cp949", "냉각수 펌프 유량 온도"),
        ("gbk", "一号泵流量"),
        ("cp932", "ポンプの温度センサー"),
    ],
)
def test_encodings(see, encoding, name):
    assert see(CSV.decode().replace("flow", name).encode(encoding)).values == {name: [1.5, 2.5]}


def test_an_encoding_can_be_told(see, refusal):
    text = CSV.decode().replace("flow", "Größe")
    assert list(see(text.encode("cp850"), encoding="cp850").values) == ["Größe"]
    assert "line 1: the text is not utf-8" in refusal(text.encode("cp850"), encoding="utf-8")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV),
        bz2.compress(CSV),
        lzma.compress(CSV),
        zipped({"export/a.csv": CSV, "__MACOSX/export/._a.csv": b"\0", "README.txt": b"hello"}),
        zipped({"a.csv.gz": gzip.compress(CSV)}),
        workbook(Data=ROWS),
        workbook(Cover=[["Pump report"]], Data=[["Title"], [], ROWS[0], [None, "l/s"], *ROWS[1:]]),
        gzip.compress(workbook(Data=[[None, *row] for row in ROWS])),
        pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(),
        pd.DataFrame(FLOW, pd.to_datetime(DAYS)).to_parquet(),
        b'# export\n{"time": "2024-03-13", "flow": 1.5,}\n\n{"flow": "2.5", "time": "2024-03-14"}\n',
        b'[\n {"time": "2024-03-13", "flow": 1.5},\n {"time": "2024-03-14", "flow": 2.5}\n]',
        b'{"count": 2, "data": [{"time": "2024-03-13", "flow": 1.5}, {"time": "2024-03-14", "flow": 2.5}]}',
        b'{"time": ["2024-03-13", "2024-03-14"], "flow": [1.5, 2.5]}',
        b"% x\n@RELATION r\n@attribute time date\n@attribute 'flow' real\n@data\n"
        b"'2024-03-13',1.5\n% y\n2024-03-14, 2.5\n",
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "file",
)
def test_the_format_is_told_from_the_bytes(see, content):
    seen = see(content, name="plant.txt")
    assert (seen.times, seen.values, list(seen.sites)) == (DAYS, FLOW, ["plant"])


def test_several_tables_need_a_choice(see, refusal):
    other = [["time", "level"], *ROWS[1:]]
    for content, choice in ((workbook(A=other, B=ROWS), "b"), (zipped({"a.csv": b"x\n1", "in/b.csv": CSV}), "b.csv")):
        assert "--sheet" in refusal(content)
        assert see(content, sheet=choice).values == FLOW


def test_a_workbook_with_numbers_as_text_and_separate_times(see):
    rows = [[dt.date(2024, 3, 13), dt.time(hour), cell] for hour, cell in enumerate([1.234, "2,5", "#N/A"])]
    seen = see(workbook(Data=[["Date", "Time", "flow"], *rows]))
    assert (seen.times[2], seen.values) == ("2024-03-13 02:00:00", {"flow": [1.234, 2.5, None]})


def test_json_lines_nest_and_break(see):
    seen = see('{"pump": {"flow": 1, "on": true}}\n{"pump": {"flow": 2, "on": false}, "x": 3}\n{"pump": {"fl')
    assert seen.values == {"pump.flow": [1, 2], "pump.on": [1, 0], "x": [None, 3]}
    assert "line 3" in seen.warnings


def test_arff_class_missing_and_sparse_rows(see):
    seen = see("@relation r\n@attribute a real\n@attribute b real\n@attribute result {0,1,2}\n@data\n1,?,0\n{1 5, 2 2}")
    assert (seen.values, seen.labels) == ({"a": [1, 0], "b": [None, 5]}, [0, 1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (b"time,flow\n", "no rows"),
        (b",\n", "no rows"),
        (b"Dear all,\nplease find the data attached\n", "no column holds readings"),
        (np.random.default_rng(0).bytes(5000), "neither text nor"),
        (gzip.compress(CSV)[:-12], "cut short"),
        (zipped({"a.csv": CSV})[:-30], "cut short"),
        (zipped({}), "no table"),
        (pd.DataFrame(FLOW).to_parquet()[:-20], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
        (b'[{"a": 1}, {"a"', "cut short"),
        (b"<?xml version='1.0'?><a/>", "XML"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "times over"),
        (",".join(["1"] * 20_001), "limit is 20,000"),
        (workbook(["XFD1048576"], Data=ROWS), "limit of 100,000,000 cells"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "file",
)
def test_unusable_files_are_refused_by_name(refusal, content, cause):
    message = refusal(content)
    assert message.startswith("plant.csv")
    assert cause in message


def test_absent_files_and_folders(tmp_path):
    for path, cause in ((tmp_path / "none.csv", "no file at"), (tmp_path, "folder holds no table")):
        with pytest.raises(InputError, match=cause):
            read(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_size_limit_holds_packed_or_not(refusal, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    assert "more than the limit" in refusal(pack(CSV * 100))


def test_an_archive_that_swells_is_refused_early(refusal, monkeypatch):
    monkeypatch.setattr(limits, "SWELLING_CHECKED_FROM", 1000)
    assert "500 times its size" in refusal(gzip.compress(b"0" * 2**21))


@pytest.mark.parametrize(
    "index",
    [
        pd.to_datetime(DAYS),
        pd.to_datetime(DAYS).as_unit("ns").rename("when"),
        pd.period_range("2024-03-13", periods=2),
        pd.Index(DAYS),
        pd.Index([dt.date(2024, 3, 13), dt.date(2024, 3, 14)]),
        pd.MultiIndex.from_product([["data"], pd.to_datetime(DAYS)], names=["site", "time"]),
    ],
)
def test_a_frame_may_have_its_times_in_the_index(see, index):
    seen = see(pd.DataFrame(FLOW, index))
    assert (seen.times, seen.values, list(seen.sites)) == (DAYS, FLOW, ["data"])


def test_a_frame_keeps_every_row_and_channel_and_is_not_changed(see):
    frame = pd.DataFrame({0: [1, np.nan, np.inf], 1: [7, np.nan, 7], 2: np.nan}, index=[5, 3, 9])
    before = frame.copy()
    seen = see(frame)
    assert seen.times == ["0", "1", "2"]
    assert seen.values == {"0": [1, None, None], "1": [7, None, 7], "2": [None] * 3}
    pd.testing.assert_frame_equal(frame, before)


def test_a_frame_of_many_types(see):
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2024-03-13", periods=2, tz="Asia/Tokyo"),
            "site": pd.Categorical([7, 7]),
            "on": pd.array([True, None]),
            "count": pd.array([None, 2], "Int8"),
            "cost": [Decimal("0.10"), Decimal("2.5")],
            "mixed": [1.234, "n/a"],
            "small": np.float32([0.5, 2]),
            "lists": [[1], [2, 3]],
        }
    )
    seen = see(frame)
    assert seen.times[0] == "2024-03-13 00:00:00+09:00"
    assert seen.of("7") == {
        "on": [1, None],
        "count": [None, 2],
        "cost": [0.1, 2.5],
        "mixed": [1.234, None],
        "small": [0.5, 2],
    }


def test_the_cleaned_table_keeps_order_repeats_and_text(tmp_path):
    (tmp_path / "flows").write_text("2024-03-14,tcp,-200,normal.\n2024-03-13,udp,2,smurf.\n2024-03-13,udp,3,normal.\n")
    table = read_table(tmp_path / "flows", ReadOptions(columns=("time", "protocol", "bytes", "label"), missing=(-200,)))
    assert table.times.day.tolist() == [14, 13, 13]
    assert table.frame["protocol"].tolist() == ["tcp", "udp", "udp"]
    np.testing.assert_array_equal(table.frame["bytes"], [np.nan, 2, 3])
    assert (table.channels, table.labels.tolist()) == (("bytes",), [False, True, False])


@pytest.mark.parametrize(
    "options",
    [
        {"timezone": "Mars/Olympus"},
        {"decimal": ";"},
        {"separator": "ab"},
        {"encoding": "hex"},
        {"time_format": "dmy"},
        {"header": -1},
    ],
)
def test_a_bad_option_is_refused_by_its_flag(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        ReadOptions(**options)


def test_a_placeholder_date_is_no_time(see):
    frame = pd.DataFrame({"time": np.array([DAYS[0], "9999-12-31", DAYS[1]], "M8[us]"), "flow": [1.5, 0, 2.5]})
    assert (see(frame).times, see(frame).values) == (DAYS, FLOW)


def test_awkward_file_names():
    assert read(pd.DataFrame(FLOW), name="k\udcf6ln.csv").series[0].site == "k\\udcf6ln"
    with pytest.raises(InputError, match="no file at"):
        read("~draft-of-nobody.csv")
