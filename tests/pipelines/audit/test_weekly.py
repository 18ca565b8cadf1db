"""The audit's job: its checks, its alert, and what it spares itself."""

import shutil

import dagster as dg
import pytest

from pipelines.alerts.telling import tell
from pipelines.audit import replay
from pipelines.audit.checks import Check
from pipelines.audit.links import Links
from pipelines.audit.standing import note_audit
from pipelines.audit.topics import SOURCES, TOPICS, WAREHOUSE
from pipelines.audit.trail import audit_home
from pipelines.definitions import defs
from pipelines.monitoring.failures import failures
from pipelines.monitoring.intake import take_in
from pipelines.orchestration.automation.audit_schedule import weekly_audit
from pipelines.orchestration.automation.inbox_sensor import inbox_sensor
from pipelines.orchestration.failed_runs import note_failed_runs
from pipelines.orchestration.launch import home_instance, run_job
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.home import open_home
from tests.pipelines.alerts.listeners import listening
from tests.pipelines.audit.tampering import append_a_byte, rewrite
from tests.pipelines.homes import catch_up, configure, drop, new_home, on_days, pump


def test_a_failed_audit_is_a_failed_check_and_an_alert_that_ends_when_it_is_mended(home):
    [archived] = home.lake.glob("archive/*")
    sound = archived.read_bytes()
    with listening() as hook, home_instance(home) as instance:
        home = configure(home, services=f'webhook = "{hook.url}"\nwebhook_updates = true')

        def audit():
            checks = run_job(instance, "auditing").get_asset_check_evaluations()
            assert {check.check_name for check in checks} == {topic.name for topic in TOPICS}
            return {check.check_name: check for check in checks if not check.passed}

        archived.write_bytes(sound + b"\n")
        [failed] = audit().values()
        assert (failed.check_name, failed.severity) == (SOURCES.name, dg.AssetCheckSeverity.ERROR)
        assert "pump.csv was altered" in failed.metadata["findings"].records[0].data["found"]
        assert "pump.csv was altered" in home.report.read_text()
        archived.write_bytes(sound)
        drop(home, "later.csv", pump(2))
        take_in(home)  # which leaves the warehouse behind, so that it cannot be compared
        assert {name: check.severity.value for name, check in audit().items()} == {WAREHOUSE.name: "WARN"}
    told, over = (message for message in hook.messages if message["kind"] == "failed audit")
    assert (told["topic"], over["topic"]) == ("notice", "over")
    assert "pump.csv was altered" in told["explanation"]
    assert told["event_id"] == over["event_id"]


def test_a_running_audit_holds_up_the_next_but_no_new_file_and_is_told_of_if_it_dies(home):
    resources = {"home": HomeResource()}
    with home_instance(home) as instance, dg.build_schedule_context(instance, resources=resources) as context:
        assert weekly_audit in defs.schedules
        assert isinstance(weekly_audit(context), dg.RunRequest)
        run = instance.add_run(dg.DagsterRun(weekly_audit.job_name, status=dg.DagsterRunStatus.STARTED))
        assert isinstance(weekly_audit(context), dg.SkipReason)
        drop(home, "pump.csv", pump(25))
        with dg.build_sensor_context(instance, resources=resources) as tick:
            assert inbox_sensor(tick).run_requests, "the audit holds up a new file"
        instance.report_run_failed(run)
        note_failed_runs(home, instance)
    assert [failure.sentence[:29] for failure in failures(home)] == ["A weekly audit run was killed"]


def test_each_problem_is_told_once_and_only_a_check_that_was_made_ends_it(tmp_path):
    def wrong(site):
        return Check("scores", site, False, "they differ")

    def right(site, **how):
        return Check("scores", site, True, "", **how)

    with listening() as hook:
        home = new_home(tmp_path, services=f'webhook = "{hook.url}"\nwebhook_updates = true')

        def told(*checks):
            before = len(hook.messages)
            note_audit(home, checks)
            tell(home)
            return [(message["topic"], "(north)" in message["explanation"]) for message in hook.messages[before:]]

        assert told(wrong("north"), right("south")) == [("notice", True)]
        assert told(wrong("north"), right("south")) == []
        assert told(wrong("north"), wrong("south")) == [("notice", False)]
        assert told(right("north", is_waiting=True), right("south")) == [("over", False)]
        assert told(Check("site", "south", False, "it is damaged")) == [("notice", False)]
        assert sorted(told(right("north"), right("south"))) == [("over", False), ("over", True)]


@pytest.fixture(scope="module")
def _audited(tmp_path_factory):
    home = new_home(tmp_path_factory.mktemp("fleet"))
    for seed, site in enumerate(["north", "south"]):
        drop(home, f"{site}/march.csv", on_days(pump(35, seed), 0, 28))
    catch_up(home)
    assert all(check.passed for check in audit_home(Links(home, str), sparing=True))
    return home


@pytest.fixture
def fleet(_audited, tmp_path):
    """Two sites that have had one audit. It is the turn of `north` to be audited afresh."""
    return open_home(shutil.copytree(_audited.root, tmp_path / "fleet"))


def test_only_new_files_are_read_again_but_each_site_has_its_turn(fleet, links_of, monkeypatch):
    for seed, site in enumerate(["north", "south"]):
        drop(fleet, f"{site}/april.csv", on_days(pump(35, seed), 28, 35))
    catch_up(fleet)
    read, real = [], replay.read_source
    monkeypatch.setattr(replay, "read_source", lambda home, one: read.append(one["file"]) or real(home, one))
    for wanted in ["north/march.csv", "north/april.csv", "south/april.csv"], ["south/march.csv", "south/april.csv"]:
        read.clear()
        assert all(check.passed for check in audit_home(links_of(fleet), sparing=True))
        assert read == wanted


@pytest.mark.parametrize(
    ("link", "tamper"),
    [
        ("source file", append_a_byte("lake/archive/*")),
        ("readings", rewrite("lake/readings/south*/*.parquet", "value", lambda value: value + 0.001)),
        ("scores", rewrite("lake/scores/south*/*.parquet", "alarm", lambda alarm: False)),
        ("events", rewrite("lake/events/south*.parquet", "severity", lambda severity: 0.0)),
        ("training rows", rewrite("lake/models/south*.parquet", "train_rows", lambda count: count + 1)),
    ],
)
def test_what_is_altered_after_it_passed_is_found_at_once(fleet, links_of, link, tamper):
    tamper(fleet)
    assert link in {check.link for check in audit_home(links_of(fleet), sparing=True) if not check.passed}
