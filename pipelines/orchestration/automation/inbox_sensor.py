"""Keeping a home up to date with its inbox."""

import time
from datetime import UTC, datetime

import dagster as dg

from anomaly_core.files import digest
from pipelines.monitoring import inbox
from pipelines.monitoring.catalog import today
from pipelines.orchestration.automation import jobs
from pipelines.orchestration.failed_runs import failed_since
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.run_tags import ONLY_STALE, range_tags
from pipelines.orchestration.runs import live_runs

RETRY_SECONDS = 900  # work that a run left undone, such as a model for an MLflow that is down, is tried this often
RETRIES_AT_ONCE = 3  # in that time, after a run that failed or was killed


@dg.sensor(
    jobs=[jobs.intake, jobs.monitoring], minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING
)
def inbox_sensor(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.SensorResult | dg.SkipReason:
    """Takes in files once they have stopped changing, and then computes the days that they touch."""
    from pipelines.orchestration.planning import due_ranges

    opened = home.open()
    if any(run.job_name in jobs.UPDATING for run in live_runs(opened, context.instance)):
        return dg.SkipReason("A run is under way.")
    seen, period = inbox.Seen.load(opened), int(time.time() // RETRY_SECONDS)
    failed = failed_since(context.instance, datetime.fromtimestamp(period * RETRY_SECONDS, UTC))
    attempt = period, min(len(failed), RETRIES_AT_ONCE)
    # Days that are due go first, so that a steady flow of files cannot keep them waiting.
    ranges = due_ranges(opened)
    state = digest(ranges, seen.last_receipt, opened.settings.model_dump(), attempt)
    if ranges and context.cursor != state:
        requests = [
            dg.RunRequest(job_name=jobs.monitoring.name, tags=range_tags(*span) | {ONLY_STALE: ""}) for span in ranges
        ]
        return dg.SensorResult(requests, cursor=state)
    arrived = [(arrival.name, arrival.signature) for arrival in inbox.settled(opened, seen)]
    if arrived or inbox.read_with_other_options(opened, seen):
        key = digest(arrived, seen.last_receipt, opened.settings.files, attempt)
        return dg.SensorResult([dg.RunRequest(key, job_name=jobs.intake.name, tags=range_tags(today(), today()))])
    copying = [arrival.name for arrival in inbox.arrivals(opened, seen)]
    if copying:
        return dg.SkipReason(f"Waiting for {', '.join(copying[:5])} to stop changing.")
    return dg.SkipReason("The last run left work undone; it will be tried again." if ranges else "Up to date.")
