"""Several files, or a folder, as one reading."""

import os

import numpy as np
import pytest

from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions, read


@pytest.fixture
def folder(tmp_path):
    """Write files, the first as the oldest."""

    def write(files):
        for age, (name, text) in enumerate(files.items()):
            path = tmp_path / "boiler" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            os.utime(path, (age, age))
        return tmp_path / "boiler"

    return write


def days(header="time,flow", **cells):
    return "\n".join([header, *(f"2024-03-{day[1:]},{cell}" for day, cell in cells.items())]) + "\n"


@pytest.mark.parametrize(
    ("names", "sites"),
    [
        (["pump7_2024-03.csv", "pump7_2024-04.csv"], ["pump7"]),
        (["pump7 March 2024.csv", "pump7 April 2024.csv"], ["pump7"]),
        (["2024-03.csv", "202404.csv"], ["boiler"]),
        (["jan.csv", "Februar 2024.csv"], ["boiler"]),
        (["pump7/a.csv", "pump7/deeper/b.csv"], ["pump7"]),
        (["pump7.csv", "pump8.csv"], ["pump7", "pump8"]),
        (["gen01.csv", "gen02.csv"], ["gen01", "gen02"]),
        (["meter_2001.csv", "meter_2002.csv"], ["meter_2001", "meter_2002"]),
    ],
)
def test_a_files_site_is_its_subfolder_or_its_name_less_a_date(folder, names, sites):
    reading = read(folder(dict(zip(names, (days(d13=1), days(d14=2)), strict=True))))
    assert [series.site for series in reading.series] == sites
    assert [value for series in reading.series for value in series.values[:, 0]] == [1, 2]


def test_the_later_file_wins_unless_its_cell_is_empty(folder):
    older, newer = days(d13=1, d14=2, d15=3), days("time,flow,level,label", d14="8,5,1", d15=",6,0")
    root = folder({"p/b.csv": older, "p/a.csv": newer})
    reading = read(root)
    (series,) = reading.series
    np.testing.assert_array_equal(series.values, [[1, np.nan], [8, 5], [3, 6]])
    assert (series.channels, series.labels.tolist()) == (("flow", "level"), [False, True, False])
    assert reading.warnings == ["Replaced 1 reading of 'p' with those of a later file."]
    root = folder({"p_2024-04.csv": newer, "p_2024-03.csv": older})
    assert read([root / "p_2024-03.csv", str(root / "p_2024-04.csv")]).series[0].values[1, 0] == 8


def test_a_counter_rises_from_one_file_into_the_next(folder):
    root = folder({"2024-03-13.csv": days(d13=100, d14=110), "2024-03-15.csv": days(d15=125)})
    assert read(root, ReadOptions(counters="flow")).series[0].values[1:, 0].tolist() == [10, 15]


def test_a_site_column_of_one_file_holds_for_the_others_of_its_feed(folder):
    both = "time,MPAN,kWh\n" + "".join(f"2024-03-{day},{n},1.5\n" for day in (13, 14) for n in (19000001, 19000002))
    reading = read(folder({"hh/1.csv": both, "hh/2.csv": days("time,MPAN,kWh", d15="19000002,2.5")}))
    assert {series.site: len(series) for series in reading.series} == {"19000001": 2, "19000002": 3}


def test_notes_name_their_files_and_other_files_are_passed_over(folder):
    files = {"p/1.csv": days(d13=1), "p/2.csv": days(d15=1, d14=2), "README.md": "#", ".lock": "", "p/3.csv.part": "x"}
    reading = read(folder(files))
    assert reading.notes.count("The time is in 'time' (--time).") == 1
    assert reading.warnings == [
        "Passed over 1 file that no table is kept in: 'README.md'.",
        "p/2.csv: Sorted by time: 1 row came after a later one.",
    ]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("flow\n1\n", "2.csv: it has no times"),
        ("", "2.csv: it is empty"),
        ("time,a\n2024-03-14T00:00Z,1\n", "--timezone"),
    ],
)
def test_a_file_that_cannot_be_joined_is_named(folder, second, cause):
    with pytest.raises(InputError, match=cause):
        read(folder({"p/1.csv": days(d13=1), "p/2.csv": second}))


def test_a_list_of_one_file_is_that_file(folder):
    path = folder({"pump_2024-03.csv": "flow\n1\n"}) / "pump_2024-03.csv"
    assert read([path]).notes == read(path).notes
