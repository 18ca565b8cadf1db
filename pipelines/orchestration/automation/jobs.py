"""The jobs that commands, sensors and schedules start."""

import dagster as dg

from pipelines.orchestration.assets import cross_site
from pipelines.orchestration.assets import daily as assets
from pipelines.orchestration.assets.alerts import notices
from pipelines.orchestration.assets.challengers import challengers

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
alerting = dg.define_asset_job("alerting", [notices], description="Tells people what no run of readings has told.")

UPDATING = (intake.name, monitoring.name, alerting.name)
