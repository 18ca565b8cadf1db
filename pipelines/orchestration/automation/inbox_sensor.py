"""Keeping a home up to date with its inbox."""

import time
from datetime import UTC, datetime

import dagster as dg

from anomaly_core.files import digest
from pipelines.monitoring import inbox
from pipelines.monitoring.covered_days import latest_day
from pipelines.orchestration.automation import jobs
from pipelines.orchestration.failed_runs import failed_since
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.run_tags import ONLY_STALE, range_tags, recomputed_range
from pipelines.orchestration.runs import live_runs

RETRY_SECONDS = 900  # work that a run left undone, such as a model for an MLflow that is down, is tried this often
RETRIES_AT_ONCE = 3  # in that time, after a run that failed or was killed
FEW_FILES, FEW_BYTES = 20, 2_000_000


@dg.sensor(
    jobs=[jobs.intake, jobs.monitoring], minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING
)
def inbox_sensor(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.SensorResult | dg.SkipReason:
    """Takes in files once they have stopped changing, and then computes the days that they touch."""
    from pipelines.monitoring import intake
    from pipelines.orchestration.planning import due_ranges

    opened = home.open()
    live = live_runs(opened, context.instance)
    if any(run.job_name in jobs.UPDATING and not recomputed_range(run.tags) for run in live):
        return dg.SkipReason("A run is under way.")
    backfills = [span for run in live if (span := recomputed_range(run.tags))]
    seen, period = inbox.Seen.load(opened), int(time.time() // RETRY_SECONDS)
    failed = failed_since(context.instance, datetime.fromtimestamp(period * RETRY_SECONDS, UTC))
    attempt = period, min(len(failed), RETRIES_AT_ONCE)

    def due_runs() -> dg.SensorResult | None:
        ranges = due_ranges(opened, backfills)
        state = digest(ranges, inbox.Seen.load(opened).last_receipt, opened.settings.model_dump(), attempt)
        tags = (range_tags(*span) | {ONLY_STALE: ""} for span in ranges)
        requests = [dg.RunRequest(job_name=jobs.monitoring.name, tags=own) for own in tags]
        return dg.SensorResult(requests, cursor=state) if ranges and context.cursor != state else None

    # Days that are due go first, so that a steady flow of files cannot keep them waiting.
    if due := due_runs():
        return due
    arrived, reread = inbox.settled(opened, seen), inbox.read_with_other_options(opened, seen)
    if arrived and not reread and _are_few(inbox.arrivals(opened, seen)):
        intake.take_in(opened)  # a run of its own would take far longer to start than this does to finish
        if due := due_runs():
            return due
    if arrived or reread:
        key = digest([(one.name, one.signature) for one in arrived], seen.last_receipt, opened.settings.files, attempt)
        tags = range_tags(latest_day(opened), latest_day(opened)) | {ONLY_STALE: ""}
        return dg.SensorResult([dg.RunRequest(key, job_name=jobs.intake.name, tags=tags)])
    copying = [arrival.name for arrival in inbox.arrivals(opened, seen)]
    if copying:
        return dg.SkipReason(f"Waiting for {', '.join(copying[:5])} to stop changing.")
    return dg.SkipReason("Nothing new is due. Any work that a run left undone will be tried again.")


def _are_few(arrivals: list[inbox.Arrival]) -> bool:
    """A packed file may be far larger than it looks."""
    is_packed = any(one.name.lower().endswith((".gz", ".zip", ".bz2", ".xz")) for one in arrivals)
    return len(arrivals) <= FEW_FILES and sum(one.size for one in arrivals) <= FEW_BYTES and not is_packed
