"""The commands under an imitation of Windows, and with a legacy code page."""

import codecs
import json
import sys

import pytest

from anomaly_core.errors import InputError
from pipelines.cli.detect import OUTPUTS
from pipelines.cli.terminal import command_line
from pipelines.console.tryouts import plain_name
from pipelines.monitoring.inbox import Seen, refusals
from pipelines.store.warehouse import query
from tests import windows
from tests.pipelines.homes import new_home, pump

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="the imitation reads /proc")]

TABLE = pump(20, faults=[(16, 3, 4)]).rename(columns={"flow": "ΔP"})


@pytest.fixture
def file(tmp_path):
    TABLE.to_csv(tmp_path / "泵.csv", index=False)
    return tmp_path / "泵.csv"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_detect_loses_no_letter_and_changes_nothing_while_a_result_is_open_in_excel(file, tmp_path):
    out = tmp_path / "out"
    printed, _ = windows.run("detect", file, "--out", out, "--save-model", tmp_path / "model")
    before = contents(out)
    assert sorted(before) == sorted(OUTPUTS)
    assert "ΔP" in printed.decode()
    assert before["events.csv"].startswith(codecs.BOM_UTF8)
    assert "ΔP" in before["events.csv"].decode()
    assert b"\r" not in (tmp_path / "model" / "model.json").read_bytes()  # it is hashed
    with (out / "events.csv").open("rb"):
        _, notes = windows.run("detect", file, "--out", out, "--budget", 0.2, exit_code=1)
    assert notes.startswith(f"error: {out / 'events.csv'} is open in another program")
    assert len(notes.splitlines()) == 1
    assert contents(out) == before


def test_a_chosen_code_page_gets_escapes_in_aligned_tables_but_csv_stays_utf8(plantwatch, file):
    legacy = {"PYTHONIOENCODING": "cp1252"}
    lines = plantwatch("inspect", file, env=legacy).stdout.splitlines()
    pressure, power = (line for line in lines[-2:] if line.startswith(r"\u6cf5"))
    assert r"\u0394P" in pressure
    assert pressure.index(" 480 ") == power.index(" 480 ")
    assert plantwatch("inspect", file, "--csv", env=legacy).stdout.startswith("site,timestamp,ΔP,power\n泵,")


def test_csv_that_is_sent_to_a_file_opens_in_excel(file):
    printed, _ = windows.run("inspect", file, "--csv")
    assert printed.startswith("site,timestamp,ΔP,power\n泵,".encode("utf-8-sig"))


def test_a_reader_that_has_had_enough_causes_no_error(file):
    TABLE[:200].to_csv(file, index=False)  # more than the pipe holds, and little enough to wait for the last flush
    with windows.start("inspect", file, "--csv", bufsize=0) as process:
        assert process.stdout.readline() == "site,timestamp,ΔP,power\n".encode()
        process.stdout.close()
        assert b"error" not in process.stderr.read().lower()


def test_stream_answers_at_once_and_takes_a_flood_to_its_end(tmp_path):
    TABLE[:336].to_csv(tmp_path / "泵.csv", index=False)
    arguments = "stream", "--train", tmp_path / "泵.csv", "--state", tmp_path / "state"
    header, *rows = TABLE[336:].to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig").splitlines(keepends=True)
    with windows.start(*arguments, bufsize=0) as process:
        process.stdin.write(header + rows[0])
        assert json.loads(process.stdout.readline())["site"] == "泵"
        out, notes = process.communicate(b"".join(rows[1:]))
    assert (process.returncode, notes) == (0, b"")
    alarms = [json.loads(line)["alarm"] for line in out.splitlines()]
    assert (len(alarms), any(alarms)) == (len(rows) - 1, True)


def test_a_home_runs_while_files_in_its_inbox_are_open(tmp_path):
    home = new_home(tmp_path / "Süd Δ", monitoring='retrain = "never"')
    TABLE.assign(site="AHU: 1?").to_csv(home.inbox / "plant.csv", index=False)
    home.settings_file.write_text(home.settings_file.read_text() + '[files."plant.csv"]\nsite = "site"')
    for name in ("notes.csv", "copying.csv"):
        (home.inbox / name).write_text("no table")
    with (home.inbox / "notes.csv").open("rb"), (home.inbox / "copying.csv").open(windows.EXCLUSIVE):
        printed, notes = windows.run("run", "--home", home.root, exit_code=2)
    assert "ΔP" in printed.decode()
    assert "copying.csv is still changing" in notes
    assert "warning" not in notes
    assert (list(refusals(home)), sorted(Seen.load(home).signatures)) == (["notes.csv"], ["notes.csv", "plant.csv"])
    assert query(home, "SELECT site FROM models WHERE mlflow_run_id IS NOT NULL")["site"].tolist() == ["AHU: 1?"]
    assert list(home.root.rglob("*.partial")) == []


@pytest.mark.parametrize("name", ["C:evil", "AHU?", "pump.", "nul", "COM1.csv"])
def test_the_console_refuses_a_name_that_windows_would_misread(monkeypatch, name):
    assert plain_name(name, "A site's name", "") == name
    monkeypatch.setattr("pipelines.console.tryouts.sys", windows.AS_WINDOWS)
    assert plain_name("console 2.csv", "A site's name", "") == "console 2.csv"
    with pytest.raises(InputError, match="Windows allows no"):
        plain_name(name, "A site's name", "")


def test_a_command_is_shown_as_powershell_takes_it(monkeypatch):
    monkeypatch.setattr("pipelines.cli.terminal.sys", windows.AS_WINDOWS)
    assert command_line("plantwatch", "--home", r"C:\demo") == r"plantwatch --home C:\demo"
    assert command_line(r"C:\My Tools\plantwatch", "ui") == r'& "C:\My Tools\plantwatch" ui'
