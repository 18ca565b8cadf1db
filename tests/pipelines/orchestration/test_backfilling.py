"""What a backfill from the UI needs of the definitions, the instance and the sensor."""

import inspect
import json
from datetime import date, timedelta

import dagster as dg
import pandas as pd
import pytest
from dagster._daemon import backfill, controller

from pipelines.monitoring import intake
from pipelines.monitoring.catalog import catalog_file, last_open_day, today
from pipelines.monitoring.covered_days import latest_day
from pipelines.monitoring.site import editing_site
from pipelines.orchestration.assets.days import daily_partitions
from pipelines.orchestration.automation.inbox_sensor import inbox_sensor
from pipelines.orchestration.instance import BACKFILL_SECONDS, HomeInstance
from pipelines.orchestration.launch import home_instance
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.run_tags import ONLY_STALE, range_tags
from pipelines.store.home import HOME_VARIABLE
from tests.pipelines.homes import catch_up, day, drop, new_home, on_days, pump
from tests.pipelines.servers import eventually


def deliver(home, *days):
    drop(home, f"pump_{days[0]}.csv", pd.DataFrame({"timestamp": [f"{one} 00:00" for one in days], "flow": 1.0}))
    intake.take_in(home)


def keys(home):
    return daily_partitions(home).get_partition_keys()


def test_partitions_cover_only_the_stretches_with_readings(tmp_path):
    home = new_home(tmp_path)
    assert keys(home) == [today(), last_open_day()]
    deliver(home, "2016-01-01", "2016-01-03", "2016-06-30", "2062-01-01")
    history = ["2016-01-01", "2016-01-02", "2016-01-03", "2016-06-30"]
    assert (keys(home), latest_day(home)) == (history, "2016-06-30")

    old = json.loads(catalog_file(home).read_text())
    catalog_file(home).write_text(json.dumps({name: old[name] for name in ("first_day", "sites", "emptied")}))
    assert keys(home) == history
    deliver(home, yesterday := str(date.fromisoformat(today()) - timedelta(days=1)))
    assert (keys(home), latest_day(home)) == ([*history, yesterday, today(), last_open_day()], today())


def test_a_new_file_does_not_wait_for_a_backfill_whose_days_are_left_to_it(tmp_path):
    home, readings = new_home(tmp_path), pump(21)
    drop(home, "pump.csv", on_days(readings, 0, 20))
    catch_up(home)
    with editing_site(home, "pump") as site:  # as while the backfill writes it
        site.days[day(5)].readings = site.days[day(16)].scores = ""
        site.save()
    instance = dg.DagsterInstance.ephemeral()

    def asked():
        with dg.build_sensor_context(instance, resources={"home": HomeResource(path=str(home.root))}) as context:
            return [(one.job_name, one.tags) for one in inbox_sensor.evaluate_tick(context).run_requests]

    def monitoring(first, last):
        return [
            ("monitoring", range_tags(day(first), day(last)) | {ONLY_STALE: "", "dagster/sensor_name": "inbox_sensor"})
        ]

    assert asked() == monitoring(5, 16)
    instance.add_run(dg.DagsterRun("monitoring", tags=range_tags(day(0), day(19))))
    assert asked() == []
    drop(home, "pump_2024-03-24.csv", on_days(readings, 20, 21))
    assert asked() == monitoring(20, 20)
    drop(home, "pump_2024-03-22.csv", on_days(readings, 18, 19).assign(flow=0))
    intake.take_in(home)
    assert asked() == monitoring(18, 20)


@pytest.fixture
def instance(tmp_path, monkeypatch):
    monkeypatch.setenv(HOME_VARIABLE, "")
    home = new_home(tmp_path)
    (home.dagster / "dagster.yaml").write_text("telemetry:\n  enabled: false")  # as an earlier release wrote it
    with home_instance(home) as opened:
        yield opened


def test_the_daemon_looks_at_backfills_often(instance):
    """Fails if a new Dagster takes the interval from elsewhere, so that Cancel is slow again."""
    assert isinstance(dg.DagsterInstance.from_ref(instance.get_ref()), HomeInstance)
    assert controller.DEFAULT_DAEMON_INTERVAL_SECONDS == BACKFILL_SECONDS
    loop = inspect.getsource(backfill.execute_backfill_iteration_loop)
    assert "from dagster._daemon.controller import DEFAULT_DAEMON_INTERVAL_SECONDS" in loop


def test_a_runs_page_sees_events_while_the_run_goes_on(instance):
    seen = []

    @dg.asset
    def slow(context: dg.AssetExecutionContext, home: HomeResource):
        instance.watch_event_logs(context.run.run_id, None, lambda event, _: seen.append(event.user_message))
        for word in ("begun", "halfway"):
            context.log.info(word)
            eventually(lambda word=word: word in seen, "the watcher")

    assert dg.materialize([slow], instance=instance, resources={"home": HomeResource()}).success


@pytest.mark.filterwarnings("ignore::dagster.BetaWarning")
def test_events_that_are_stored_together_read_like_those_stored_one_by_one(instance, tmp_path, monkeypatch, capsys):
    @dg.asset(
        partitions_def=dg.DailyPartitionsDefinition(day(0), day(5)),
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[dg.AssetCheckSpec("sound", asset="daily")],
    )
    def daily():
        return dg.MaterializeResult(data_version=dg.DataVersion("1"), check_results=[dg.AssetCheckResult(passed=True)])

    def stored(one):
        run = dg.materialize([daily], instance=one, tags=range_tags(day(0), day(4)))
        [asset], log = one.get_asset_records([daily.key]), one.event_log_storage
        events = [(entry.dagster_event_type, entry.get_dagster_event().partition) for entry in one.all_logs(run.run_id)]
        latest = asset.asset_entry.last_materialization_record
        ids = log.get_latest_storage_id_by_partition(daily.key, dg.DagsterEventType.ASSET_MATERIALIZATION)
        return events, ids, log.get_event_tags_for_asset(daily.key), latest.partition_key, latest.storage_id

    monkeypatch.setattr("pipelines.orchestration.instance.EVENTS_AT_ONCE", 3)
    singly, store_event = [], instance.event_log_storage.store_event
    vars(instance.event_log_storage)["store_event"] = lambda event: singly.append(event) or store_event(event)
    (tmp_path / "plain").mkdir()
    with dg.DagsterInstance.local_temp(str(tmp_path / "plain")) as plain:
        assert stored(instance) == stored(plain)
    assert not any(event.dagster_event_type == dg.DagsterEventType.ASSET_MATERIALIZATION for event in singly)
    assert "Falling back" not in capsys.readouterr().err
