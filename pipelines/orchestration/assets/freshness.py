"""An asset per site, whose freshness policy shows when the site has gone silent."""

from collections.abc import Mapping
from datetime import timedelta

import dagster as dg

from anomaly_core.errors import InputError
from anomaly_core.files import safe_name
from pipelines.monitoring.catalog import load_catalog
from pipelines.store.home import Home
from pipelines.store.settings import Settings
from pipelines.store.web_addresses import site_address

LATEST = "latest_reading"


def site_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(["sites", safe_name(name).replace("-", "_")])


def site_assets(home: Home) -> list[dg.AssetSpec]:
    try:
        settings = home.settings
    except InputError:
        settings = Settings()  # the definitions must load, so that the sensors can show the mistake
    return [
        dg.AssetSpec(
            site_key(name),
            deps=["readings"],
            group_name="sites",
            description="Updated whenever the site delivers a reading newer than its last.",
            metadata={"site": dg.MetadataValue.text(name), "console": dg.MetadataValue.url(site_address(home, name))},
            freshness_policy=dg.FreshnessPolicy.time_window(timedelta(hours=settings.for_site(name).silent_hours)),
        )
        for name in load_catalog(home).sites_with_readings
    ]


def report_deliveries(context: dg.AssetExecutionContext, latest: Mapping[str, str]) -> None:
    """A backfill or a correction brings no newer reading, and so does not make a silent site look alive."""
    known = context.instance.get_latest_materialization_events([site_key(name) for name in latest])
    for name, moment in latest.items():
        event = known.get(site_key(name))
        before = event.asset_materialization.metadata.get(LATEST) if event and event.asset_materialization else None
        if before is None or str(before.value) < moment:
            context.log_event(dg.AssetMaterialization(site_key(name), metadata={LATEST: moment}))
