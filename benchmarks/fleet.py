"""From inbox to report for a fleet of simulated hourly meters: a year, and then a day at a time, beside a release.

python benchmarks/fleet.py [METERS] [COMMIT], in a clone. The default is 200 meters, beside the first release.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from anomaly_core.simulation import simulate_plant
from pipelines.store.home import Home, create_home

ROOT = Path(__file__).parents[1]
DAYS, MORE_DAYS, DAYS_BESIDE = 365, 7, 3
RUN = "from pipelines.cli.main import main; main()"
Meters = dict[str, pd.DataFrame]


def simulated(count: int) -> Meters:
    return {
        series.site: pd.DataFrame(
            {"timestamp": series.timestamps, "power_kw": series.with_channels(["power_kw"]).values[:, 0]}
        )
        for series in simulate_plant(sites=count, days=DAYS + MORE_DAYS).series
    }


def empty_home(folder: Path, services: str = "") -> Home:
    home = create_home(folder)
    home.settings_file.write_text(f"[services]\nsettle_seconds = 0\n{services}\n", encoding="utf-8")
    return home


def deliver(home: Home, meters: Meters, first_day: int, days: int) -> None:
    for name, table in meters.items():
        rows = table[first_day * 24 :][: days * 24]
        rows.to_csv(home.inbox / f"{name}_{rows['timestamp'].iloc[0]:%Y-%m-%d}.csv", index=False)


def cost(
    home: Home, program: str = RUN, code: Path = ROOT, others: Sequence[psutil.Process] = ()
) -> tuple[float, list[float]]:
    """Seconds; and the most MB held by the run with its helpers, and by each of the others."""
    environment = os.environ | {"PLANTWATCH_HOME": str(home.root), "PYTHONPATH": str(code)}
    peaks, started = [0.0] * (1 + len(others)), time.perf_counter()
    with tempfile.TemporaryFile() as log:
        run = psutil.Popen([sys.executable, "-P", "-c", program, "run"], env=environment, stdout=log, stderr=log)
        while run.poll() is None:
            with suppress(psutil.Error):
                peaks = [*map(max, peaks, map(_megabytes, [run, *others]))]
                run.wait(0.5)
        log.seek(0)
        assert run.returncode == 0, log.read().decode()
    return time.perf_counter() - started, peaks


def _megabytes(process: psutil.Process) -> float:
    return sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]) / 2**20


def unpacked(commit: str, folder: Path) -> Path:
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(["git", "archive", commit], cwd=ROOT))) as archive:
        archive.extractall(folder, filter="data")
    return folder


def compare(scratch: Path, count: int, commit: str) -> None:
    meters, codes, homes = simulated(count), {"now": ROOT, commit: unpacked(commit, scratch / "release")}, {}
    for name, code in codes.items():
        warming, homes[name] = empty_home(scratch / f"{name}-warming"), empty_home(scratch / name)
        if name == commit:  # it writes its own
            (warming.dagster / "dagster.yaml").unlink()
            (homes[name].dagster / "dagster.yaml").unlink()
        deliver(warming, dict([*meters.items()][:2]), 0, 60)
        cost(warming, code=code)  # so that neither is timed while it compiles
        deliver(homes[name], meters, 0, DAYS)
        seconds, [peak] = cost(homes[name], code=code)
        print(f"{name}: a year of {count} meters takes {seconds:.0f} s and {peak:.0f} MB", flush=True)
    days = {name: list[float]() for name in codes}
    for day in range(MORE_DAYS):
        for name in codes if day < DAYS_BESIDE else ["now"]:
            deliver(homes[name], meters, DAYS + day, 1)
            days[name].append(cost(homes[name], code=codes[name])[0])
    for name, taken in days.items():
        print(f"{name}: each further day, from a Tuesday, takes {', '.join(f'{one:.1f}' for one in taken)} s")
    print(f"On the same days: {sum(days['now'][:DAYS_BESIDE]) / sum(days[commit]):.2f} of {commit}'s time")
    ours, theirs = (
        statistics.median(cost(homes["now"], f"import {module}")[0] for _ in range(5))
        for module in ("pipelines.definitions", "dagster")
    )
    print(f"Importing the definitions: {ours:.2f} s, {ours / theirs:.2f} times `import dagster`")


def main(count: str = "200", commit: str = "8504e72") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), int(count), commit)


if __name__ == "__main__":
    main(*sys.argv[1:])
