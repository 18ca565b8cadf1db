"""The Dagster runs behind `plantwatch bench`."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from anomaly_core.progress import tracked
from pipelines.benchmark.partitions import GRAPH_METHOD, PROFILE_TAG, PROTOCOL_TAG, Partition


def run_benchmark(partitions: Sequence[Partition], methods: Sequence[str], say: Callable[[str], None]) -> None:
    """A run for each data set and each partition, one after another so that timings compare, then the leaderboard."""
    from dagster._core.errors import DagsterAssetCheckFailedError  # Dagster raises it, but does not export it

    from pipelines.launch import home_instance, run_job

    with home_instance(partitions[0].home) as instance:
        from pipelines.assets import benchmark as assets
        from pipelines.assets.raw import raw_key
        from pipelines.definitions import defs

        load, evaluate, publish = (
            defs.resolve_job_def(job.name)
            for job in (assets.load_datasets, assets.evaluate_methods, assets.publish_leaderboard)
        )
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
                    run_job(instance, load, asset_selection=[raw_key(partition.dataset)])
            tags = {PROFILE_TAG: partition.profile, PROTOCOL_TAG: partition.protocol}
            run_job(instance, evaluate, tags=tags, partition_key=partition.key, asset_selection=selection)
            if partition.judges_itsa and "itsa" in methods:
                across_sites = defs.resolve_job_def(assets.evaluate_itsa.name)
                run_job(instance, across_sites, tags=tags, partition_key=partition.dataset)
        run_job(instance, publish)
