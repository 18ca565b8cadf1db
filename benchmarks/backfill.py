"""A backfill of every day from Dagster's web server: against `plantwatch run`, beside a new file, and cancelled.

python benchmarks/backfill.py [FILE...]

Without files, it takes a year of six simulated meters.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from anomaly_core.simulation import simulate_plant
from pipelines.monitoring.covered_days import open_stretches
from pipelines.monitoring.site import load_site
from pipelines.monitoring.told import told_of
from pipelines.store.home import Home, create_home

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.pipelines.servers import Ui, eventually, running_ui

COMMAND = Path(sys.executable).with_name("plantwatch")
ASSETS = ["source_files", "readings", "site_models", "scores", "events", "report"]
ASSETS += ["local_patterns", "ledger", "cross_site_patterns"]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fill(home: Home, files: list[str]) -> None:
    for file in files:
        shutil.copy(file, home.inbox)
    for series in [] if files else simulate_plant(sites=6, days=365).series:
        table = pd.DataFrame(series.values, series.timestamps, list(series.channels))
        table.to_csv(home.inbox / f"{series.site}.csv", index_label="timestamp")


def deliver(home: Home, first: pd.Timestamp, values: list[float]) -> None:
    times = pd.date_range(first, periods=len(values), freq="h")
    pd.DataFrame({"timestamp": times, "flow": values}).to_csv(home.inbox / f"probe_{first:%Y-%m-%d}.csv", index=False)


def under_way(ui: Ui) -> list[str]:
    return [run["status"] for run in ui.runs() if "dagster/backfill" in run["tags"] and run["status"] != "SUCCESS"]


def main(files: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        fill(home := create_home(Path(folder)), files)
        run = [COMMAND, "run", "--home", folder]
        subprocess.run(run, check=True, capture_output=True)
        first, last = open_stretches(home)[-1]
        deliver(home, pd.Timestamp(last) - pd.Timedelta(days=39), [50 + hour % 24 for hour in range(40 * 24)])
        subprocess.run(run, check=True, capture_output=True)
        plain = seconds(lambda: subprocess.run([*run, "--from", first], check=True, capture_output=True))
        with running_ui(folder) as ui:
            time.sleep(20)  # for the servers to finish starting
            whole = seconds(lambda: print(ui.ended(ui.start_backfill(ASSETS))))
            print(f"all days: {whole:.0f} s, {whole / plain:.2f} times the {plain:.0f} s of `plantwatch run`")

            backfill = ui.start_backfill(ASSETS)
            eventually(lambda: "STARTED" in under_way(ui), "the run")
            deliver(home, pd.Timestamp(last) + pd.Timedelta(days=1), [5000.0 + hour for hour in range(24)])
            told = seconds(lambda: eventually(lambda: told_of(load_site(home, "probe")), "the message"))
            print(f"a new fault is told in {told:.0f} s, and the backfill ends as {ui.ended(backfill)}")

            backfill = ui.start_backfill(ASSETS)
            eventually(lambda: "STARTED" in under_way(ui), "the run")
            time.sleep(2)  # so that it is in the midst of its steps
            ui.cancel(backfill)
            print(f"cancelled in {seconds(lambda: print(ui.ended(backfill), under_way(ui))):.0f} s")


if __name__ == "__main__":
    main(sys.argv[1:])
