"""Making sure that Cancel stops a run.

Dagster interrupts the run's process once. If that lands in a finalizer, Python drops it, and the run goes on.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg

LOOK_SECONDS = 3.0


@contextmanager
def heeding_cancel(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Interrupt the block, again and again, for as long as its run is being cancelled."""
    if instance.is_ephemeral or threading.current_thread() is not threading.main_thread():
        yield  # nobody can cancel it, or a signal would stop some other work
        return
    is_over = threading.Event()
    watcher = threading.Thread(target=_watch, args=(instance, run_id, is_over), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()


def _watch(instance: dg.DagsterInstance, run_id: str, is_over: threading.Event) -> None:
    """It acts on every second look, so that a run which did hear has time to tidy up."""
    has_had_time = False
    while not is_over.wait(LOOK_SECONDS):
        if _is_cancelling(instance, run_id):
            if has_had_time and not is_over.is_set():
                _interrupt()
            has_had_time = not has_had_time


def _is_cancelling(instance: dg.DagsterInstance, run_id: str) -> bool:
    with suppress(Exception):  # a database that is busy or away is asked again
        run = instance.get_run_by_id(run_id)
        return run is not None and run.status == dg.DagsterRunStatus.CANCELING
    return False


def _interrupt() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:
        os.kill(os.getpid(), signal.SIGINT)  # this also ends a wait
