"""The jobs that commands, sensors and schedules start."""

import dagster as dg

from pipelines.assets import cross_site
from pipelines.assets import monitoring as assets
from pipelines.assets.retraining import challengers

intake = dg.define_asset_job(
    "intake", [assets.source_files], description="Takes in the inbox's files, to learn which days they touch."
)
monitoring = dg.define_asset_job(
    "monitoring",
    [
        *(assets.source_files, assets.readings, assets.site_models, assets.scores, assets.events),
        *(cross_site.local_patterns, cross_site.ledger, cross_site.cross_site_patterns, assets.report),
    ],
    description="From the inbox to the report, for a range of days.",
)
retraining = dg.define_asset_job("retraining", [challengers], description="Tries a challenger for each site.")
