"""Cancel, pressed at the worst moments."""

import os
import signal
import time
import weakref
from contextlib import suppress

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from anomaly_core.files import safe_name
from pipelines.monitoring import intake
from pipelines.orchestration.launch import home_instance
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.home import HOME_VARIABLE, open_home
from tests import forked
from tests.pipelines.homes import drop, new_home, pump
from tests.pipelines.servers import eventually


@pytest.fixture
def instance(tmp_path, monkeypatch):
    monkeypatch.setenv(HOME_VARIABLE, str(tmp_path))
    with home_instance(new_home(tmp_path)) as opened:
        yield opened


def outcome(instance, work):
    @dg.asset
    def slow(context: dg.AssetExecutionContext, home: HomeResource):
        work(context)

    with suppress(dg.DagsterExecutionInterruptedError, KeyboardInterrupt):
        dg.materialize([slow], instance=instance, resources={"home": HomeResource()})
    return instance.get_runs()[0].status


def interrupted_in_a_finalizer():
    weakref.finalize(set(), signal.raise_signal, signal.SIGINT)


def interrupted_in_a_library_that_catches_all():
    with suppress(BaseException):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("miss_it", [interrupted_in_a_finalizer, interrupted_in_a_library_that_catches_all])
def test_a_run_that_missed_its_interrupt_stops_all_the_same(instance, miss_it):
    def work(context):
        instance.report_run_canceling(context.run)
        miss_it()
        time.sleep(60)

    assert outcome(instance, work) == dg.DagsterRunStatus.CANCELED


@pytest.mark.slow
def test_a_command_whose_run_is_terminated_in_dagster_ends_without_a_traceback(instance, tmp_path):
    home, printed = open_home(tmp_path), tmp_path / "printed"
    printed.touch()
    drop(home, "pump.csv", pump(3))
    intake.take_in(home)
    with home.lock(f"site-{safe_name('pump')}"):  # the run waits for this
        command = forked.start(["run", "--home", home.root], tmp_path, dict(os.environ), (os.devnull, printed))
        started = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])
        [run] = eventually(lambda: instance.get_runs(started), "the run")
        instance.run_launcher.terminate(run.run_id)
        command.join(120)
    command.join()
    assert (command.exitcode, instance.get_run_by_id(run.run_id).status) == (130, dg.DagsterRunStatus.CANCELED)
    assert "Traceback" not in printed.read_text()


def test_a_run_that_nobody_cancels_is_left_alone(instance, monkeypatch):
    monkeypatch.setattr("pipelines.orchestration.cancelling.LOOK_SECONDS", 0.05)
    assert outcome(instance, lambda _: time.sleep(0.5)) == dg.DagsterRunStatus.SUCCESS


def test_the_daemon_does_not_undo_a_cancel_that_came_after_it_read_the_backfill(instance):
    read = PartitionBackfill("days", BulkActionStatus.REQUESTED, False, {}, 0.0, serialized_asset_backfill_data="{}")
    instance.add_backfill(read)
    instance.update_backfill(read.with_status(BulkActionStatus.CANCELING))
    instance.update_backfill(read.with_failure_count(1))
    stored = instance.get_backfill("days")
    assert (stored.status, stored.failure_count) == (BulkActionStatus.CANCELING, 1)
    instance.update_backfill(stored.with_status(BulkActionStatus.CANCELED))
    assert instance.get_backfill("days").status == BulkActionStatus.CANCELED
