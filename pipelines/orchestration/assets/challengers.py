"""Retraining, which the schedules, the drift sensor and `plantwatch retrain` all start."""

from functools import partial

import dagster as dg

from pipelines.orchestration.asset_checks import EVERY_SITE, IN_MLFLOW
from pipelines.orchestration.assets.fanning import for_each_site
from pipelines.orchestration.assets.metadata import table_metadata
from pipelines.orchestration.resources.dask_resource import DaskResource
from pipelines.orchestration.resources.mlflow_resource import MlflowResource
from pipelines.orchestration.run_tags import BACKFILL
from pipelines.store.code_version import code_version


class RetrainingConfig(dg.Config):
    sites: list[str] = []  # noqa: RUF012 - pydantic copies it; none means all
    trigger: str = "user"


@dg.asset(
    deps=["readings", "site_models"],
    group_name="monitoring",
    kinds={"mlflow"},
    code_version=code_version(),
    check_specs=[dg.AssetCheckSpec(name, asset="challengers") for name in (EVERY_SITE, IN_MLFLOW)],
    metadata=table_metadata(
        "retraining", {"challenger_id": ["readings.value"], "champion_id": ["site_models.model_id"]}
    ),
)
def challengers(
    context: dg.AssetExecutionContext, config: RetrainingConfig, dask: DaskResource, mlflow: MlflowResource
) -> dg.MaterializeResult:
    """A new model per site, which takes over unless it is clearly worse than the champion: a row per decision.

    It learns from the readings less the incidents of earlier days. `scores` holds the trials that its days call for.
    """
    from pipelines.monitoring import retraining, reviews
    from pipelines.publishing import outputs

    home = dask.home.open()
    retraining.check_sites(home, config.sites)
    # "Materialize all" asks for what is due, and not for one more challenger at every site.
    trigger = "schedule" if BACKFILL in context.run.tags else config.trigger
    step = partial(reviews.retrain, trigger=trigger, run_id=context.run.run_id)
    outcomes, check = for_each_site(context, dask, step, config.sites)
    links, version, registered = mlflow.register()
    outputs.publish(home)
    return dg.MaterializeResult(
        metadata={"outcomes": dg.MetadataValue.json(outcomes)} | links,
        data_version=version,
        check_results=[check, registered],
    )
