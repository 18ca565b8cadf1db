"""The third step, and the only one that reads test labels: figures from the stored scores, and the lake's tables."""

import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from anomaly_core.detectors.registry import FLOORS, METHODS, rivals
from anomaly_core.evaluation.fingerprint import code_version
from anomaly_core.evaluation.metrics import Figures, measure, oracle_f1, over_cases
from anomaly_core.evaluation.papers import protocol_for
from anomaly_core.evaluation.protocols import ORACLE, STRICT, Protocol
from anomaly_core.evaluation.splits import Split
from anomaly_core.files import digest, remove
from pipelines.benchmark.cases import prepare_variant
from pipelines.benchmark.experiments import splits_for
from pipelines.benchmark.fitting import fit_method, scores_file, stored_record
from pipelines.benchmark.graphs import drop_graphs_of_other_versions
from pipelines.benchmark.partitions import Partition
from pipelines.benchmark.step_records import FiguresRecord, MethodRecord, VariantRecord
from pipelines.store.lake import Record, read_records, read_table, write_records
from pipelines.store.tracking import Tracker

TABLES = ("benchmark_runs", "evaluations", "series_evaluations", "ablation_evaluations")
RUNS, EVALUATIONS, SERIES_EVALUATIONS, ABLATION_EVALUATIONS = TABLES
ABLATION_METRICS = ("precision", "recall", "f1", "false_alarm_rate", "roc_auc", "auc_pr")


def evaluate(partition: Partition, tracker: Tracker, dagster_run_id: str) -> dict[str, list[Record]]:
    """Write, and return, the partition's rows of each table. The floors are run here if they were not chosen."""
    with partition.home.lock(partition.lock_name):
        variant = prepare_variant(partition)
        tables: dict[str, list[Record]] = {table: [] for table in TABLES}
        context = {"caveats": ", ".join(variant.caveats) or None, "cap": variant.cap}
        for method in (*METHODS, *(name for name in rivals() if partition.method_folder(name).is_dir())):
            record = stored_record(partition, variant, method, tracker) if variant.status == "done" else None
            if variant.status != "done" or (method in FLOORS and (record is None or record.status == "out of date")):
                record = fit_method(partition, method, tracker, dagster_run_id)
            if record is None:
                continue
            common = partition.columns | context | {"method": method, "dagster_run_id": record.dagster_run_id}
            tables[RUNS].append(common | _run_columns(variant, method, record))
            if record.status == "done":
                figures = _figures(partition, variant, method, record, tracker)
                for table, row in _figure_rows(variant, record, figures):
                    tables[table].append(common | row)
        with partition.home.lock(f"benchmark-{partition.dataset}"):
            if variant.data_version:
                _drop_other_versions(partition, variant.data_version)
            for table, rows in tables.items():
                write_records(_table_folder(partition, table) / f"{partition.stem}.parquet", rows)
        return tables


def _run_columns(variant: VariantRecord, method: str, record: MethodRecord) -> Record:
    return {
        "status": record.status,
        "reason": record.reason,
        "is_floor": method in FLOORS,
        "causal": record.seeds[0].cases[0].parameters["causal"] if record.seeds else None,
        "seeds": len(record.seeds),
        "series": len(variant.cases),
        "data_version": variant.data_version,
    }


def _figures(
    partition: Partition, variant: VariantRecord, method: str, record: MethodRecord, tracker: Tracker
) -> FiguresRecord:
    fingerprint = digest(record.fingerprint, code_version(measure.__module__))
    stored = FiguresRecord.read(partition.method_folder(method))
    if stored and stored.fingerprint == fingerprint:
        return stored
    protocol, seeds, ablations = protocol_for(partition.protocol, method), [], []
    for seed, fitted in enumerate(record.seeds):
        figures: dict[str, list[Figures]] = defaultdict(list)
        ablated: dict[str, list[Figures]] = defaultdict(list)
        scored = read_table(scores_file(partition, method, seed)).groupby("case")
        splits = splits_for(partition, variant, method, seed)
        for split, case, (_, rows) in zip(splits, fitted.cases, scored, strict=True):
            scores, labels = rows["score"].to_numpy(), split.test.labels
            assert labels is not None
            labels, alarms = protocol.verdict(labels, scores, rows["alarm"].to_numpy(), ordered=split.ordered)
            figures[partition.protocol].append(measure(labels, scores, alarms, ordered=split.ordered) | case.costs)
            if partition.protocol == STRICT:
                figures[ORACLE].append({"f1": oracle_f1(labels, scores)})
            for name, ablation_figures in _ablation_figures(protocol, split, rows):
                ablated[name].append(ablation_figures)
        _log_figures(tracker, fitted.mlflow_run_id, over_cases(figures[partition.protocol]))
        seeds.append(dict(figures))
        ablations.append(dict(ablated))
    return FiguresRecord(fingerprint=fingerprint, seeds=seeds, ablations=ablations).write(
        partition.method_folder(method)
    )


def _ablation_figures(protocol: Protocol, split: Split, rows: pd.DataFrame) -> Iterator[tuple[str, Figures]]:
    assert split.test.labels is not None
    for name in (column.removeprefix("score:") for column in rows if column.startswith("score:")):
        scores, alarms = rows[f"score:{name}"].to_numpy(), rows[f"alarm:{name}"].to_numpy()
        labels, alarms = protocol.verdict(split.test.labels, scores, alarms, ordered=split.ordered)
        figures = measure(labels, scores, alarms, ordered=False)  # which spares the slow figures
        yield name, {metric: figures[metric] for metric in ABLATION_METRICS}


def _log_figures(tracker: Tracker, run_id: str, figures: Figures) -> None:
    with tracker.talking() as client:
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        client.log_batch(run_id, [Metric(name, value, now, 0) for name, value in figures.items() if value is not None])


def _figure_rows(variant: VariantRecord, record: MethodRecord, figures: FiguresRecord) -> Iterator[tuple[str, Record]]:
    for seed, (fitted, by_protocol) in enumerate(zip(record.seeds, figures.seeds, strict=True)):
        for protocol, cases in by_protocol.items():
            place = {"protocol": protocol, "seed": seed, "mlflow_run_id": fitted.mlflow_run_id}
            for metric, value in over_cases(cases).items():
                yield EVALUATIONS, place | {"metric": metric, "value": value}
            for case, case_figures in zip(variant.cases, cases, strict=True):
                for metric, value in case_figures.items():
                    yield SERIES_EVALUATIONS, place | {"series": case.name, "metric": metric, "value": value}
    for seed, by_ablation in enumerate(figures.ablations):
        for ablation, cases in by_ablation.items():
            for case, case_figures in zip(variant.cases, cases, strict=True):
                place = {"ablation": ablation, "seed": seed, "series": case.name}
                for metric, value in case_figures.items():
                    yield ABLATION_EVALUATIONS, place | {"metric": metric, "value": value}


def _drop_other_versions(partition: Partition, data_version: str) -> None:
    """Figures from a data set's earlier files, such as a user's previous one, must not stand beside the new ones."""
    drop_graphs_of_other_versions(partition, data_version)
    for runs in _table_folder(partition, RUNS).glob("*.parquet"):
        if read_records(runs)[0]["data_version"] != data_version:
            for table in reversed(TABLES):
                remove(_table_folder(partition, table) / runs.name)


def _table_folder(partition: Partition, table: str) -> Path:
    return partition.home.lake / table / partition.dataset
