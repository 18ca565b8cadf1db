"""The second step: one method fitted on each case and seed, with its scores in the lake and its models in MLflow."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from anomaly_core.evaluation.experiment import Outcome
from anomaly_core.files import digest, remove, safe_name
from pipelines.benchmark.cases import prepare_variant
from pipelines.benchmark.experiments import experiment_for, inputs_of, noting_trouble, splits_for
from pipelines.benchmark.graphs import prepare_graphs, read_lessons
from pipelines.benchmark.partitions import GRAPH_METHOD, Partition
from pipelines.benchmark.step_records import FittedCase, FittedSeed, MethodRecord, VariantRecord
from pipelines.store.lake import write_table
from pipelines.store.tracking import Tracker

MLFLOW_EXPERIMENT = "benchmark"


def fit_method(partition: Partition, method: str, tracker: Tracker, dagster_run_id: str) -> MethodRecord:
    """The method's record: the stored one if nothing has changed, unless it failed. Its errors are never raised."""
    with partition.home.lock(partition.lock_name):
        variant = prepare_variant(partition)
        if variant.status != "done":
            return MethodRecord(fingerprint="", status=variant.status, reason=variant.reason)
        stored = stored_record(partition, variant, method, tracker)
        if stored and stored.status in ("done", "does not apply"):
            return stored
        tracker.experiment_id(MLFLOW_EXPERIMENT)  # if MLflow is down, say so before the work and not after
        folder = partition.method_folder(method)
        remove(folder)
        record = MethodRecord(
            fingerprint=_fingerprint(partition, variant, method, tracker), dagster_run_id=dagster_run_id
        )
        with tempfile.TemporaryDirectory() as scratch:
            fitted = _fit(partition, variant, method, Path(scratch), record)
            for seed, cases in enumerate(fitted):
                tags = {"method": method, "data_version": str(variant.data_version), "dagster_run_id": dagster_run_id}
                run_id = _log(tracker, partition, variant, seed, cases, Path(scratch), tags)
                record.seeds.append(FittedSeed(mlflow_run_id=run_id, cases=cases))
        return record.write(folder)


def stored_record(partition: Partition, variant: VariantRecord, method: str, tracker: Tracker) -> MethodRecord | None:
    """What the method last gave, if it ever ran here. A result that a new run would not repeat is `out of date`."""
    stored = MethodRecord.read(partition.method_folder(method))
    if stored is None:
        return None
    is_whole = all(scores_file(partition, method, seed).is_file() for seed in range(len(stored.seeds)))
    if is_whole and stored.fingerprint == _fingerprint(partition, variant, method, tracker):
        return stored
    reason = "The data, the parameters or the code changed after it ran. Run it again."
    return MethodRecord(fingerprint=stored.fingerprint, status="out of date", reason=reason)


def scores_file(partition: Partition, method: str, seed: int) -> Path:
    """A row for each test row: case (its number), score and alarm, and the same as `score:<ablation>` and so on."""
    return partition.method_folder(method) / f"scores-{seed}.parquet"


def _fingerprint(partition: Partition, variant: VariantRecord, method: str, tracker: Tracker) -> str:
    return digest(*inputs_of(partition, variant, method), tracker.address)


def _fit(
    partition: Partition, variant: VariantRecord, method: str, models: Path, record: MethodRecord
) -> list[list[FittedCase]]:
    """Each seed's cases; or none, with the reason put in `record`. A mean over the easy cases alone would flatter."""
    experiment, fitted = experiment_for(partition, method), []
    if method == GRAPH_METHOD and (graphs := prepare_graphs(partition)).status != "done":
        record.status, record.reason = graphs.status, graphs.reason
        return []
    for seed in range(experiment.profile.seeds):
        scores, cases = [], []
        for number, split in enumerate(splits_for(partition, variant, method, seed)):
            series = split.series
            prepared = {"lessons": read_lessons(partition, number, series.channels)} if method == GRAPH_METHOD else {}
            with noting_trouble(record, series.site):
                outcome = experiment.run(split, seed, **prepared)
                outcome.model.save(models / f"{seed}-{number}")
            if record.status != "done":
                return []
            columns = {"case": number, "score": outcome.scores, "alarm": outcome.alarms}
            for name, (ablated_scores, alarms) in outcome.ablated.items():
                columns |= {f"score:{name}": ablated_scores, f"alarm:{name}": alarms}
            scores.append(pd.DataFrame(columns))
            cases.append(_summary(outcome))
        write_table(scores_file(partition, method, seed), pd.concat(scores))
        fitted.append(cases)
    return fitted


def _summary(outcome: Outcome) -> FittedCase:
    model = outcome.model
    return FittedCase(parameters=model.detector.parameters(), threshold=model.threshold.level, costs=outcome.costs)


def _log(
    tracker: Tracker,
    partition: Partition,
    variant: VariantRecord,
    seed: int,
    cases: Sequence[FittedCase],
    models: Path,
    tags: dict[str, str],
) -> str:
    """One run for the seed. The first case's model is `model`, and each other's is `models/<series>`."""
    names = ["model", *(f"models/{safe_name(case.name)}" for case in variant.cases[1:])]
    parameters: dict[str, object] = {"budget": partition.home.settings.benchmark.budget}
    parameters["models"] = {name: case.name for name, case in zip(names, variant.cases, strict=True)}
    for keyword in cases[0].parameters:
        values = [case.parameters.get(keyword) for case in cases]  # tuning may choose differently for each case
        parameters[keyword] = values[0] if values.count(values[0]) == len(values) else values
    run_id = tracker.log_run(
        MLFLOW_EXPERIMENT,
        f"{tags['method']} on {partition.key}, seed {seed}",
        parameters=parameters,
        metrics={},  # the evaluations step adds them
        tags=partition.columns | tags | {"caveats": ", ".join(variant.caveats), "cap": variant.cap or ""},
    )
    for number, name in enumerate(names):
        tracker.log_model(run_id, models / f"{seed}-{number}", name)
    return run_id
