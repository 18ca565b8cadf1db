"""Telling live Dagster runs from those whose process was killed, which Dagster would show as running for ever."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from anomaly_core.files import remove
from pipelines.store.home import Home

UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
KILLED = "plantwatch/killed"
START_SECONDS = 600  # a run that has shown no sign of life for this long died while starting or finishing


@contextmanager
def marked_alive(home: Home, run_id: str) -> Iterator[None]:
    name = f"run-{run_id}-{os.getpid()}"
    lock = home.lock(name)
    try:
        with lock:
            (home.locks / f"{name}.held").touch()
            yield
    finally:
        if not lock.is_locked:  # by a block around this one, whose open file Windows would not delete
            for leftover in (f"{name}.held", name):
                remove(home.locks / leftover)


def take_dead_marks(home: Home, name: str) -> bool:
    """Whether a process that was `marked_alive` under this name has died since anyone last asked."""
    dead = [mark for mark in home.locks.glob(f"run-{name}-*.held") if not _is_held(home, mark.stem) and mark.exists()]
    for mark in dead:
        for leftover in (mark, mark.with_suffix("")):
            remove(leftover)
    return bool(dead)


def live_runs(home: Home, instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    """The unfinished runs, after marking as failed each one whose process is gone."""
    live = []
    for record in instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED)):
        run = record.dagster_run
        marks = list(home.locks.glob(f"run-{run.run_id}-*.held"))
        if marks:
            dead = not any(_is_held(home, mark.stem) for mark in marks) and any(mark.exists() for mark in marks)
        else:
            waiting = run.status == dg.DagsterRunStatus.QUEUED
            dead = not waiting and time.time() - last_sign_of_life(instance, record) > START_SECONDS
        if not dead:
            live.append(run)
            continue
        instance.add_run_tags(run.run_id, {KILLED: ""})
        instance.report_run_failed(run, "The run's process is gone. The next run takes up what it left.")
        for leftover in home.locks.glob(f"run-{run.run_id}-*"):
            remove(leftover)
    return live


def last_sign_of_life(instance: dg.DagsterInstance, record: dg.RunRecord) -> float:
    latest = instance.get_records_for_run(record.dagster_run.run_id, limit=1, ascending=False).records
    return max([record.update_timestamp.timestamp(), *(event.timestamp for event in latest)])


def _is_held(home: Home, name: str) -> bool:
    from filelock import Timeout

    if home.lock(name).is_locked:
        return True  # by this very process
    try:
        with home.lock(name).acquire(blocking=False):
            return False
    except Timeout:
        return True
