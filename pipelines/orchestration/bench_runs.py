"""The Dagster runs behind `plantwatch bench`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from dagster._core.errors import DagsterAssetCheckFailedError  # Dagster raises it, but does not export it

from anomaly_core.detectors.registry import METHODS
from anomaly_core.evaluation.reproduction import STUDIES
from anomaly_core.progress import tracked
from pipelines.benchmark.partitions import GRAPH_METHOD, PROFILE_TAG, PROTOCOL_TAG, RIVALS_TAG
from pipelines.benchmark.plans import Plan
from pipelines.orchestration.assets import benchmark as assets
from pipelines.orchestration.assets.raw import raw_key
from pipelines.orchestration.launch import home_instance, run_job
from pipelines.store.home import Home


class _Run(NamedTuple):
    title: str
    dataset: str
    job: str
    options: dict[str, Any]


def run_benchmark(home: Home, plan: Plan, say: Callable[[str], None]) -> None:
    """A run for each data set and each step, one after another so that timings compare, then the leaderboard."""
    runs, loaded = list(_runs(plan)), set()
    with home_instance(home) as instance:
        for number, run in enumerate(tracked(runs, "Benchmark"), start=1):
            say(f"[{number}/{len(runs)}] {run.title}")
            if run.dataset not in loaded:
                loaded.add(run.dataset)
                # A data set that fails its checks is recorded with the reason by the next run.
                with suppress(DagsterAssetCheckFailedError):
                    run_job(instance, assets.load_datasets.name, asset_selection=[raw_key(run.dataset)])
            run_job(instance, run.job, **run.options)
        run_job(instance, assets.publish_leaderboard.name)


def _runs(plan: Plan) -> Iterator[_Run]:
    profile = {PROFILE_TAG: plan.profile}
    for partition, methods in plan.methods:
        tags = profile | {PROTOCOL_TAG: partition.protocol}
        selection = [assets.injected_variants.key, assets.evaluations.key]
        selection += [assets.model_key(method) for method in methods if method in METHODS]
        if GRAPH_METHOD in methods:
            selection.append(assets.correlation_graphs.key)
        if rivals := [method for method in methods if method not in METHODS]:
            selection.append(assets.rival_models.key)
            tags[RIVALS_TAG] = " ".join(rivals)
        options = {"tags": tags, "partition_key": partition.key, "asset_selection": selection}
        yield _Run(partition.key, partition.dataset, assets.evaluate_methods.name, options)
    for dataset in plan.across_sites:
        options = {"tags": profile, "partition_key": dataset}
        yield _Run(f"{dataset}: ITSA across sites", dataset, assets.evaluate_itsa.name, options)
    for study in plan.studies:
        yield _Run(study, STUDIES[study].dataset, assets.run_studies.name, {"tags": profile, "partition_key": study})
