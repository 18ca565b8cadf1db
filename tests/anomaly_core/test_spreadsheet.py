import csv
import io

import numpy as np
import pandas as pd
import pytest

from anomaly_core.spreadsheet import write_csv


def written(frame):
    stream = io.StringIO(newline="")
    write_csv(frame, stream)
    return list(csv.reader(io.StringIO(stream.getvalue(), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
@pytest.mark.parametrize("dtype", ["str", object, "category"])
def test_formulas_stay_text_in_cells_and_names(text, dtype):
    assert written(pd.DataFrame({text: pd.Series([text], dtype=dtype)})) == [["'" + text], ["'" + text]]


def test_other_text_is_unchanged():
    texts = ["007", "Köln, Süd", 'a "b"', "two\nlines", "a=b", ""]
    assert written(pd.DataFrame({"site": texts}))[1:] == [[text] for text in texts]


def test_a_semicolon_cannot_start_a_cell_of_its_own():
    stream = io.StringIO()
    write_csv(pd.DataFrame({"site": ["a;=1+1"]}), stream)
    assert stream.getvalue() == 'site\n"a;=1+1"\n'


def test_numbers_are_untouched():
    frame = pd.DataFrame({"a": [-0.1 - 0.2, np.nan], "b": [-3, 2**62], "c": pd.array([-1, None]), "d": [-1.5, "x"]})
    assert written(frame)[1:] == [["-0.30000000000000004", "-3", "-1", "-1.5"], ["", str(2**62), "", "x"]]


def test_times_are_iso_in_one_format_per_column():
    frame = pd.DataFrame(
        {
            "plain": pd.to_datetime(["2024-03-13", None]),
            "fine": pd.to_datetime(["2024-03-13 00:00:00.000", "2024-03-13 00:00:00.250"]),
            "zoned": pd.to_datetime(["2024-01-13", "2024-07-13"]).tz_localize("America/St_Johns"),
        }
    )
    assert written(frame)[1:] == [
        ["2024-03-13T00:00:00", "2024-03-13T00:00:00.000", "2024-01-13T00:00:00-03:30"],
        ["", "2024-03-13T00:00:00.250", "2024-07-13T00:00:00-02:30"],
    ]


def test_a_path_gets_utf8_and_no_stray_file(tmp_path):
    write_csv(pd.DataFrame({"site": ["北京"]}), tmp_path / "out" / "events.csv")
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()} == {
        "events.csv": "site\n北京\n".encode()
    }
