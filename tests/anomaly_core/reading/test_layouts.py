"""Separators, headers and damaged lines of text files."""

import pytest

from anomaly_core.reading import delimited

TIMES = ["2024-03-13 00:00:00", "2024-03-13 01:00:00", "2024-03-13 02:00:00"]
VALUES = {"flow": [1.5, 2.5, 3.5], "level": [10, 20, 30]}
HEAD = "time,flow,level\n"
BODY = "2024-03-13 00:00,1.5,10\n2024-03-13 01:00,2.5,20\n2024-03-13 02:00,3.5,30\n"
CLEAN = HEAD + BODY
TWINS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "zero bytes": CLEAN + "\0" * 40,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted after spaces": '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "single quotes": "'" + CLEAN.replace(",", "','").replace("\n", "'\n'")[:-1],
    "whole lines quoted": '"' + CLEAN.replace("\n", '"\n"')[:-1],
    "title": "Pump report, north hall\n\n" + CLEAN,
    "padded title": "Pump report,,\nExported,2024-03-14 08:00,\n,,\n" + CLEAN,
    "long preamble": "".join(f"Setting {n},{n}\n" for n in range(12)) + CLEAN,
    "dates in the preamble": "Meter,12345\nFrom,2024-03-13\nTo,2024-03-14\n\n" + CLEAN,
    "title as wide as the table": "Pump report,North hall,Draft\n" + CLEAN.replace("time", "stamp"),
    "date as title": "2024-03-14\n" + CLEAN,
    "comments": "# logger 7\n# firmware 1.2\n# " + CLEAN,
    "units": HEAD + ",m3/h,cm\n" + BODY,
    "units in brackets": HEAD + "[-],[l/s],[%]\n\n" + BODY,
    "logger file": '"TOA5","north","CR1000","1234"\n' + HEAD + "TS,l/s,cm\n,Avg,Smp\n" + BODY,
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n"),
    "empty columns": "," + CLEAN.replace(",", ",,").replace("\n", ",\n,")[:-1],
    "trailing separators": HEAD + BODY.replace("\n", ",\n"),
    "trailing separator in the header": "time,flow,level,\n" + BODY,
    "footer": CLEAN + "Total,7.5,60\n\nEnd of report\n",
    "joined files": CLEAN.replace("2024-03-13 01", HEAD + "2024-03-13 01"),
    "header one name short": HEAD + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines(), 140)),
    "unnamed index": "," + HEAD + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines())),
    "unnamed time": "flow,level\n" + BODY,
    "padded names": " TIME , flow ,level\xa0\n" + BODY,
}


@pytest.mark.parametrize("text", TWINS.values(), ids=TWINS)
def test_reads_like_its_clean_twin(see, text):
    seen = see(text)
    assert (seen.times, seen.values, list(seen.sites)) == (TIMES, VALUES, ["plant"])


def test_a_clean_file_has_no_warning(see):
    assert see(CLEAN).warnings == ""


def test_no_header(see, refusal):
    assert see(BODY).values == {"column_2": VALUES["flow"], "column_3": VALUES["level"]}
    assert see(BODY, columns=["time", "flow", "level"]).values == VALUES
    assert see("t,a,b\n" + BODY, columns=["time", "flow", "level"]).values == VALUES
    assert "--columns gives 2 names" in refusal(BODY, columns=["time", "flow"])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.5\n2.5\n", {"column_1": [1.5, 2.5]}),
        ("flow\n1,5\n2,25\n", {"flow": [1.5, 2.25]}),
        ("flow rate\n1.5\n2.5\n", {"flow rate": [1.5, 2.5]}),
        ("  1.5   -2e-1\n 12.5    3e+0\n", {"column_1": [1.5, 12.5], "column_2": [-0.2, 3]}),
        ("0,1,2\n.5,1,7\n.6,1,8\n", {"0": [0.5, 0.6], "1": [1, 1], "2": [7, 8]}),
        ("0,1,Label\n.5,1,0\n.6,1,1\n", {"0": [0.5, 0.6], "1": [1, 1]}),
        ("flow\n1.5\nERR\n3\n", {"flow": [1.5, None, 3]}),
        ("flow\nERR\n1.5\n3\n", {"flow": [None, 1.5, 3]}),
        ("y\n1.5\n2\n", {"y": [1.5, 2]}),
        ("a,b\n1,2\n3,4\nTotal,6\nEnd of report\n", {"a": [1, 3], "b": [2, 4]}),
        ("time;a\n2024-03-13;1;2\n2024-03-14;3;4\n", {"a": [1, 3], "column_3": [2, 4]}),
        ("x,y\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}),
        ("time,101,102\n2024-03-13,1,2\n", {"101": [1], "102": [2]}),
        (",101,102\n2024-03-13,1,2\n2024-03-14,3,4\n", {"101": [1, 3], "102": [2, 4]}),
        ("a,a\n1,2\n", {"a": [1], "a (2)": [2]}),
        ("a,b\nN/A,N/A\n1,2\n", {"a": [None, 1], "b": [None, 2]}),
        ("time,P1,P1\n,flow,level\n2024-03-13,1,2\n", {"P1 flow": [1], "P1 level": [2]}),
        ('time,"flow\n(l/s)"\n2024-03-13,1\n', {"flow (l/s)": [1]}),
    ],
)
def test_unusual_headers(see, text, values):
    assert see(text).values == values


