"""A file that an earlier release took in is read as it was then. The releases themselves, from git, take them in."""

import io
import os
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

import pytest

from pipelines.audit.links import Links
from pipelines.audit.trail import audit_home
from pipelines.monitoring import intake, receipts
from pipelines.orchestration.launch import describe_run, home_instance
from tests.pipelines.homes import RESULTS, catch_up, new_home, rows

pytestmark = pytest.mark.slow

RELEASES = {1: "8504e72", 2: "71c2036"}  # by the revision of their reader
TAKE_IN = """
import sys
from pathlib import Path
from pipelines.home import open_home
from tests.pipelines.homes import catch_up
catch_up(open_home(Path(sys.argv[1])))
"""
HOURS = [f"2024-03-04 {hour:02}:00" for hour in range(6)]
FILES = {
    "days.csv": "Date,00:00,08:00,16:00\n2024-03-04,1,2,3\n2024-03-05,4,5,6\n",
    "marked.csv": "time,kW,status\n" + "".join(f"{time},1.5,invalid\n" for time in HOURS),
    "numbered.csv": "MPRN,time,kWh\n" + "".join(f"10999000111,{time},1.5\n" for time in HOURS),
    "spaced.csv": "Time,logged,kW\n" + "".join(f"14 03 2024 {time[11:]},{time},1.5\n" for time in HOURS),
    "registers.csv": "time,Direction,kWh\n" + "".join(f"{time},{way},1.5\n" for time in HOURS for way in ("In", "Out")),
    "nested.json": '{"data": [{"time": "2024-03-04", "kW": 1, "more": [{"name": "a", "value": 2}]}]}',
}


def take_in_with(release, home, folder):
    paths = ["anomaly_core", "pipelines", "sql", "tests/pipelines/homes.py", "dagster.yaml", "workspace.yaml"]
    archive = subprocess.run(["git", "archive", release, *paths], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {release}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    command, environment = [sys.executable, "-c", TAKE_IN, home.root], os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def channels(home, site):
    return rows(home, f"SELECT DISTINCT channel FROM readings WHERE site = '{site}' ORDER BY 1")["channel"].tolist()


def failed_checks(home):
    with home_instance(home) as instance:
        checks = audit_home(Links(home, partial(describe_run, instance)))
    assert checks
    return [check for check in checks if not check.passed]


def test_a_file_keeps_its_readings_and_its_audit_until_it_is_withdrawn(tmp_path):
    home = new_home(tmp_path / "home")
    for revision, release in RELEASES.items():
        for name, text in FILES.items():
            (home.inbox / f"{revision}{name}").write_text(text)
        take_in_with(release, home, tmp_path / release)
    before = rows(home, RESULTS["readings"])
    assert len(rows(home, "SELECT DISTINCT file FROM source_files WHERE reason IS NULL")) == 2 * len(FILES)
    assert channels(home, "1days") == channels(home, "2days") == ["00:00", "08:00", "16:00"]

    assert intake.take_in(home) == []
    catch_up(home)
    assert rows(home, RESULTS["readings"]).equals(before)
    assert failed_checks(home) == []

    receipts.withdraw(home, "1days.csv")
    catch_up(home)
    assert (channels(home, "1days"), channels(home, "1numbered")) == (["value"], ["MPRN", "kWh"])
    assert failed_checks(home) == []
