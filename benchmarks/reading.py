"""How long `read` takes on a clean CSV, and how much memory, beside `pyarrow.csv.read_csv(...).to_pandas()`.

    python benchmarks/reading.py [--rows 5000000]

The data is simulated. Each measurement runs in a process of its own, after its imports; the fastest of three counts.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv

from anomaly_core.reading import read

CHANNELS = 6
REPEATS = 3
READERS = {
    "pyarrow": lambda path: len(csv.read_csv(path).to_pandas()),
    "plantwatch": lambda path: sum(map(len, read(path).series)),
}


def write_table(path: Path, rows: int, sites: int) -> None:
    random = np.random.default_rng(0)
    columns = {"timestamp": pa.array(np.datetime64("2024-01-01", "s") + np.arange(rows) // sites)}
    if sites > 1:
        columns["site"] = pa.array([f"plant-{number}" for number in range(sites)]).take(np.arange(rows) % sites)
    columns |= {f"sensor_{number}": random.normal(100, 15, rows).round(4) for number in range(CHANNELS)}
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def peak_memory() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure_here(reader: str, path: str) -> None:
    before, started = psutil.Process().memory_info().rss, time.perf_counter()
    rows = READERS[reader](path)
    print(json.dumps({"rows": rows, "seconds": time.perf_counter() - started, "bytes": peak_memory() - before}))


def measure(path: Path, rows: int) -> dict[str, dict[str, float]]:
    runs: dict[str, list[dict[str, float]]] = {reader: [] for reader in READERS}
    for _ in range(REPEATS):
        for reader, results in runs.items():
            command = [sys.executable, __file__, "--measure", reader, str(path)]
            results.append(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))
            if results[-1]["rows"] != rows:
                raise SystemExit(f"{reader} read {results[-1]['rows']} of {rows} rows")
    return {reader: min(results, key=lambda run: run["seconds"]) for reader, results in runs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(*arguments.measure)
        return
    print("     rows  sites  file MB  seconds  pyarrow  time ratio  peak MB  peak/file  memory ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.csv"
        for rows, sites in (
            (arguments.rows // 4, 1),
            (arguments.rows // 2, 1),
            (arguments.rows, 1),
            (arguments.rows, 20),
        ):
            write_table(path, rows, sites)
            size, results = path.stat().st_size, measure(path, rows)
            ours, peer = results["plantwatch"], results["pyarrow"]
            print(
                f"{rows:9,} {sites:6} {size / 1e6:8.0f} {ours['seconds']:8.2f} {peer['seconds']:8.2f} "
                f"{ours['seconds'] / peer['seconds']:11.2f} {ours['bytes'] / 1e6:8.0f} {ours['bytes'] / size:10.2f} "
                f"{ours['bytes'] / peer['bytes']:13.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
