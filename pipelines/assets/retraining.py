"""Retraining, which the schedules, the drift sensor and `plantwatch retrain` all start."""

from functools import partial

import dagster as dg

from pipelines.assets.fanning import EVERY_SITE, for_each_site
from pipelines.assets.metadata import table_metadata
from pipelines.code_version import code_version
from pipelines.resources.dask import DaskResource
from pipelines.resources.mlflow import IN_MLFLOW, MlflowResource


class RetrainingConfig(dg.Config):
    sites: list[str] = []  # noqa: RUF012 - pydantic copies it; none means all
    trigger: str = "user"


@dg.asset(
    deps=["readings", "events"],
    group_name="monitoring",
    kinds={"mlflow"},
    code_version=code_version(),
    check_specs=[dg.AssetCheckSpec(name, asset="challengers") for name in (EVERY_SITE, IN_MLFLOW)],
    metadata=table_metadata("retraining", {"challenger_id": ["readings.value", "events.start", "events.end"]}),
)
def challengers(
    context: dg.AssetExecutionContext, config: RetrainingConfig, dask: DaskResource, mlflow: MlflowResource
) -> dg.MaterializeResult:
    """A new model per site, promoted only if it does at least as well as the champion: a row per decision."""
    from pipelines.monitoring import publishing, retraining

    home = dask.home.open()
    retraining.check_sites(home, config.sites)
    step = partial(retraining.challenge, trigger=config.trigger, run_id=context.run.run_id)
    outcomes, check = for_each_site(context, dask, step, config.sites)
    links, version, registered = mlflow.register()
    publishing.publish(home)
    return dg.MaterializeResult(
        metadata={"outcomes": dg.MetadataValue.json(outcomes)} | links,
        data_version=version,
        check_results=[check, registered],
    )
