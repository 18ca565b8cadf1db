import inspect as signatures
import re
from dataclasses import fields
from pathlib import Path

import anomaly_core.reading
from anomaly_core.reading import ReadOptions
from pipelines.cli.reading import inspect

EXPORT = """Pump report
Zeit;Site;Flow;Label
13.03.2024 10:00;007;1,5;0
13.03.2024 11:00;007;ERR;1
13.03.2024 10:00;=cmd;-200;0
"""


def test_csv_prints_only_the_table_and_reads_back_the_same(plantwatch, tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT)
    done = plantwatch("inspect", tmp_path / "export.csv", "--csv", "--timezone", "Europe/Berlin", "--missing", "-200")
    assert done.stdout == (
        "site,timestamp,Flow,label\n"
        "007,2024-03-13T09:00:00+00:00,1.5,0\n"
        "007,2024-03-13T10:00:00+00:00,,1\n"
        "'=cmd,2024-03-13T09:00:00+00:00,,0\n"
    )
    assert "'ERR' (first at line 4)" in done.stderr
    (tmp_path / "again.csv").write_text(done.stdout)
    assert plantwatch("inspect", tmp_path / "again.csv", "--csv").stdout == done.stdout


def test_the_summary_shows_guesses_changes_sites_and_channels(plantwatch, tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT.replace("=cmd", "\x1b[31mred"))
    done = plantwatch("inspect", tmp_path / "export.csv")
    guesses, changes = done.stdout.split("Dropped or changed")
    assert all(told in guesses for told in ("semicolons", "day-first", "decimal comma", "'Label' is the label"))
    assert "'ERR'" in changes
    assert re.search(r"007 +2 +2024-03-13 10:00:00 +2024-03-13 11:00:00 +1 h +0 +1 \(50.0%\)", changes)
    assert re.search(r"007 +Flow +1 +1 +1.5 +1.5 +1.5", changes)
    assert ("\x1b" in done.stdout, done.stderr) == (False, "")


def test_an_ambiguous_file_exits_with_one_message_whose_option_settles_it(plantwatch, tmp_path):
    (tmp_path / "day.csv").write_text("05/03/2024 10:00,1\n")
    done = plantwatch("inspect", tmp_path / "day.csv", exit_code=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert "day.csv, line 1" in done.stderr
    mend = re.search(r"--time-format month-first", done.stderr)[0].split()
    done = plantwatch("inspect", tmp_path / "day.csv", "--csv", "--columns", "time,flow", *mend)
    assert done.stdout == "site,timestamp,flow\nday,2024-05-03T10:00:00,1.0\n"


def test_every_option_that_a_message_names_is_a_field_and_a_flag():
    source = "".join(file.read_text() for file in Path(anomaly_core.reading.__file__).parent.rglob("*.py"))
    named = {flag.replace("-", "_") for flag in re.findall(r"(?<![-\w])--(?:no-)?([a-z][a-z-]+)", source)}
    assert named == {field.name for field in fields(ReadOptions)} <= set(signatures.signature(inspect).parameters)


def test_several_files_are_joined(plantwatch, tmp_path):
    (tmp_path / "pump_2024-03.csv").write_text("time,flow,label\n2024-03-31,1,1\n")
    (tmp_path / "pump_2024-04.csv").write_text("time,flow\n2024-04-01,2\n")
    (tmp_path / "well.csv").write_text("time,flow\n2024-04-01,3\n")
    assert plantwatch("inspect", *sorted(tmp_path.glob("*.csv")), "--csv").stdout == (
        "site,timestamp,flow,label\n"
        "pump,2024-03-31T00:00:00,1.0,1\n"
        "pump,2024-04-01T00:00:00,2.0,0\n"
        "well,2024-04-01T00:00:00,3.0,\n"
    )
    assert "Joined 3 files into 2 sites" in plantwatch("inspect", tmp_path).stdout


def test_unfolding_can_be_turned_off(plantwatch, tmp_path):
    (tmp_path / "day.csv").write_text("Date,00:00,08:00,16:00\n2024-03-13,1,2,3\n")
    assert plantwatch("inspect", tmp_path / "day.csv", "--csv").stdout.count("\n") == 4
    assert plantwatch("inspect", tmp_path / "day.csv", "--csv", "--no-unfold").stdout.count("\n") == 2
