"""An audit and a run at the same time. The run is made to write at the worst moment."""

import pytest

from pipelines.audit import tables, warehouse_part
from pipelines.audit.trail import audit_home
from pipelines.monitoring.intake import take_in
from pipelines.monitoring.site import load_site
from tests.pipelines.homes import catch_up, drop, pump

pytestmark = pytest.mark.slow


def before_first_call(monkeypatch, module, name, interruption):
    real = getattr(module, name)

    def interrupted(*arguments):
        monkeypatch.setattr(module, name, real)
        interruption()
        return real(*arguments)

    monkeypatch.setattr(module, name, interrupted)


def correct_everything(home):
    drop(home, "pump.csv", pump(seed=1))
    catch_up(home)


def results(checks):
    return {check.link: check.result for check in checks if check.result != "ok"}


def test_a_site_is_audited_as_it_stood_while_a_run_rewrites_it(home, links_of, monkeypatch):
    was_locked = []

    def run():
        was_locked.append(home.lock(f"site-{load_site(home, 'pump').key}").is_locked)
        correct_everything(home)

    before_first_call(monkeypatch, tables, "stored_readings", run)
    assert results(audit_home(links_of(home))) == {"warehouse": "waiting"}
    assert was_locked == [False]
    # The run has trained a model, and has yet to log it.
    assert results(audit_home(links_of(home))) == {"MLflow run": "waiting", "warehouse": "waiting"}


def test_a_run_that_overtakes_the_check_of_the_warehouse_fails_nothing(home, monkeypatch):
    before_first_call(monkeypatch, warehouse_part, "tables_unlike_the_lake", lambda: correct_everything(home))
    assert warehouse_part.warehouse_check(home).detail == "not checked yet: a run wrote to the lake meanwhile"


def test_days_that_await_a_run_are_not_passed_off_as_checked(home, links_of):
    drop(home, "pump.csv", pump(seed=1))
    take_in(home)
    assert results(audit_home(links_of(home))) == dict.fromkeys(
        ["readings", "scores", "events", "warehouse"], "waiting"
    )
