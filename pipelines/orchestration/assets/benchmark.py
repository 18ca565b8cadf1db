"""raw/<data set> -> injected_variants -> correlation_graphs -> models/<method> -> evaluations -> leaderboard."""

from statistics import mean
from typing import Any

import dagster as dg

from anomaly_core.datasets.registry import DATASETS, OWN
from anomaly_core.detectors.registry import METHODS, check_method
from anomaly_core.errors import InputError
from anomaly_core.evaluation.profiles import check_profile
from anomaly_core.evaluation.protocols import STRICT
from anomaly_core.evaluation.reproduction import STUDIES
from pipelines.benchmark import raw_store
from pipelines.benchmark.partitions import (
    GRAPH_METHOD,
    ITSA_DATASETS,
    PROFILE_TAG,
    PROTOCOL_TAG,
    RIVALS_TAG,
    Partition,
    partition_keys,
)
from pipelines.benchmark.step_records import Record
from pipelines.orchestration.assets.metadata import columns_of, preview, table_metadata
from pipelines.orchestration.assets.raw import raw_assets, raw_key
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.home import Home
from pipelines.store.tracking import Tracker

# The UI offers a choice of partitions only among assets that share them, so the others have groups of their own.
GROUP, ITSA_GROUP, STUDY_GROUP = "benchmark", "benchmark_itsa", "benchmark_studies"

dataset_variants = dg.StaticPartitionsDefinition(partition_keys())


def model_key(method: str) -> dg.AssetKey:
    return dg.AssetKey(["models", method])


def _profile(context: dg.AssetExecutionContext, home: Home) -> str:
    profile = context.run.tags.get(PROFILE_TAG, home.settings.benchmark.profile)
    check_profile(profile)
    return profile


def _partition(context: dg.AssetExecutionContext, home: HomeResource) -> Partition:
    opened, tags = home.open(), context.run.tags
    dataset, variant = context.partition_key.split("/")
    return Partition(opened, dataset, variant, _profile(context, opened), tags.get(PROTOCOL_TAG, STRICT))


def _result(context: dg.AssetExecutionContext, record: Record, metadata: dict[str, Any]) -> dg.MaterializeResult:
    if record.reason:
        context.log.warning(f"{record.status}: {record.reason}")
    metadata = {"status": record.status, "reason": record.reason} | metadata
    return dg.MaterializeResult(
        metadata={name: value for name, value in metadata.items() if value is not None},
        data_version=dg.DataVersion(record.fingerprint or record.status),
    )


