"""When challengers are trained: at each site's cadence, and when it drifts."""

from collections.abc import Sequence

import dagster as dg

from anomaly_core.files import digest
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.site import all_sites
from pipelines.orchestration.assets.challengers import RetrainingConfig, challengers
from pipelines.orchestration.automation import jobs
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.runs import live_runs

CADENCES = {"daily": "0 2 * * *", "weekly": "0 2 * * 1", "monthly": "0 2 1 * *"}


def retraining_config(sites: Sequence[str], trigger: str) -> dg.RunConfig:
    return dg.RunConfig(ops={challengers.op.name: RetrainingConfig(sites=list(sites), trigger=trigger)})


def _schedule(cadence: str, cron: str) -> dg.ScheduleDefinition:
    @dg.schedule(
        cron,
        name=f"{cadence}_retraining",
        description=f'Tries a challenger for each site with retrain = "{cadence}".',
        job=jobs.retraining,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def schedule(home: HomeResource) -> dg.RunRequest | dg.SkipReason:
        opened = home.open()
        sites = [site for site in load_catalog(opened).sites if opened.settings.for_site(site).retrain == cadence]
        if not sites:
            return dg.SkipReason(f"No site is retrained {cadence}.")
        return dg.RunRequest(run_config=retraining_config(sites, "schedule"))

    return schedule


schedules = [_schedule(cadence, cron) for cadence, cron in CADENCES.items()]


@dg.sensor(job=jobs.retraining, minimum_interval_seconds=60, default_status=dg.DefaultSensorStatus.RUNNING)
def drift_sensor(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.RunRequest | dg.SkipReason:
    """Tries a challenger for each site whose method signalled drift, or whose alarms stay far over its budget."""
    from pipelines.monitoring.decisions import DRIFT
    from pipelines.monitoring.retraining import awaits_new_normal
    from pipelines.monitoring.reviews import due_trigger

    opened = home.open()
    if any(run.job_name in (jobs.monitoring.name, jobs.retraining.name) for run in live_runs(opened, context.instance)):
        return dg.SkipReason("A run is under way.")
    drifting = {
        site.name: site.last_receipt
        for site in all_sites(opened)
        if site.settings.retrain != "never"
        and (due_trigger(site, on_schedule=False) == DRIFT or awaits_new_normal(site))
    }
    if not drifting:
        return dg.SkipReason("No site is drifting.")
    return dg.RunRequest(digest(drifting), run_config=retraining_config(list(drifting), DRIFT))
