"""Running jobs from the command line, recorded in the home's Dagster instance so that they show in the UI."""

import logging
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import dagster as dg

from anomaly_core.files import remove, write_text
from anomaly_core.held_files import patiently
from pipelines.orchestration.event_log import keeping_connections
from pipelines.orchestration.runs import live_runs
from pipelines.store.home import HOME_VARIABLE, Home
from pipelines.store.shipped import shipped

_INSTANCE_CLASS = "instance_class:\n  module: pipelines.orchestration.instance\n  class: HomeInstance\n"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def home_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """The home's instance. The jobs that are run inside the block are those of this home."""
    os.environ[HOME_VARIABLE] = str(home.root)
    with home.lock("dagster"), _explaining_postgres():  # two processes must not both create its databases
        _create_databases(home)
        instance = dg.DagsterInstance.from_config(str(home.dagster))
        live_runs(home, instance)
    with instance:
        yield instance


@contextmanager
def _explaining_postgres() -> Iterator[None]:
    """Dagster logs each attempt to connect, and then raises an error that names no cause."""
    logging.disable(logging.WARNING)
    try:
        yield
    except Exception as error:
        if type(error).__name__ != "DagsterPostgresException":  # its package is an extra
            raise
        cause = str(error.__cause__).partition("\n")[0]
        raise OSError(f"Dagster's database cannot be used: {cause}. Start it, or mend its address.") from None
    finally:
        logging.disable(logging.NOTSET)


def _create_databases(home: Home) -> None:
    """Create them aside, as Dagster cannot open one whose creation was cut short."""
    settings = home.dagster / "dagster.yaml"
    if not settings.exists():  # without it, Dagster's telemetry would be on
        write_text(settings, shipped(settings.name).read_text(encoding="utf-8"))
    given = settings.read_text(encoding="utf-8")
    if "instance_class" not in given and not given.lstrip().startswith("{"):  # an earlier release wrote it
        write_text(settings, f"{given.rstrip()}\n{_INSTANCE_CLASS}")
    if (home.dagster / "history").exists():
        return
    aside = home.dagster / "new"
    remove(aside)
    aside.mkdir()
    shutil.copy(settings, aside)
    dg.DagsterInstance.from_config(str(aside)).dispose()
    for name in ("schedules", "history"):
        if (aside / name).exists() and not (home.dagster / name).exists():
            patiently(partial(os.replace, aside / name, home.dagster / name), aside / name)
    remove(aside)


def run_job(
    instance: dg.DagsterInstance,
    job: str,
    *,
    tags: Mapping[str, str] | None = None,
    partition_key: str | None = None,
    asset_selection: Sequence[dg.AssetKey] | None = None,
    run_config: Mapping[str, Any] | None = None,
) -> dg.ExecuteInProcessResult:
    """Run in this process, without Dagster's log on the console. An asset's own error is raised as it was."""
    from pipelines.orchestration.location import defs  # only now, as the partitions are the home's days

    try:
        with keeping_connections():
            return defs.resolve_job_def(job).execute_in_process(
                run_config=dict(run_config or {}) | _QUIET,
                instance=instance,
                tags=tags,
                partition_key=partition_key,
                asset_selection=asset_selection,
            )
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None  # which ends a command without a traceback


def describe_run(instance: dg.DagsterInstance, run_id: str) -> str | None:
    run = instance.get_run_by_id(run_id)
    return None if run is None else f"job {run.job_name}, {run.status.value.lower()}"
