"""Running jobs from the command line, recorded in the home's Dagster instance so that they show in the UI."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import dagster as dg

from pipelines.home import HOME_VARIABLE, Home
from pipelines.runs import live_runs

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}


@contextmanager
def home_instance(home: Home) -> Iterator[dg.DagsterInstance]:
    """The home's instance. Definitions that are imported inside the block are those of this home."""
    os.environ[HOME_VARIABLE] = str(home.root)
    with home.lock("dagster"):  # two processes must not both create its databases
        instance = dg.DagsterInstance.from_config(str(home.dagster))
        live_runs(home, instance)
    with instance:
        yield instance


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
    return job.execute_in_process(
        run_config=_QUIET | dict(run_config or {}),
        instance=instance,
        tags=tags,
        partition_key=partition_key,
        asset_selection=asset_selection,
    )
