"""The Dagster runs behind `plantwatch bench`."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from dagster._core.errors import DagsterAssetCheckFailedError  # Dagster raises it, but does not export it

from anomaly_core.progress import tracked
from pipelines.benchmark.partitions import GRAPH_METHOD, PROFILE_TAG, PROTOCOL_TAG, Partition
from pipelines.orchestration.assets import benchmark as assets
from pipelines.orchestration.assets.raw import raw_key
from pipelines.orchestration.launch import home_instance, run_job


def run_benchmark(partitions: Sequence[Partition], methods: Sequence[str], say: Callable[[str], None]) -> None:
    """A run for each data set and each partition, one after another so that timings compare, then the leaderboard."""
    with home_instance(partitions[0].home) as instance:
        selection = [assets.injected_variants.key, *map(assets.model_key, methods), assets.evaluations.key]
        if GRAPH_METHOD in methods:
            selection.append(assets.correlation_graphs.key)
        loaded = set()
        for number, partition in enumerate(tracked(partitions, "Benchmark"), start=1):
            say(f"[{number}/{len(partitions)}] {partition.key}")
            if partition.dataset not in loaded:
                loaded.add(partition.dataset)
                # A data set that fails its checks is recorded with the reason by the next run.
                with suppress(DagsterAssetCheckFailedError):
                    run_job(instance, assets.load_datasets.name, asset_selection=[raw_key(partition.dataset)])
            tags = {PROFILE_TAG: partition.profile, PROTOCOL_TAG: partition.protocol}
            run_job(
                instance,
                assets.evaluate_methods.name,
                tags=tags,
                partition_key=partition.key,
                asset_selection=selection,
            )
            if partition.judges_itsa and "itsa" in methods:
                run_job(instance, assets.evaluate_itsa.name, tags=tags, partition_key=partition.dataset)
        run_job(instance, assets.publish_leaderboard.name)
