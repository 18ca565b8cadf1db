import dagster as dg
from sqlalchemy import event
from sqlalchemy.pool import Pool

from pipelines.orchestration.event_log import keeping_connections


def test_events_are_stored_alike_over_a_few_connections(tmp_path):
    """Fails if a new Dagster opens its databases in another way, so that backfills are slow again."""
    opened = []

    def report(instance, name):
        opened.clear()
        for number in range(20):
            instance.report_runless_asset_event(dg.AssetMaterialization(name, partition=str(number)))
        return len(opened)

    def count(*_):
        opened.append(1)

    event.listen(Pool, "connect", count)
    try:
        with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
            with keeping_connections(), keeping_connections():
                assert report(instance, "kept") <= 4
            assert report(instance, "plain") >= 20
            kept, plain = (instance.get_materialized_partitions(dg.AssetKey(name)) for name in ("kept", "plain"))
    finally:
        event.remove(Pool, "connect", count)
    assert kept == plain == set(map(str, range(20)))
