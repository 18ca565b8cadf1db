"""Sharing the sites of a step among this machine's cores.

The run works through them as well, and a helper joins in only once it has started, so none is ever waited for.
"""

import gc
import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")
Batch = Sequence[str]

FEWEST_SITES = 16  # fewer are done before a helper has started
MOST_CORES = 4  # unless the settings ask for more: each helper holds some 350 MB
LARGEST_BATCH = 8
_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e12"  # loky would take a method's imports for a leak


def batches(sites: Sequence[str], workers: int) -> list[Batch]:
    """Handing a site over can cost more than its work. But each worker gets many batches, so that they end together."""
    size = min(LARGEST_BATCH, math.ceil(len(sites) / (FEWEST_SITES * workers))) or 1
    return [sites[start : start + size] for start in range(0, len(sites), size)]


class Cores:
    """Helper processes, which start when first needed and stay until they are dismissed."""

    def __init__(self) -> None:
        self._pool: Any = None

    def share(
        self, work: Callable[[str], Result], sites: Sequence[str], cores: int | None
    ) -> Generator[tuple[str, Result], None, None]:
        """Each site with its result, as they are done. `work` must be safe to repeat, and to kill."""
        import loky

        cores = cores or min(loky.cpu_count(), MOST_CORES)
        if len(sites) < FEWEST_SITES or cores == 1:
            yield from ((site, work(site)) for site in sites)
            return
        waiting = deque(batches(sites, cores))
        returned, left = SimpleQueue[tuple[Batch, Future[list[Result]]]](), len(sites)
        self._pool = self._pool or loky.ProcessPoolExecutor(
            cores - 1, initializer=_start_helper, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        try:
            for _ in range(cores - 1):
                threading.Thread(target=_feed, args=(self._pool, work, waiting, returned), daemon=True).start()
            while left:
                results: Iterable[Result]
                if returned.empty() and (batch := _next_of(waiting)):
                    results = map(work, batch)
                else:
                    batch, future = returned.get()
                    # A helper that was killed, say for want of memory, leaves its sites to the run.
                    results = map(work, batch) if isinstance(future.exception(), BrokenExecutor) else future.result()
                yield from zip(batch, results, strict=True)
                left -= len(batch)
        finally:
            if left:
                waiting.clear()
                self.dismiss()

    def dismiss(self) -> None:
        if pool := self._pool:
            self._pool = None
            pool.shutdown(kill_workers=True)


def _next_of(waiting: deque[Batch]) -> Batch:
    with suppress(IndexError):
        return waiting.popleft()
    return ()


def _feed(pool: Executor, work: Callable[[str], Any], waiting: deque[Batch], returned: SimpleQueue) -> None:
    """Keep one helper busy. Its first batch is empty, and has it import what the work needs."""
    batch: Batch = ()
    while True:
        try:
            future = pool.submit(_do, work, batch)
        except Exception:  # the pool is broken or shut down, or this process may start no other
            (future := Future()).set_exception(BrokenExecutor())
        has_failed = future.exception() is not None
        if batch:
            returned.put((batch, future))
        if has_failed or not (batch := _next_of(waiting)):
            return


def _do(work: Callable[[str], Result], sites: Batch) -> list[Result]:
    return [work(site) for site in sites]


def _start_helper(run_pid: int) -> None:
    """A helper ends with its run, even if that is killed. Ctrl-C is for the run to act on."""
    import psutil

    def watch() -> None:
        with suppress(psutil.Error):
            run = psutil.Process(run_pid)
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    gc.set_threshold(50_000)
