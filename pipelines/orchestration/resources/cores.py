"""Sharing the sites of a step among this machine's cores.

This process works through them as well, and a helper joins in only once it has started, so none is ever waited for.
"""

import gc
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")

FEWEST_SITES = 16  # fewer are done before a helper has started
MOST_CORES = 4  # unless the settings ask for more: each process holds some 400 MB
LARGEST_BATCH = 8
IDLE_SECONDS = 120
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def on_cores(
    work: Callable[[str], Result], sites: Sequence[str], cores: int | None
) -> Generator[tuple[str, Result], None, None]:
    """Each site with its result, as they are done. `work` must be safe to repeat, and to kill."""
    if len(sites) < FEWEST_SITES or cores == 1:
        yield from ((site, work(site)) for site in sites)
        return
    import loky

    helpers = (cores or min(loky.cpu_count(), MOST_CORES)) - 1
    size = min(LARGEST_BATCH, math.ceil(len(sites) / (FEWEST_SITES * (helpers + 1))))
    waiting = deque(sites[start : start + size] for start in range(0, len(sites), size))
    returned, left = SimpleQueue[tuple[Sequence[str], Future[list[Result]]]](), len(sites)
    pool = loky.get_reusable_executor(max(helpers, 1), timeout=IDLE_SECONDS, initializer=_start_helper, env=_ONE_THREAD)
    try:
        for _ in range(helpers):
            threading.Thread(target=_feed, args=(pool, work, waiting, returned), daemon=True).start()
        while left:
            results: Iterator[Result]
            if returned.empty() and (batch := _next_of(waiting)):
                results = map(work, batch)
            else:
                batch, future = returned.get()
                # A helper that was killed, say for want of memory, leaves its sites to this process.
                is_lost = isinstance(future.exception(), BrokenExecutor)
                results = map(work, batch) if is_lost else iter(future.result())
            yield from zip(batch, results, strict=True)
            left -= len(batch)
    finally:
        if left:
            waiting.clear()
            pool.shutdown(kill_workers=True)


def _next_of(waiting: deque[Sequence[str]]) -> Sequence[str]:
    with suppress(IndexError):
        return waiting.popleft()
    return ()


def _feed(pool: Executor, work: Callable[[str], Any], waiting: deque[Sequence[str]], returned: SimpleQueue) -> None:
    """Keep one helper busy. Its first batch is empty, and has it import what the work needs."""
    batch: Sequence[str] = ()
    while True:
        try:
            future = pool.submit(_do, work, batch)
        except RuntimeError:  # the pool is broken, or shut down
            (future := Future()).set_exception(BrokenExecutor())
        has_failed = future.exception() is not None
        if batch:
            returned.put((batch, future))
        if has_failed or not (batch := _next_of(waiting)):
            return


def _do(work: Callable[[str], Result], sites: Sequence[str]) -> list[Result]:
    return [work(site) for site in sites]


def _start_helper() -> None:
    """A helper ends with its run, even if that is killed."""
    import multiprocessing

    import psutil

    run = psutil.Process(multiprocessing.parent_process().pid)  # type: ignore[union-attr]

    def watch() -> None:
        with suppress(psutil.Error):
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                threading.Event().wait(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    gc.set_threshold(50_000)
