"""Telling people, between the runs that bring new readings. Those runs tell of what they find themselves."""

import dagster as dg

from pipelines.orchestration.asset_checks import DELIVERED, check_result
from pipelines.orchestration.assets.metadata import preview, table_metadata
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.code_version import code_version


@dg.asset(
    deps=["events"],
    group_name="monitoring",
    kinds={"parquet"},
    code_version=code_version(),
    check_specs=[dg.AssetCheckSpec(DELIVERED, asset="notices")],
    metadata=table_metadata("notices"),
)
def notices(home: HomeResource) -> dg.MaterializeResult:
    """Silent sites, lost and new sensors, and what failed: a row per notice. Waiting messages are tried again."""
    from pipelines.alerts.notices import open_notices
    from pipelines.alerts.telling import tell
    from pipelines.publishing import outputs

    opened = home.open()
    delivery = tell(opened)
    if not outputs.is_published(opened):
        outputs.publish(opened)
    standing = [{name: notice[name] for name in ("kind", "sentence")} for notice in open_notices(opened)]
    return dg.MaterializeResult(
        metadata={"open": len(standing), "latest": preview(standing[::-1]), "sent": delivery.sent},
        check_results=[check_result(DELIVERED, delivery.problems, warn=True)],
    )
