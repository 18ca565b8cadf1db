"""How long the console's pages and zooms take, over HTTP, on a simulated home that is written straight into the lake.

python benchmarks/console.py [FOLDER]

It has 1,000 sites with 50,000 incidents. Two of the sites have 5 million rows of two channels: a row a minute at one,
and a row a second at the other. The rest have a year's account of days, but no readings. FOLDER keeps the home.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import requests

from anomaly_core.alarms.diagnosis import KINDS
from anomaly_core.files import digest
from pipelines.cross_site.step_notes import SHARED, table_file
from pipelines.monitoring import scores
from pipelines.monitoring.catalog import update_catalog
from pipelines.monitoring.merging import Grid
from pipelines.monitoring.site import Day, Site, Source
from pipelines.store.home import Home, create_home
from pipelines.store.lake import Record, write_records, write_table
from pipelines.store.web_addresses import incident_path, site_path

SITES, INCIDENTS_EACH, ROWS = 1000, 50, 5_000_000
LARGE = {"by-the-minute": 60, "by-the-second": 1}  # seconds between rows
CHANNELS = ("flow", "power")
END = np.datetime64("2026-01-01", "us")
SPIKE = 1000.0
TARGET_SECONDS, REPEATS = 0.5, 7
COMMAND = Path(sys.executable).with_name("plantwatch")


def times_of(name: str) -> np.ndarray:
    rows, step = (ROWS, LARGE[name]) if name in LARGE else (365 * 24, 3600)
    return END - np.arange(rows, 0, -1) * np.timedelta64(step, "s")


def simulate_home(folder: Path) -> Home:
    home, rng = create_home(folder), np.random.default_rng(0)
    names = [*LARGE, *(f"meter-{number:04}" for number in range(SITES - len(LARGE)))]
    for number, name in enumerate(names):
        times, zone = times_of(name), "Europe/Berlin" if number % 2 else None
        first, last = times[0].item(), times[-1].item()
        source = Source(number + 1, number + 1, f"{name}.csv", "0" * 64, str(times[0]), str(times[-1]), zone)
        dates, counts = np.unique(times.astype("datetime64[D]"), return_counts=True)
        days = {str(date): Day(int(n), int(n), "1", "1", "1", "1") for date, n in zip(dates, counts, strict=True)}
        site = Site(home, name, [source], days, heard={channel: (str(times[-1]), {}) for channel in CHANNELS})
        model = {"model_id": digest(name), "channels": CHANNELS, "method": "auto", "mlflow_run_id": None}
        write_records(site.file_in("models"), [model | {"train_start": first, "train_end": last, "dagster_run_id": ""}])
        starts = np.sort(rng.choice(times[:-10], INCIDENTS_EACH)).tolist()
        events = [simulate_event(site, at, start, rng) for at, start in enumerate(starts)]
        write_records(site.file_in("events"), events)
        write_records(site.file_in("event_history"), events)
        if name in LARGE:
            simulate_readings(site, times, rng)
        site.save()
    shared = [{"event_id": event_id(name, 0), "pattern_id": str(at // 4), "sites": 4} for at, name in enumerate(names)]
    write_records(table_file(home, SHARED), shared)
    update_catalog(home, dict.fromkeys(names, "2016-01-01"), [["2016-01-01", str(END)[:10]]])
    return home


def event_id(site: str, number: int) -> str:
    return digest(site, number)[:12]


def simulate_event(site: Site, number: int, start: datetime, rng: np.random.Generator) -> Record:
    kind, channel = KINDS[number % len(KINDS)], CHANNELS[number % 2]
    return {
        "event_id": event_id(site.name, number),
        "site": site.name,
        "start": start,
        "raised": start,
        "end": start + timedelta(hours=int(rng.integers(1, 48))),
        "severity": rng.gamma(4, 2),
        "kind": kind,
        "status": "ended",
        "channels": channel,
        "top_channel": channel,
        "explanation": f"{channel} had a {kind} from {start:%Y-%m-%d %H:%M}, where 34.4 to 44.4 was expected.",
        "observed": 70.0,
        "expected": 40.0,
        "group_id": event_id(site.name, number % 36),
        "quieted_by": None,
        "model_id": digest(site.name),
        "receipts": [site.sources[0].receipt],
        "code_version": "simulated",
        "dagster_run_id": "",
        "found_at": start,
    }


def simulate_readings(site: Site, times: np.ndarray, rng: np.random.Generator) -> None:
    cycle = np.sin(2 * np.pi * (times - END) / np.timedelta64(1, "D"))
    expected = np.column_stack([50 + 10 * cycle, 20 + 4 * cycle])
    values = (expected + rng.normal(0, 0.5, expected.shape)).round(3)
    values[ROWS // 3, 0] = SPIKE
    months = times.astype("datetime64[M]")
    for month in np.unique(months):
        rows = slice(*months.searchsorted([month, month + 1]))
        grid, count = Grid.blank(times[rows], CHANNELS), len(times[rows])
        grid.values[:], grid.receipts[:] = values[rows], site.sources[0].receipt
        write_table(site.folder_in("readings") / f"{month}.parquet", grid.table(site.name))
        columns = {"site": pa.repeat(site.name, count), "model_id": pa.repeat(digest(site.name), count)}
        columns |= {"timestamp": times[rows], "score": rng.random(count), "alarm": np.zeros(count, bool)}
        lists = expected[rows], rng.uniform(0.4, 0.6, (count, 2)), rng.random((count, 2))
        for name, matrix in zip(scores.PER_CHANNEL, lists, strict=True):
            columns[name] = pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * 2, matrix.ravel())
        contents = [columns.get(field.name, pa.nulls(count, field.type)) for field in scores.SCHEMA]
        write_table(site.folder_in("scores") / f"{month}.parquet", pa.table(contents, schema=scores.SCHEMA))


class Visitor:
    def __init__(self, address: str, server: psutil.Process) -> None:
        self.address, self.server, self.session = address, server, requests.Session()
        self.session.trust_env = False

    def time(self, what: str, paths: Iterable[str], form: dict[str, str] | None = None) -> requests.Response:
        taken, worked = [], sum(self.server.cpu_times()[:2])
        for path in paths:
            started = time.perf_counter()
            answer = self.session.request("POST" if form else "GET", self.address + path, data=form)
            taken.append(time.perf_counter() - started)
            assert answer.ok, answer.text
        verdict = "  over the target" * (max(taken) > TARGET_SECONDS)
        figures = statistics.median(taken), max(taken), (sum(self.server.cpu_times()[:2]) - worked) / len(taken)
        print(f"{what:<56}", *(f"{1000 * one:>8,.0f}" for one in figures), verdict, flush=True)
        return answer


def zooms(name: str, share: float) -> list[str]:
    """Views of this share of a site's history, from its start to its end."""
    first, last = (times_of(name)[[0, -1]] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    width, channels = share * (last - first), "".join(f"&channel={channel}" for channel in CHANNELS)
    starts = np.linspace(first, last - width, REPEATS)
    return [f"{site_path(name)}/readings?start={start}&end={start + width}&columns=1200{channels}" for start in starts]


def visit(visitor: Visitor) -> None:
    print(f"{'milliseconds':<56}", *(f"{name:>8}" for name in ("median", "slowest", "mean CPU")))
    for name in LARGE:  # the console reads its largest sites as it starts, and these two requests wait for that
        visitor.time(f"{name}: first chart, right after the start", zooms(name, 1)[:1])
    for what, path in {
        "incidents": "/",
        "incidents, page 500 of the latest": "/?order=latest&page=500",
        "incidents, with every filter": "/?site=METER-0&kind=stuck&since=2025-03-01&severity=8&verdict=open",
        "the fleet": "/fleet",
        "the fleet, a year": "/fleet?days=365&page=9",
    }.items():
        visitor.time(what, [path] * REPEATS)
    visitor.time("an incident", (incident_path(event_id(f"meter-{at:04}", at)) for at in range(REPEATS)))
    for name in LARGE:
        visitor.time(f"{name}: the site's page", [site_path(name)] * REPEATS)
        whole = visitor.time(f"{name}: all {ROWS:,} rows", zooms(name, 1))
        assert SPIKE in whole.json()[0]["lines"][1], "the spike was lost"
        for rows in (500_000, 100_000, 5000, 50):
            visitor.time(f"{name}: zoom to {rows:,} rows", zooms(name, rows / ROWS))
    visitor.time("the export of all incidents", ["/incidents.csv"])
    marked = (incident_path(event_id(f"meter-{at:04}", 1)) for at in range(REPEATS))
    visitor.time("a verdict and its page, while the warehouse is rebuilt", marked, {"verdict": "confirmed"})


def main(folder: Path, scratch: str) -> None:
    home = Home(folder) if (folder / "lake" / "catalog.json").exists() else simulate_home(folder)
    started, command = time.perf_counter(), [COMMAND, "console", "--home", home.root, "--port", "0"]
    env = os.environ | {"TMPDIR": scratch}  # as it is killed, it leaves its temporary folders
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            print(f"Simulated: {SITES:,} sites, {SITES * INCIDENTS_EACH:,} incidents.", end=" ")
            print(f"The console started in {time.perf_counter() - started:.1f} s.")
            visit(Visitor(address, psutil.Process(server.pid)))
            print(f"Its memory: {psutil.Process(server.pid).memory_info().rss / 2**20:,.0f} MB")
        finally:
            for process in (*psutil.Process(server.pid).children(recursive=True), server):
                process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve(), scratch)
