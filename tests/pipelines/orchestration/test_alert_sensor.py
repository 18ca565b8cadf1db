import dagster as dg
import pytest

from pipelines.alerts.telling import tell
from pipelines.monitoring.failures import end_failure, failure_of, record_failure
from pipelines.orchestration.automation.alert_sensor import alert_sensor
from pipelines.orchestration.resources.home_resource import HomeResource
from tests.pipelines.alerts.listeners import listening
from tests.pipelines.homes import new_home

FAILURE = failure_of("pump", "monitoring", "no memory")


@pytest.fixture(autouse=True)
def within_one_period(monkeypatch):
    monkeypatch.setattr("pipelines.orchestration.automation.alert_sensor.RETRY_SECONDS", 1e12)


def tick(home, cursor=None):
    resources = {"home": HomeResource(path=str(home.root))}
    with dg.build_sensor_context(dg.DagsterInstance.ephemeral(), cursor=cursor, resources=resources) as context:
        return alert_sensor(context), context.cursor


def test_each_turn_of_a_notice_gets_a_run_of_its_own(tmp_path):
    """Dagster starts one run for each key."""
    home, keys = new_home(tmp_path), []
    for _ in range(2):
        for turn in (lambda: record_failure(home, FAILURE), lambda: end_failure(home, FAILURE.kind, FAILURE.subject)):
            turn()
            keys.append(tick(home)[0].run_key)
            assert tick(home)[0].run_key == keys[-1]
            tell(home)
            assert isinstance(tick(home)[0], dg.SkipReason)
    assert len(set(keys)) == 4


def test_a_heartbeat_that_was_withheld_goes_as_soon_as_the_failure_is_over(tmp_path):
    with listening() as watcher:
        home = new_home(tmp_path, services=f'heartbeat = "{watcher.url}"')
        record_failure(home, FAILURE)
        _, cursor = tick(home)
        assert not watcher.taken
        end_failure(home, FAILURE.kind, FAILURE.subject)
        _, cursor = tick(home, cursor)
        tick(home, cursor)
        assert len(watcher.taken) == 1