def test_header_and_separator_can_be_told(see):
    assert see("7^8\n1^2\n3^4\n", header=1, separator="^").values == {"7": [1, 3], "8": [2, 4]}
    assert see("0,1,2\n5,6,9\n", header=0).values["column_3"] == [2, 9]


def test_an_empty_cell_of_fixed_width_keeps_its_place(see):
    seen = see(
        "Time              Flow rate  Level\n"
        "----------------  ---------  -----\n"
        "2024-03-13 00:00        1.5     10\n"
        "2024-03-13 01:00                20\n"
        "2024-03-13 02:00        3.5\n"
    )
    assert (seen.times, seen.values) == (TIMES, {"Flow rate": [1.5, None, 3.5], "Level": [10, 20, None]})


def test_commas_as_both_separator_and_decimal_mark_are_refused(refusal):
    assert "decimal mark" in refusal(CLEAN.replace(".", ","))
    assert "thousands" in refusal(CLEAN.replace(".5", ",234.5"))


def test_damaged_lines_are_counted_and_placed(see):
    seen = see(CLEAN + "2024-03-13 03:00,4.5\n\n2024-03-13 04:00,5,5,50\n2024-03-13 05:00,oops,60\n")
    assert seen.values == {"flow": [1.5, 2.5, 3.5, 4.5, None], "level": [10, 20, 30, None, 60]}
    for told in (
        "1 line of fewer",
        "at line 5",
        "1 empty row (first at line 6",
        "1 line with more",
        "line 7",
        "line 8",
    ):
        assert told in seen.warnings


def test_a_number_cut_short_is_not_believed(see):
    seen = see(CLEAN + "2024-03-13 03:00,4")
    assert seen.values["flow"] == [1.5, 2.5, 3.5, None]
    assert "breaks off in line 5" in seen.warnings


@pytest.mark.parametrize("remark", ['"new seal', '"two\nlines"', '"a ""b"", c"', '6" pipe'])
def test_quotes_in_a_remark_lose_no_row(see, remark):
    assert (
        see(CLEAN.replace("level", "level,remark").replace("10\n", f"10,{remark}\n").replace("0\n", "0,\n")).values
        == VALUES
    )


def test_a_second_header_with_other_columns_is_refused(refusal):
    assert "line 5: a second header" in refusal(CLEAN + "time,level,flow\n2024-03-13 03:00,40,4.5\n")


def test_faults_beyond_the_first_rows_and_across_blocks(see, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    lines = [f"{n}.5,{n * 7 % 13}," + ('"a\nb"' if n % 50 == 49 else "") for n in range(1000)]
    lines[900] = "oops,3,"
    seen = see("a,b,remark\n" + "\n".join(lines))
    assert seen.values["a"] == [None if n == 900 else n + 0.5 for n in range(1000)]
    assert "first at line 920" in seen.warnings


def test_a_date_or_site_written_only_where_it_changes_holds_for_the_rows_below(see):
    seen = see(
        "site,Date,Time,flow\nA,13.03.2024,08:00,1\n,,16:00,2\n,14.03.2024,08:00,3\n,,16:00,4\n"
        "B,13.03.2024,08:00,5\n,,16:00,6\n"
    )
    assert seen.times == [f"2024-03-{day} {hour}:00:00" for day in (13, 14) for hour in ("08", "16")]
    assert (seen.of("A"), seen.of("B")) == ({"flow": [1, 2, 3, 4]}, {"flow": [5, 6]})
    assert "'site' is written only where it changes, so 4 empty cells" in seen.warnings


def test_an_empty_site_among_repeated_ones_is_not_filled(see):
    assert see("site,flow\nA,1\nA,2\n,3\n,4\n").of("A") == {"flow": [1, 2]}
