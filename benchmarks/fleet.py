"""From inbox to report for a fleet of simulated hourly meters: how time and memory grow, and what one more day costs.

python benchmarks/fleet.py [METERS]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from anomaly_core.simulation import simulate_plant
from pipelines.store.home import Home, create_home

DAYS = 365
COMMAND = Path(sys.executable).with_name("plantwatch")
# Measured from a small process: a child's peak memory starts at its parent's.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def cost(home: Home, *command: object) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    started, environment = time.perf_counter(), os.environ | {"PLANTWATCH_HOME": str(home.root)}
    peak = subprocess.check_output([sys.executable, "-c", MEASURE, *map(str, command)], env=environment)
    return time.perf_counter() - started, int(peak) / (1 << (20 if sys.platform == "darwin" else 10))


def deliver(home: Home, meters: dict[str, pd.DataFrame], rows: slice) -> None:
    for name, table in meters.items():
        table[rows].to_csv(home.inbox / f"{name}_{table['timestamp'][rows].iloc[0]:%Y-%m-%d}.csv", index=False)


def first_run(folder: Path, meters: dict[str, pd.DataFrame]) -> tuple[Home, float, float]:
    home = create_home(folder)
    home.settings_file.write_text("[services]\nsettle_seconds = 0\n")
    deliver(home, meters, slice(DAYS * 24))
    seconds, peak = cost(home, COMMAND, "run")
    print(f"{len(meters)} meters, {len(meters) * DAYS * 24:,} rows: {seconds:.1f} s, peak {peak:.0f} MB", flush=True)
    return home, seconds, peak


def main(count: int) -> None:
    meters = {
        series.site: pd.DataFrame(
            {"timestamp": series.timestamps, "power_kw": series.with_channels(["power_kw"]).values[:, 0]}
        )
        for series in simulate_plant(sites=count, days=DAYS + 1).series
    }
    with tempfile.TemporaryDirectory() as scratch:
        _, few_seconds, few_peak = first_run(Path(scratch, "few"), dict(list(meters.items())[: count // 10]))
        home, seconds, peak = first_run(Path(scratch, "all"), meters)
        print(f"10 times the sites: {seconds / few_seconds:.1f} times the time, {peak / few_peak:.2f} times the memory")
        deliver(home, meters, slice(DAYS * 24, None))
        one_day, _ = cost(home, COMMAND, "run")
        print(f"one more day: {one_day:.1f} s, {one_day / seconds:.2f} of the first run")
        ours, theirs = (
            statistics.median(cost(home, sys.executable, "-c", f"import {module}")[0] for _ in range(5))
            for module in ("pipelines.definitions", "dagster")
        )
        print(f"importing the definitions: {ours:.2f} s, {ours / theirs:.2f} times `import dagster`")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