@dg.asset(
    deps=[raw_key(name) for name in (*DATASETS, OWN)],
    partitions_def=dataset_variants,
    group_name=GROUP,
    kinds={"parquet"},
    metadata=columns_of("injected_faults"),
)
def injected_variants(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """A data set's series, split by time, capped by the profile, and injected with faults: a file per series and seed.

    The run tag `plantwatch/profile` chooses the profile, here and downstream.
    """
    from pipelines.benchmark.cases import prepare_variant

    partition = _partition(context, home)
    # `bench` has just loaded it. Without its files, such as those of an earlier `--data`, the stored copy serves.
    if context.job_name != evaluate_methods.name and raw_store.is_present(partition.home, partition.dataset):
        raw_store.refresh(partition.home, partition.dataset)
    record = prepare_variant(partition)
    metadata = {
        "profile": partition.profile,
        "cap": record.cap,
        "caveats": ", ".join(record.caveats) or None,
        "faults": record.faults,
        "dagster/row_count": sum(case.train_rows + case.test_rows for case in record.cases),
        "series": dg.MetadataValue.json([case.model_dump() for case in record.cases]),
    }
    return _result(context, record, metadata)


@dg.asset(
    deps=[injected_variants],
    partitions_def=dataset_variants,
    group_name=GROUP,
    kinds={"parquet"},
    metadata=table_metadata("correlation_graphs"),
)
def correlation_graphs(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """What `corr_gin` trains on: a row per graph, with its nodes in `graph_nodes` and its edges in `graph_edges`."""
    from pipelines.benchmark.graphs import EDGES, GRAPHS, NODES, prepare_graphs

    record = prepare_graphs(_partition(context, home))
    tables = {"dagster/row_count": GRAPHS, "nodes": NODES, "edges": EDGES}
    return _result(context, record, {name: record.rows.get(table) for name, table in tables.items()})


def _model_asset(method: str) -> dg.AssetsDefinition:
    @dg.asset(
        key=model_key(method),
        description=f"`{method}` fitted on each series and seed: an MLflow run per seed, and a score per test row.",
        deps=[correlation_graphs if method == GRAPH_METHOD else injected_variants],
        partitions_def=dataset_variants,
        group_name=GROUP,
        kinds={"mlflow"},
    )
    def model(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
        from pipelines.benchmark.fitting import fit_method

        partition = _partition(context, home)
        record = fit_method(partition, method, Tracker(partition.home), context.run.run_id)
        metadata = {
            "profile": partition.profile,
            "protocol": partition.protocol,
            "reused": record.dagster_run_id not in (None, context.run.run_id),
            "mlflow_run_ids": [seed.mlflow_run_id for seed in record.seeds],
        }
        return _result(context, record, metadata)

    return model


@dg.asset(
    key=model_key("rivals"),
    deps=[injected_variants],
    partitions_def=dataset_variants,
    group_name=GROUP,
    kinds={"mlflow"},
)
def rival_models(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """The detectors that the run tag `plantwatch/rivals` names, such as `pyod:LOF pyod:VAE`, fitted as ours are."""
    from pipelines.benchmark.fitting import fit_method

    partition, rivals = _partition(context, home), context.run.tags.get(RIVALS_TAG, "").replace(",", " ").split()
    for rival in rivals:
        check_method(rival)
    records = {rival: fit_method(partition, rival, Tracker(partition.home), context.run.run_id) for rival in rivals}
    return dg.MaterializeResult(metadata={rival: record.reason or record.status for rival, record in records.items()})


model_assets = [*map(_model_asset, METHODS), rival_models]


@dg.asset(
    deps=[injected_variants, *model_assets],
    partitions_def=dataset_variants,
    group_name=GROUP,
    kinds={"parquet"},
    metadata=table_metadata("evaluations"),
)
def evaluations(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Every method that has run on this partition, and the floors: a row per method, seed and metric."""
    from pipelines.benchmark.evaluations import EVALUATIONS, RUNS, evaluate

    partition = _partition(context, home)
    tables = evaluate(partition, Tracker(partition.home), context.run.run_id)
    outcomes = []
    for run in tables[RUNS]:
        wanted = run["method"], "auc_pr"
        values = [row["value"] for row in tables[EVALUATIONS] if (row["method"], row["metric"]) == wanted]
        auc_pr = mean(values) if values and None not in values else None
        outcomes.append(
            dg.TableRecord({name: run[name] for name in ("method", "status", "reason")} | {"auc_pr": auc_pr})
        )
    return dg.MaterializeResult(
        metadata={"dagster/row_count": len(tables[EVALUATIONS]), "preview": dg.MetadataValue.table(outcomes)}
    )


@dg.asset(
    deps=[raw_key(name) for name in ITSA_DATASETS],
    partitions_def=dg.StaticPartitionsDefinition(ITSA_DATASETS),
    group_name=ITSA_GROUP,
    kinds={"parquet"},
    metadata=table_metadata("itsa_evaluations"),
)
def itsa_evaluations(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """ITSA's local scores, groups and disclosure strategies beside their baselines: a row per seed and figure."""
    from pipelines.benchmark.itsa_evaluations import evaluate_itsa

    opened = home.open()
    profile = _profile(context, opened)
    try:
        rows = evaluate_itsa(opened, context.partition_key, profile, context.run.run_id)
    except InputError as error:
        return _result(context, Record(fingerprint="", status="does not apply", reason=str(error)), {})
    metadata = {"profile": profile, "sites": rows[0]["sites"], "dagster/row_count": len(rows)}
    return _result(context, Record(fingerprint=rows[0]["fingerprint"]), metadata)


@dg.asset(
    deps=[raw_key(name) for name in sorted({study.dataset for study in STUDIES.values()})],
    partitions_def=dg.StaticPartitionsDefinition(list(STUDIES)),
    group_name=STUDY_GROUP,
    kinds={"parquet"},
    metadata=table_metadata("study_evaluations"),
)
def study_evaluations(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """One of the papers' further experiments, such as a sweep or a curve over time: a row per seed and figure."""
    from pipelines.benchmark.studies import run_study

    opened = home.open()
    rows = run_study(opened, context.partition_key, _profile(context, opened), context.run.run_id)
    reason = rows[0].get("reason")
    record = Record(fingerprint=rows[0]["fingerprint"], status="does not apply" if reason else "done", reason=reason)
    return _result(context, record, {"profile": rows[0]["profile"], "dagster/row_count": len(rows)})


@dg.asset(
    deps=[evaluations, itsa_evaluations, study_evaluations],
    group_name=GROUP,
    kinds={"duckdb"},
    metadata=table_metadata("leaderboard"),
)
def leaderboard(home: HomeResource) -> dg.MaterializeResult:
    """The warehouse's benchmark tables and the HTML leaderboard: a row per data set, variant, profile and method."""
    from pipelines.publishing.leaderboard import PAGE, write_leaderboard
    from pipelines.publishing.papers import rebuilt_papers
    from pipelines.store.warehouse import build_warehouse, query

    opened = home.open()
    with opened.lock("leaderboard"):  # or the page of a run that read earlier could be written last
        build_warehouse(opened)
        board = query(opened, "FROM leaderboard")
        write_leaderboard(
            opened.reports / PAGE, board, query(opened, "FROM published_comparison"), rebuilt_papers(opened)
        )
    best = board[board["rank"].fillna(0) == 1].round({"auc_pr": 3})
    return dg.MaterializeResult(
        metadata={
            "dagster/row_count": len(board),
            "page": dg.MetadataValue.path(opened.reports / PAGE),
            "winners": preview(best[["dataset", "variant", "profile", "method", "auc_pr"]].to_dict("records"), None),
        }
    )


benchmark_assets = [
    injected_variants,
    correlation_graphs,
    *model_assets,
    evaluations,
    itsa_evaluations,
    study_evaluations,
    leaderboard,
]

load_datasets = dg.define_asset_job("load_datasets", raw_assets, description="Read the data sets into the lake.")
evaluate_methods = dg.define_asset_job(
    "evaluate_methods",
    [injected_variants, correlation_graphs, *model_assets, evaluations],
    description="Fit and judge the methods on one variant of one data set.",
)
evaluate_itsa = dg.define_asset_job("evaluate_itsa", [itsa_evaluations], description="Judge ITSA across sites.")
run_studies = dg.define_asset_job("run_studies", [study_evaluations], description="Run a paper's further experiment.")
publish_leaderboard = dg.define_asset_job(
    "publish_leaderboard", [leaderboard], description="Put the evaluations in the warehouse and on the page."
)
benchmark = dg.define_asset_job(
    "benchmark",
    dg.AssetSelection.groups(GROUP),
    description="From a data set's files to the leaderboard, for the partitions that you choose.",
)
benchmark_jobs = [benchmark, load_datasets, evaluate_methods, evaluate_itsa, run_studies, publish_leaderboard]
