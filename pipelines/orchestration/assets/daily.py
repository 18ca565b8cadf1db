"""From the inbox to the report, by day. Sites fan out inside each asset, and any range of days is one run.

pipelines.monitoring is imported inside each asset, because pandas would double the time the definitions take to load.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import dagster as dg

from anomaly_core.files import digest
from pipelines.monitoring import inbox
from pipelines.monitoring.catalog import DAYS_AHEAD, load_catalog
from pipelines.orchestration.asset_checks import DELIVERED, EVERY_FILE, EVERY_SITE, IN_MLFLOW, check_result
from pipelines.orchestration.assets.fanning import for_each_site
from pipelines.orchestration.assets.freshness import report_deliveries
from pipelines.orchestration.assets.metadata import PREVIEW_ROWS, preview, table_metadata
from pipelines.orchestration.resources.dask_resource import DaskResource
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.resources.mlflow_resource import MlflowResource
from pipelines.orchestration.run_tags import ONLY_STALE
from pipelines.store.code_version import code_version
from pipelines.store.home import locate_home

days = dg.DailyPartitionsDefinition(start_date=load_catalog(locate_home()).first_day, end_offset=1 + DAYS_AHEAD)


def daily_asset(name: str, *checks: str, **options: Any) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    return dg.asset(
        partitions_def=days,
        backfill_policy=dg.BackfillPolicy.single_run(),
        group_name="monitoring",
        code_version=code_version(),
        check_specs=[dg.AssetCheckSpec(check, asset=name) for check in checks],
        **options,
    )


def _span(context: dg.AssetExecutionContext) -> tuple[str, str]:
    return context.partition_key_range.start, context.partition_key_range.end


def _step(context: dg.AssetExecutionContext, dask: DaskResource, name: str) -> tuple[int, dg.AssetCheckResult]:
    from pipelines.monitoring import steps

    request = steps.Request(*_span(context), context.run.run_id, only_stale=ONLY_STALE in context.run.tags)
    counts, check = for_each_site(context, dask, partial(getattr(steps, name), request=request))
    return sum(counts.values()), check


@daily_asset("source_files", EVERY_FILE, kinds={"file"}, metadata=table_metadata("source_files"))
def source_files(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Every version of every inbox file, archived under its SHA-256: a row per file and site."""
    from pipelines.live.handover import hand_over
    from pipelines.monitoring import intake, summaries

    opened = home.open()
    hand_over(opened)
    intake.take_in(opened)
    files = summaries.files_behind(opened, *_span(context))
    return dg.MaterializeResult(
        metadata={"files": len(files), "latest": preview(files)},
        data_version=dg.DataVersion(digest(files)),
        check_results=[check_result(EVERY_FILE, list(inbox.refusals(opened).values()))],
    )


@daily_asset(
    "readings",
    EVERY_SITE,
    deps=[source_files],
    kinds={"parquet"},
    metadata=table_metadata("readings", {"site": ["source_files.site"], "receipt": ["source_files.receipt"]}),
)
def readings(context: dg.AssetExecutionContext, home: HomeResource, dask: DaskResource) -> dg.MaterializeResult:
    """All files merged, corrections applied: a row per site, time and channel."""
    from pipelines.monitoring import summaries

    written, check = _step(context, dask, "readings")
    report_deliveries(context, summaries.latest_readings(home.open(), *_span(context)))
    version = summaries.data_version(home.open(), "readings", *_span(context))
    return dg.MaterializeResult(
        metadata={"rows_written": written}, data_version=dg.DataVersion(version), check_results=[check]
    )


@daily_asset(
    "site_models",
    EVERY_SITE,
    IN_MLFLOW,
    deps=[readings],
    kinds={"mlflow"},
    metadata=table_metadata(
        "models",
        {"channels": ["readings.channel"], "sha256": ["readings.value"]}
        | {column: ["readings.timestamp"] for column in ("train_start", "train_end", "train_rows")},
    ),
)
def site_models(context: dg.AssetExecutionContext, dask: DaskResource, mlflow: MlflowResource) -> dg.MaterializeResult:
    """Each site's first model, trained on its warm-up days and registered in MLflow: a row per model."""
    trained, check = _step(context, dask, "first_model")
    links, version, registered = mlflow.register()
    return dg.MaterializeResult(
        metadata={"trained": trained} | links, data_version=version, check_results=[check, registered]
    )


@daily_asset(
    "scores",
    EVERY_SITE,
    deps=[readings, site_models],
    kinds={"parquet"},
    metadata=table_metadata(
        "scores",
        {"site": ["readings.site"], "timestamp": ["readings.timestamp"], "model_id": ["site_models.model_id"]}
        | {"score": ["readings.value", "site_models.sha256"], "alarm": ["readings.value", "site_models.budget"]},
    ),
)
def scores(context: dg.AssetExecutionContext, home: HomeResource, dask: DaskResource) -> dg.MaterializeResult:
    """How unusual each reading is, by a model that saw nothing later: a row per site and time."""
    from pipelines.monitoring import summaries

    written, check = _step(context, dask, "scores")
    version = summaries.data_version(home.open(), "scores", *_span(context))
    return dg.MaterializeResult(
        metadata={"rows_written": written}, data_version=dg.DataVersion(version), check_results=[check]
    )


@daily_asset(
    "events",
    EVERY_SITE,
    DELIVERED,
    deps=[scores, readings],
    kinds={"parquet"},
    metadata=table_metadata(
        "events",
        {column: ["scores.timestamp", "scores.alarm"] for column in ("event_id", "start", "end")}
        | {column: ["readings.value", "readings.channel"] for column in ("kind", "channels", "explanation", "observed")}
        | {"severity": ["scores.score"], "model_id": ["scores.model_id"], "receipts": ["readings.receipt"]},
    ),
)
def events(context: dg.AssetExecutionContext, home: HomeResource, dask: DaskResource) -> dg.MaterializeResult:
    """Nearby alarms merged and explained: a row per incident. People are told what is news."""
    from pipelines.alerts.telling import tell
    from pipelines.monitoring import summaries

    changed, check = _step(context, dask, "events")
    opened = home.open()
    delivery = tell(opened)
    worst = summaries.worst_events(opened, *_span(context), PREVIEW_ROWS)
    return dg.MaterializeResult(
        metadata={"new_or_changed": changed, "sent": delivery.sent, "most_severe": preview(worst)},
        data_version=dg.DataVersion(summaries.data_version(opened, "events", *_span(context))),
        check_results=[check, check_result(DELIVERED, delivery.problems, warn=True)],
    )


@daily_asset("report", deps=[events, "cross_site_patterns"], kinds={"duckdb", "html"})
def report(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """The warehouse and the page of incidents, each brought up to date aside and swapped in."""
    from pipelines.publishing import outputs

    opened = home.open()
    version = outputs.publish(opened)
    paths = {"report": opened.report, "warehouse": opened.warehouse}
    return dg.MaterializeResult(
        metadata={name: dg.MetadataValue.path(path) for name, path in paths.items()},
        data_version=dg.DataVersion(version),
    )
