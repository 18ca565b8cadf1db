"""The audit's job, and its weekly schedule."""

import dagster as dg

from pipelines.monitoring.catalog import load_catalog
from pipelines.orchestration.assets.audit import audit
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.runs import live_runs

auditing = dg.define_asset_job("auditing", [audit], description="Checks what is stored against the source files.")


@dg.schedule(
    "0 3 * * 0",
    job=auditing,
    description="Audits the home. New files are scored meanwhile.",
    default_status=dg.DefaultScheduleStatus.RUNNING,
)
def weekly_audit(context: dg.ScheduleEvaluationContext, home: HomeResource) -> dg.RunRequest | dg.SkipReason:
    opened = home.open()
    if not load_catalog(opened).sites:
        return dg.SkipReason("The home has no site yet.")
    if any(run.job_name == auditing.name for run in live_runs(opened, context.instance)):
        return dg.SkipReason("An audit is under way.")
    return dg.RunRequest()
