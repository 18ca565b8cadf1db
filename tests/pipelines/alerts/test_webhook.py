import pytest

from pipelines.alerts import webhook
from pipelines.alerts.delivery import deliver
from pipelines.monitoring.outbox import waiting
from pipelines.monitoring.told import FIELDS
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, pump, rows
from tests.pipelines.servers import free_port


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(webhook, "BACKOFF_SECONDS", 0)


def setting(hook):
    return f'webhook = "{hook.url}/secret"'


def watched(tmp_path, services, faults=((18, 22, 5),)):
    home = new_home(tmp_path, services=services)
    drop(home, "pump.csv", pump(faults=faults))
    catch_up(home)
    return home


def event_ids(home):
    ids = rows(home, "FROM events ORDER BY start").event_id.tolist()
    assert ids
    return ids


def test_events_are_retried_until_accepted_and_a_backfill_resends_none(tmp_path, hook):
    home, answers = watched(tmp_path, f'{setting(hook)}\nwebhook_authorization = "Bearer x"'), [503, 500]
    hook.rule = lambda _: (answers.pop(0) if answers else 200, "")
    assert deliver(home).problems == []
    assert [message["event_id"] for message in hook.messages] == event_ids(home)
    for request in hook.taken:
        assert (request.headers["Idempotency-Key"], request.headers["Authorization"]) == (
            request.json["event_id"],
            "Bearer x",
        )
        assert request.json.keys() >= {*FIELDS, "text", "raised", "status", "link"}
    catch_up(home, day(0), day(23))
    assert deliver(home).sent == 0


def test_events_wait_for_a_receiver_that_is_down(tmp_path, hook):
    home = watched(tmp_path, f'webhook = "http://127.0.0.1:{free_port()}/secret"')
    failed = deliver(home)
    assert (failed.sent, len(waiting(home))) == (0, len(event_ids(home)))
    assert "secret" not in failed.problems[0]
    assert deliver(configure(home, services=setting(hook))).sent == len(event_ids(home))


@pytest.mark.parametrize("status", [302, 400, 500])
def test_events_that_are_always_turned_away_are_kept_and_hold_up_no_other(tmp_path, hook, status):
    home = watched(tmp_path, setting(hook), faults=[(number, 3, 2) for number in (15, 17, 19, 21, 23)])
    *bad, good = event_ids(home)
    hook.rule = lambda request: (status, "cannot parse") if request.json["event_id"] in bad else (200, "")
    for _ in range(3):
        [problem] = deliver(home).problems
    assert problem.startswith(f"The webhook answered {status}: cannot parse. 4 messages will be tried again")
    assert [message["event_id"] for message in hook.messages] == [good]


def test_a_webhook_set_later_gets_no_history(tmp_path, hook):
    home = configure(watched(tmp_path, ""), services=setting(hook))
    catch_up(home, day(0), day(23))
    assert event_ids(home)
    assert deliver(home).sent == 0


def test_an_incident_whose_start_is_corrected_is_not_sent_again(tmp_path, hook):
    home = watched(tmp_path, setting(hook))
    deliver(home)
    before = event_ids(home)
    drop(home, "pump.csv", pump(faults=[(18, 20, 7)]))
    catch_up(home)
    assert event_ids(home) != before
    assert deliver(home).sent == 0


def test_an_id_is_posted_once_unless_updates_are_asked_for(tmp_path, hook):
    home, table = new_home(tmp_path, services=setting(hook)), pump(faults=[(18, 22, 50)])
    for hours in (19 * 24, 20 * 24, 24 * 24):
        drop(home, "pump.csv", table[:hours])
        catch_up(home)
        deliver(home)
    assert [message["status"] for message in hook.messages] == ["ongoing"]
    assert waiting(home) == []
