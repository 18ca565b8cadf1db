"""Throughput, latency and memory of `plantwatch stream` and `plantwatch serve` at 38 channels, on simulated readings.

Run with `python benchmarks/live.py [METHOD] [RECORDS]`: by default sapdad, and a million records through each command.
Both run as real processes. Replay is set beside River's HalfSpaceTrees, which is handed its records ready parsed, and
a request beside the least that it must cost: an empty request and an fsync.
"""

import http.client
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import psutil
from river.anomaly import HalfSpaceTrees

CHANNELS = [f"sensor_{number}" for number in range(38)]
TRAINING_ROWS, CYCLE, BATCH = 5_000, 50_000, 5_000
LATENCY_SECONDS, MOST_SINGLES = 4, 2_000
START = np.datetime64("2020-01-01T00:00:00")


class Plant:
    """A record a second. The values repeat after a while, so that writing them costs the client little."""

    def __init__(self) -> None:
        rng, rows = np.random.default_rng(0), np.arange(CYCLE)[:, None]
        waves = np.sin(2 * np.pi * rows / [50, 125, 200, 500] + rng.uniform(0, 6, 4))
        self.values = (waves @ rng.normal(size=(4, 38)) + rng.normal(0, 0.2, (CYCLE, 38))).round(3).tolist()
        self._csv = [",".join(map(str, row)) for row in self.values]
        self._json = [json.dumps(dict(zip(CHANNELS, row, strict=True)))[1:] for row in self.values]

    def _rows(self, start: int, count: int) -> Iterator[tuple[str, int]]:
        rows = np.arange(start, start + count)
        return zip((START + rows).astype(str).tolist(), (rows % CYCLE).tolist(), strict=True)

    def csv(self, start: int, count: int) -> bytes:
        return "".join(f"{moment},{self._csv[row]}\n" for moment, row in self._rows(start, count)).encode()

    def json(self, start: int, count: int) -> bytes:
        records = (f'{{"timestamp":"{moment}",{self._json[row]}' for moment, row in self._rows(start, count))
        return f"[{','.join(records)}]".encode()


@contextmanager
def running(*arguments: object) -> Iterator[subprocess.Popen]:
    command = [Path(sys.executable).with_name("plantwatch"), *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def latencies(ask: Callable[[int], object]) -> np.ndarray:
    """Milliseconds for each call, after a first that does not count."""
    ask(0)
    taken, deadline = [], time.perf_counter() + LATENCY_SECONDS
    while len(taken) < MOST_SINGLES and (started := time.perf_counter()) < deadline:
        ask(len(taken) + 1)
        taken.append(time.perf_counter() - started)
    return 1000 * np.array(taken)


def describe(taken: np.ndarray) -> str:
    median, tail = np.quantile(taken, [0.5, 0.99])
    return (
        f"median {median:.2f} ms, 99th percentile {tail:.2f} ms of {len(taken):,}; {1000 / taken.mean():,.0f} a second"
    )


def replay(name: str, process: subprocess.Popen, batches: int, answer: Callable[[int], bytes], peer: float) -> None:
    watched = psutil.Process(process.pid)
    resident, started, used = [], time.perf_counter(), sum(watched.cpu_times()[:2])
    for number in range(batches):
        assert answer(number).count(b'"score"') == BATCH
        resident.append(watched.memory_info().rss / 2**20)
    rate = batches * BATCH / (time.perf_counter() - started)
    own_rate = batches * BATCH / (sum(watched.cpu_times()[:2]) - used)
    print(f"{name}: {rate:,.0f} records a second, {rate / peer:.1f} times HalfSpaceTrees")
    print(f"  by its own processor time: {own_rate:,.0f} a second, {own_rate / peer:.1f} times")
    peaks = ", ".join(f"{max(fifth):.0f}" for fifth in np.array_split(resident, min(5, batches)))
    print(f"  most memory in each fifth of {batches * BATCH:,} records: {peaks} MiB")


def stream(plant: Plant, arguments: list[object], batches: int, peer: float) -> None:
    with running("stream", *arguments) as process:

        def send(data: bytes) -> None:
            process.stdin.write(data)
            process.stdin.flush()

        def ask(number: int) -> None:
            send(singles[number])
            assert b'"score"' in process.stdout.readline()

        singles = plant.csv(TRAINING_ROWS, MOST_SINGLES + 1).splitlines(keepends=True)
        taken = latencies(ask)
        print(f"stream, record by record: {describe(taken)}")
        first = TRAINING_ROWS + len(taken) + 1
        threading.Thread(target=lambda: [send(plant.csv(first + n * BATCH, BATCH)) for n in range(batches)]).start()
        replay("stream, CSV replay", process, batches, lambda _: b"".join(islice(process.stdout, BATCH)), peer)


def serve(plant: Plant, arguments: list[object], home: Path, batches: int, peer: float) -> None:
    with running("serve", "--home", home, "--port", 0, *arguments) as process:
        connection = http.client.HTTPConnection(process.stdout.readline().decode().strip().removeprefix("http://"))

        def request(path: str, body: bytes | None = None) -> bytes:
            connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            assert response.status == 200
            return response.read()

        def least(_: int) -> None:
            request("/health")
            scratch.write(singles[0])
            os.fsync(scratch.fileno())

        post = partial(request, "/records")
        singles = [plant.json(TRAINING_ROWS + number, 1)[1:-1] for number in range(MOST_SINGLES + 1)]
        taken = latencies(lambda number: post(singles[number]))
        with tempfile.TemporaryFile(dir=home, buffering=0) as scratch:
            ratio = np.median(taken) / np.median(latencies(least))
        print(f"serve, record by record: {describe(taken)}; {ratio:.1f} times an empty request and an fsync")
        first = TRAINING_ROWS + len(taken) + 1
        name = f"serve, {BATCH:,} a request"
        replay(name, process, batches, lambda number: post(plant.json(first + number * BATCH, BATCH)), peer)
        kept = sum(path.stat().st_size for path in (home / "live").rglob("*") if path.is_file())
        print(f"  journal and checkpoints: {kept / 2**20:.0f} MiB")


def half_space_trees(plant: Plant) -> float:
    """Records a second of processor time, scoring and learning each."""
    records = [dict(zip(CHANNELS, row, strict=True)) for row in plant.values[:5_000]]
    trees = HalfSpaceTrees(seed=0, limits=dict.fromkeys(CHANNELS, (-8, 8)))
    trees.learn_one(records[0])  # plants them
    started = time.process_time()
    for record in records:
        trees.score_one(record)
        trees.learn_one(record)
    return len(records) / (time.process_time() - started)


def main(method: str = "sapdad", records: str = "1000000") -> None:
    plant, batches = Plant(), max(1, int(records) // BATCH)
    peer = half_space_trees(plant)
    print(f"HalfSpaceTrees: {peer:,.0f} records a second")
    with tempfile.TemporaryDirectory() as folder:
        train = Path(folder, "plant.csv")
        train.write_bytes(f"timestamp,{','.join(CHANNELS)}\n".encode() + plant.csv(0, TRAINING_ROWS))
        arguments = ["--train", train, "--method", method]
        stream(plant, arguments, batches, peer)
        serve(plant, arguments, Path(folder, "home"), batches, peer)


if __name__ == "__main__":
    main(*sys.argv[1:])
