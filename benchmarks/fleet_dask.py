"""A year of simulated hourly meters on two Dask workers: how time, memory and disk grow with ten times the meters.

python benchmarks/fleet_dask.py [METERS], by default 2,000.
"""

import sys
import tempfile
from pathlib import Path

import psutil
from distributed import Client, LocalCluster
from fleet import DAYS, Meters, cost, deliver, empty_home, simulated


def year_of(meters: Meters, folder: Path) -> float:
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        workers = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
        home = empty_home(folder, f'dask_scheduler = "{cluster.scheduler_address}"')
        deliver(home, meters, 0, DAYS)
        seconds, (run, *held) = cost(home, others=workers)
        deliver(home, meters, DAYS, 1)
        one_day, _ = cost(home)
    sizes = [path.stat().st_size for path in home.root.rglob("*") if path.is_file()]
    print(
        f"{len(meters):,} meters: {seconds:.0f} s; the run holds {run:.0f} MB and a worker {max(held):.0f}; "
        f"{len(sizes):,} files of {sum(sizes) / 2**20:,.0f} MB, the warehouse {home.warehouse.stat().st_size >> 20}; "
        f"one more day takes {one_day:.0f} s",
        flush=True,
    )
    return seconds


def main(count: str = "2000") -> None:
    meters = simulated(int(count))
    with tempfile.TemporaryDirectory() as scratch:
        few = year_of(dict([*meters.items()][: len(meters) // 10]), Path(scratch, "few"))
        print(f"Ten times the meters take {year_of(meters, Path(scratch, 'all')) / few:.1f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
