"""The time and memory that a piece of work takes."""

import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

Costs = dict[str, float]

SAMPLE_SECONDS = 0.005


@contextmanager
def timed(costs: Costs, name: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    costs[name] = time.perf_counter() - started


@contextmanager
def memory_watched(costs: Costs) -> Iterator[None]:
    """Record how far resident memory rose. Unlike tracemalloc, sampling sees torch and C, and slows nothing."""
    _return_freed_memory()
    process, done = psutil.Process(), threading.Event()
    peak = before = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(SAMPLE_SECONDS):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    costs["peak_memory_mb"] = (max(peak, process.memory_info().rss) - before) / 2**20


def _return_freed_memory() -> None:
    """Otherwise a method would reuse what the one before it had freed, and seem to need none."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
