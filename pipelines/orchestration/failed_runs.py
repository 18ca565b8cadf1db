"""Making sure that a run which failed or was killed is told of."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import dagster as dg

from pipelines.monitoring.failures import FAILED_RUN, Failure, end_failure, is_failing, record_failure
from pipelines.orchestration.runs import KILLED, marked_alive, take_dead_marks
from pipelines.store.addresses import without
from pipelines.store.home import Home

MONITORING, RETRAINING, AUDIT = "monitoring", "retraining", "weekly audit"
WORK_OF = {"intake": MONITORING, "monitoring": MONITORING, "retraining": RETRAINING, "auditing": AUDIT}  # by job
NOTED = "plantwatch/noted"
RECENT = timedelta(days=1)
WAS_KILLED = "was killed. Nothing is lost: the next one does what it left."


def failed_since(instance: dg.DagsterInstance, moment: datetime) -> list[dg.RunRecord]:
    records = instance.get_run_records(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE], updated_after=moment))
    return [record for record in records if record.dagster_run.job_name in WORK_OF]


def note_failed_runs(home: Home, instance: dg.DagsterInstance) -> None:
    """Record each failure once, and end it when a later run of that work has succeeded."""
    for work in (MONITORING, RETRAINING):
        if take_dead_marks(home, work):
            _record(home, work, WAS_KILLED)
    for record in failed_since(instance, datetime.now(UTC) - RECENT):
        if NOTED not in (run := record.dagster_run).tags:
            _record(home, WORK_OF[run.job_name], _cause(instance, run))
            instance.add_run_tags(run.run_id, {NOTED: ""})


def end_failures_made_good(home: Home, instance: dg.DagsterInstance) -> None:
    for job in (MONITORING, RETRAINING):
        finished = dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE])
        for last in instance.get_run_records(finished, limit=1):
            later = failed_since(instance, last.update_timestamp)
            if last.dagster_run.is_success and not any(WORK_OF[one.dagster_run.job_name] == job for one in later):
                end_failure(home, FAILED_RUN, job)


@contextmanager
def watched_command(home: Home, instance: dg.DagsterInstance, work: str) -> Iterator[None]:
    """A command may also die outside its Dagster run. If the block fails, that is told before the error goes on."""
    from pipelines.alerts.telling import tell

    note_failed_runs(home, instance)
    if is_failing(home, FAILED_RUN, work):
        tell(home, retries=False)  # now, in case this run dies too
    with marked_alive(home, work):
        try:
            yield
        except Exception as error:
            with suppress(Exception):  # the disk may be full, and the first error is the one to show
                _tell_of(error, home, instance, work)
            raise
    end_failure(home, FAILED_RUN, work)


def _tell_of(error: Exception, home: Home, instance: dg.DagsterInstance, work: str) -> None:
    from pipelines.alerts.telling import tell
    from pipelines.publishing.outputs import is_published, publish

    note_failed_runs(home, instance)
    _record(home, work, f"failed: {type(error).__name__}: {error}")
    tell(home)
    if not is_published(home):
        publish(home)


def _cause(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str:
    for entry in instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE):
        if error := entry.get_dagster_event().step_failure_data.error:
            return f"failed: {(error.cause or error).message}"
    return WAS_KILLED if KILLED in run.tags else "was killed, or could not start. Dagster's page of runs has more."


def _record(home: Home, work: str, outcome: str) -> None:
    sentence = without(f"A {work} run {outcome.strip().splitlines()[0]}", *home.settings.services.secrets)
    record_failure(home, Failure(FAILED_RUN, work, sentence, f"{work.capitalize()} works again."))
