"""From the inbox to the report, by day. Sites fan out inside each asset, and any range of days is one run.

pipelines.monitoring is imported inside each asset, because pandas would double the time the definitions take to load.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import dagster as dg

from anomaly_core.files import digest
from pipelines.monitoring import inbox
from pipelines.orchestration.asset_checks import DELIVERED, EVERY_FILE, EVERY_SITE, IN_MLFLOW, check_result
from pipelines.orchestration.assets.days import daily_partitions
from pipelines.orchestration.assets.fanning import for_each_site
from pipelines.orchestration.assets.freshness import report_deliveries
from pipelines.orchestration.assets.metadata import preview, table_metadata
from pipelines.orchestration.resources.dask_resource import DaskResource
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.resources.mlflow_resource import MlflowResource
from pipelines.orchestration.run_tags import ONLY_STALE
from pipelines.store.code_version import code_version
from pipelines.store.home import locate_home
from pipelines.store.web_addresses import console_address

days = daily_partitions(locate_home())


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


def _step(context: dg.AssetExecutionContext, dask: DaskResource, name: str, counted: str) -> dg.AssetCheckResult:
    from pipelines.monitoring import steps

    request = steps.Request(*_span(context), context.run.run_id, only_stale=ONLY_STALE in context.run.tags)
    counts, check = for_each_site(context, dask, partial(getattr(steps, name), request=request))
    context.log.info(f"{counted}: {sum(counts.values()):,}")
    return check


def _describe_days(context: dg.AssetExecutionContext, describe: Callable[[str], dict[str, Any]]) -> None:
    """A run covers many days, and each is to show its own figures."""
    for day in context.partition_keys:
        context.add_asset_metadata(describe(day), partition_key=day)


def _listing(name: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: len(rows)} | ({f"{name}_listed": preview(rows)} if rows else {})


@daily_asset("source_files", EVERY_FILE, kinds={"file"}, metadata=table_metadata("source_files"))
def source_files(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Every version of every inbox file, archived under its SHA-256: a row per file and site."""
    from pipelines.live.handover import hand_over
    from pipelines.monitoring import intake, summaries

    opened = home.open()
    hand_over(opened)
    intake.take_in(opened)
    files = summaries.files_by_day(opened, context.partition_keys)
    _describe_days(context, lambda day: _listing("files", files[day]))
    return dg.MaterializeResult(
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

    check = _step(context, dask, "readings", "Rows written")
    counts = summaries.counts_by_day(home.open(), context.partition_keys)
    _describe_days(context, lambda day: {name: counts[day][name] for name in ("rows", "sites")})
    report_deliveries(context, summaries.latest_readings(home.open(), *_span(context)))
    version = summaries.data_version(home.open(), "readings", *_span(context))
    return dg.MaterializeResult(data_version=dg.DataVersion(version), check_results=[check])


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
    from pipelines.monitoring import summaries

    check = _step(context, dask, "first_model", "Models trained")
    links, version, registered = mlflow.register()
    trained, latest = summaries.first_models_by_day(dask.home.open()), context.partition_key_range.end
    _describe_days(context, lambda day: _listing("trained", trained[day]) | (links if day == latest else {}))
    return dg.MaterializeResult(data_version=version, check_results=[check, registered])


@daily_asset(
    "scores",
    EVERY_SITE,
    IN_MLFLOW,
    deps=[readings, site_models, "challengers"],
    kinds={"parquet"},
    metadata=table_metadata(
        "scores",
        {
            "site": ["readings.site"],
            "timestamp": ["readings.timestamp"],
            "model_id": ["site_models.model_id", "challengers.challenger_id"],
        }
        | {"score": ["readings.value", "site_models.sha256"], "alarm": ["readings.value", "site_models.budget"]},
    ),
)
def scores(context: dg.AssetExecutionContext, dask: DaskResource, mlflow: MlflowResource) -> dg.MaterializeResult:
    """How unusual each reading is, by a model that saw nothing later: a row per site and time.

    Challengers are tried on the way, on the days that the schedule and the drift rule would have tried them.
    """
    from pipelines.monitoring import summaries

    check, opened = _step(context, dask, "scores", "Rows written"), dask.home.open()
    counts, trials = summaries.counts_by_day(opened, context.partition_keys), summaries.trials(opened)
    _describe_days(
        context, lambda day: counts[day] | _listing("trials", [one for one in trials if one["first_day"] == day])
    )
    registered = check_result(IN_MLFLOW, [], warn=True)
    if held := [trial for trial in trials if trial["dagster_run_id"] == context.run.run_id]:
        links, _, registered = mlflow.register()
        context.log_event(dg.AssetMaterialization("challengers", metadata=_listing("trials", held) | links))
    version = summaries.data_version(opened, "scores", *_span(context))
    return dg.MaterializeResult(data_version=dg.DataVersion(version), check_results=[check, registered])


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

    check = _step(context, dask, "events", "Incidents that are new or changed")
    opened = home.open()
    delivery = tell(opened)
    context.log.info(f"Messages sent: {delivery.sent:,}")
    incidents = summaries.incidents_by_day(opened)

    def link(day: str) -> dict[str, Any]:
        return {"console": dg.MetadataValue.url(f"{console_address(opened)}/?since={day}&until={day}")}

    _describe_days(context, lambda day: _listing("incidents", incidents[day]) | link(day))
    return dg.MaterializeResult(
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
        metadata={name: dg.MetadataValue.path(path) for name, path in paths.items()}
        | {"console": dg.MetadataValue.url(console_address(opened))},
        data_version=dg.DataVersion(version),
    )
