import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pipelines.monitoring import webhook
from pipelines.orchestration.planning import due_ranges
from pipelines.publishing import outputs
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, pump, rows
from tests.pipelines.servers import free_port


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answers.pop(0) if self.server.answers else 200
        if status == 200:
            self.server.accepted.append(message | {"key": self.headers["Idempotency-Key"]})
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(webhook, "BACKOFF_SECONDS", 0)
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.answers, server.accepted = [], []
        server.setting = f'webhook = "http://127.0.0.1:{server.server_port}/secret"'
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def watched(tmp_path, setting):
    home = new_home(tmp_path, services=setting)
    drop(home, "pump.csv", pump())
    catch_up(home)
    return home


def event_ids(home):
    ids = rows(home, "FROM events ORDER BY start").event_id.tolist()
    assert ids
    return ids


def test_events_are_retried_until_accepted_and_a_backfill_resends_none(tmp_path, receiver):
    home = watched(tmp_path, receiver.setting)
    receiver.answers = [503, 500]
    assert webhook.deliver(home).waiting == 0
    assert [message["event_id"] for message in receiver.accepted] == event_ids(home)
    assert all(message["key"] == message["event_id"] and message["site"] == "pump" for message in receiver.accepted)
    catch_up(home, day(0), day(23))
    assert webhook.deliver(home).sent == 0


def test_events_wait_for_a_receiver_that_is_down(tmp_path, receiver):
    home = watched(tmp_path, f'webhook = "http://127.0.0.1:{free_port()}/secret"')
    failed = webhook.deliver(home)
    assert (failed.sent, failed.waiting) == (0, len(event_ids(home)))
    assert "secret" not in failed.problem
    outputs.publish(home)
    assert due_ranges(home)
    assert webhook.deliver(configure(home, services=receiver.setting)).sent == failed.waiting


@pytest.mark.parametrize("status", [302, 400])
def test_an_event_that_is_turned_away_is_kept_and_holds_up_no_other(tmp_path, receiver, status):
    home = new_home(tmp_path, services=receiver.setting)
    drop(home, "pump.csv", pump(faults=[(16, 3, 4), (21, 3, 4)]))
    catch_up(home)
    receiver.answers = [status]
    assert webhook.deliver(home) == webhook.Delivery(len(event_ids(home)) - 1, 1, f"The webhook answered {status}.")


def test_a_webhook_set_later_gets_no_history(tmp_path, receiver):
    home = configure(watched(tmp_path, ""), services=receiver.setting)
    catch_up(home, day(0), day(23))
    assert event_ids(home)
    assert webhook.deliver(home).sent == 0


def test_an_incident_whose_start_is_corrected_is_not_sent_again(tmp_path, receiver):
    home = watched(tmp_path, receiver.setting)
    webhook.deliver(home)
    before = event_ids(home)
    drop(home, "pump.csv", pump(faults=[(18, 20, 7)]))
    catch_up(home)
    assert event_ids(home) != before
    assert webhook.deliver(home).sent == 0
