"""Running jobs from the command line, recorded in the home's Dagster instance so that they show in the UI."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import dagster as dg

from anomaly_core.files import remove, write_text
from pipelines.event_log import keeping_connections
from pipelines.home import HOME_VARIABLE, Home
from pipelines.runs import live_runs
from pipelines.shipped import shipped

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}


@contextmanager
def home_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """The home's instance. Definitions that are imported inside the block are those of this home."""
    os.environ[HOME_VARIABLE] = str(home.root)
    with home.lock("dagster"):  # two processes must not both create its databases
        _create_databases(home)
        instance = dg.DagsterInstance.from_config(str(home.dagster))
        live_runs(home, instance)
    with instance:
        yield instance


def _create_databases(home: Home) -> None:
    """Create them aside, as Dagster cannot open one whose creation was cut short."""
    settings = home.dagster / "dagster.yaml"
    if not settings.exists():  # without it, Dagster's telemetry would be on
        write_text(settings, shipped(settings.name).read_text(encoding="utf-8"))
    if (home.dagster / "history").exists():
        return
    aside = home.dagster / "new"
    remove(aside)
    aside.mkdir()
    shutil.copy(settings, aside)
    dg.DagsterInstance.from_config(str(aside)).dispose()
    for name in ("schedules", "history"):
        if (aside / name).exists() and not (home.dagster / name).exists():
            (aside / name).replace(home.dagster / name)
    remove(aside)


def run_job(
    instance: dg.DagsterInstance,
    job: dg.JobDefinition,
    *,
    tags: Mapping[str, str] | None = None,
    partition_key: str | None = None,
    asset_selection: Sequence[dg.AssetKey] | None = None,
    run_config: Mapping[str, Any] | None = None,
) -> dg.ExecuteInProcessResult:
    """Run in this process, without Dagster's log on the console. An asset's own error is raised as it was."""
    with keeping_connections():
        return job.execute_in_process(
            run_config=dict(run_config or {}) | _QUIET,
            instance=instance,
            tags=tags,
            partition_key=partition_key,
            asset_selection=asset_selection,
        )
