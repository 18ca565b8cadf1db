"""Noticing what no file announces: silence, a failed run, a message that waits, the hour of a digest."""

import time

import dagster as dg

from anomaly_core.files import digest
from pipelines.monitoring import inbox
from pipelines.monitoring.failures import FAILED_RUN, end_failure, is_failing
from pipelines.orchestration.automation import jobs
from pipelines.orchestration.automation.inbox_sensor import RETRY_SECONDS
from pipelines.orchestration.failed_runs import MONITORING, end_failures_made_good, note_failed_runs
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.runs import last_sign_of_life, live_runs
from pipelines.store.home import Home

HUNG_SECONDS = 3600  # without progress, after which a run keeps the heartbeat from going
PATIENCE_SECONDS = 300  # a run tells of what it finds itself, but a long backfill is not waited for


@dg.sensor(job=jobs.alerting, minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
def alert_sensor(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.RunRequest | dg.SkipReason:
    """Tells of silence and of failed runs, sends what is waiting, and calls the heartbeat."""
    from pipelines.alerts.telling import owed
    from pipelines.orchestration.planning import due_ranges

    opened, instance = home.open(), context.instance
    live = [run for run in live_runs(opened, instance) if run.job_name in jobs.UPDATING]
    note_failed_runs(opened, instance)
    end_failures_made_good(opened, instance)
    if not live and is_failing(opened, FAILED_RUN, MONITORING) and _left_nothing_undone(opened, due_ranges(opened)):
        end_failure(opened, FAILED_RUN, MONITORING)
    records = [*filter(None, (instance.get_run_record_by_id(run.run_id) for run in live))]
    if all(time.time() - last_sign_of_life(instance, record) < HUNG_SECONDS for record in records):
        _beat(context, opened)
    if any(time.time() - one.create_timestamp.timestamp() < PATIENCE_SECONDS for one in records):
        return dg.SkipReason("A run is under way.")
    if work := owed(opened):
        return dg.RunRequest(digest(work, opened.settings.services.model_dump(), int(time.time() // RETRY_SECONDS)))
    return dg.SkipReason("Nothing is untold.")


def _left_nothing_undone(home: Home, due: object) -> bool:
    return not due and not inbox.arrivals(home, inbox.Seen.load(home))


def _beat(context: dg.SensorEvaluationContext, home: Home) -> None:
    """After each good run, when a failure is over, and now and then while there is nothing to run."""
    from pipelines.alerts.heartbeat import beat, is_withheld

    good = dg.RunsFilter(job_name=jobs.monitoring.name, statuses=[dg.DagsterRunStatus.SUCCESS])
    state = digest(context.instance.get_run_ids(good, limit=1), is_withheld(home), int(time.time() // RETRY_SECONDS))
    if state != context.cursor:
        context.update_cursor(state)
        if problem := beat(home):
            context.log.warning(problem)
