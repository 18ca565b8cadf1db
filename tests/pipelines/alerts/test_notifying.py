"""Delivery to where people work, through Apprise."""

import html
import json
import re
from datetime import datetime

import pandas as pd
import pytest
from apprise.plugins import pagerduty as pagerduty_plugin
from apprise.plugins.slack import NotifySlack
from typer.testing import CliRunner

from anomaly_core import InputError
from pipelines.alerts.notices import notices
from pipelines.alerts.telling import tell
from pipelines.cli.main import app
from pipelines.monitoring.failures import Failure, record_failure
from pipelines.monitoring.outbox import waiting
from tests.pipelines.alerts import listeners
from tests.pipelines.alerts.listeners import listening, text_of
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, on_days, pump, rows
from tests.pipelines.servers import free_port

pytestmark = pytest.mark.slow

HOSTILE = "<!channel> @everyone <b>x</b> [a](https://example.org) *y*\nBcc: other@example.org"


def faulty(path, site="pump", **settings):
    home = new_home(path, **settings)
    drop(home, "plant.csv", pump(19, faults=[(18, 20, 9)]).assign(site=site))
    catch_up(home)
    return home


def notify_command(home, *flags):
    """In this process, where Apprise's fixed hosts can be pointed at loopback."""
    return CliRunner().invoke(app, ["notify", *flags, "--home", str(home.root)])


def test_a_mail_has_the_sentence_a_link_and_the_chart(home, command, mailbox):
    configure(home, services='notify = "${DUTY_MAIL}"\nreport_url = "http://127.0.0.1:8/r.html"')
    drop(home, "pump/second.csv", on_days(pump(22, faults=[(20, 3, 4)]), 20, 22))
    assert "the environment variable DUTY_MAIL is not set" in command("run").stderr
    command("run", env={"DUTY_MAIL": mailbox.address})
    [mail], [event] = mailbox.mails, rows(home, "FROM events").itertuples()
    assert mail["Subject"] == "Level shift at pump"
    assert event.explanation in text_of(mail)
    assert f"http://127.0.0.1:8/r.html#incident-{event.event_id}" in text_of(mail)
    assert f'id="incident-{event.event_id}"' in home.report.read_text()
    [chart] = mail.iter_attachments()
    assert chart.get_payload(decode=True).startswith(b"\x89PNG")
    assert waiting(home) == []


def test_each_service_shows_the_incident_and_takes_names_as_text(tmp_path, monkeypatch, mailbox):
    with (
        listening(listeners.slack) as slack,
        listening(listeners.teams, tmp_path) as teams,
        listening(listeners.pagerduty) as pager,
        listening() as ntfy,
    ):
        monkeypatch.setattr(NotifySlack, "webhook_url", slack.url)
        monkeypatch.setitem(pagerduty_plugin.PAGERDUTY_API_LOOKUP, "us", pager.url)
        addresses = ["slack://T1/B2/C3", f"workflows://{teams.host}/abc/def?verify=no", "pagerduty://key@routing"]
        addresses += [f"ntfy://{ntfy.host}/plant?mode=private", mailbox.address]
        home = faulty(tmp_path / "home", HOSTILE, services=f'notify = {json.dumps(addresses)}\nwebhook = "{slack.url}"')
        assert notify_command(home).output == "Messages sent: 6.\n"
        for server in (slack, teams, pager, ntfy):
            assert server.taken
            for request in server.taken:
                shown = request.path if request.json is None else json.dumps(request.json, ensure_ascii=False)
                shown = request.json["text"] if "event_id" in shown else shown  # the webhook's other fields are data
                assert re.search(r"flow.ran.above.its.usual.level", shown)
                assert not re.search(r"<!channel|@everyone|<b>|\]\(https", shown)
        assert ntfy.taken[0].body.startswith(b"\x89PNG")
        [mail] = mailbox.mails
        assert (mail["Bcc"], mail["To"]) == (None, "duty@example.org")
        assert mail["Subject"].replace("\N{ZERO WIDTH SPACE}", "").endswith(HOSTILE.replace("\n", " "))

        drop(home, "plant.csv", pump(22, faults=[(18, 20, 9)]).assign(site=HOSTILE))
        catch_up(home)
        notify_command(home)
        assert [event["event_action"] for event in pager.messages] == ["trigger", "resolve"]
        assert len({event["dedup_key"] for event in pager.messages}) == 1
        assert notify_command(home, "--test").output.count("took the test message") == 6


def test_an_entry_gets_only_its_sites_and_severities_and_one_that_is_down_holds_up_no_other(tmp_path, hook):
    def settings(port):
        return f"""notify = [
            "json://127.0.0.1:{port}/late",
            {{ address = "json://{hook.host}/boilers", sites = ["Boiler*"] }},
            {{ address = "json://{hook.host}/pumps", sites = ["PUMP"] }},
            {{ address = "json://{hook.host}/severe", least_severity = 40 }},
        ]"""

    home = faulty(tmp_path, services=settings(free_port()))
    for _ in range(2):
        [problem] = tell(home).problems
        assert problem.startswith("Entry 1 of notify (json) could not be reached")
        assert "late" not in problem.partition("will be tried")[0]
    assert tell(configure(home, services=settings(hook.server_port))).problems == []
    assert [request.path for request in hook.taken if "shift" in request.json["title"]] == ["/pumps", "/late"]
    assert "names 'Boiler*', which matches no site" in notices(home)[0]["sentence"]


def test_a_flood_is_one_digest_for_people_and_every_message_for_the_webhook(tmp_path, mailbox, hook):
    home = new_home(
        tmp_path,
        monitoring="limits = {flow = [0, 80]}",
        services=f'notify = "{mailbox.address}"\nwebhook = "{hook.url}"',
    )
    table = pump(1, faults=[(0, 20, 2)])
    drop(home, "fleet.csv", pd.concat(table.assign(site=f"meter {number}") for number in range(40)))
    catch_up(home)
    tell(home)
    assert (mailbox.subjects, len(hook.taken)) == (["40 alerts at 40 sites"], 40)
    assert "Beyond limit: 40." in text_of(mailbox.mails[0])
    assert "And 25 more at the link." in text_of(mailbox.mails[0])


def test_a_name_that_the_service_refuses_does_not_block_a_digest(tmp_path, hook):
    home = new_home(tmp_path, monitoring="limits = {flow = [0, 80]}", services=f'notify = "json://{hook.host}"')
    hook.rule = lambda request: (400, "no") if b"meter 3" in request.body else (200, "")
    drop(home, "fleet.csv", pd.concat(pump(1, faults=[(0, 20, 2)]).assign(site=f"meter {n}") for n in range(6)))
    catch_up(home)
    assert tell(home).problems == []
    assert [message["title"] for message in hook.messages] == ["6 alerts"]


def test_the_daily_digest_comes_once_a_day(tmp_path, mailbox):
    entry = f'notify = [{{ address = "{mailbox.address}", daily_digest = "00:00", at_once = false }}]'
    home = faulty(tmp_path / "plant", services=entry)
    for _ in range(2):
        tell(home)
    assert mailbox.subjects == ["Daily digest of plant: 1 new incident, 0 going on, 0 notices"]
    state = home.lake / "digests.json"
    state.write_text(state.read_text().replace(f'"{datetime.now():%F}"', f'"{day(0)}"'))
    record_failure(home, Failure("restored model", "m", "A model was restored.", None, is_over=True))
    tell(home)
    assert mailbox.subjects[1:] == ["Daily digest of plant: 0 new incidents, 1 going on, 1 notice"]
    assert "It is still going on." in html.unescape(text_of(mailbox.mails[1]))


def test_a_refusal_shows_its_reason_and_no_address_is_shown_or_stored(home, command):
    with listening(
        lambda request: (403, f"invalid_token for {request.path} and {request.headers['Authorization']}")
    ) as server:
        services = f"""
            webhook = "{server.url}/hunter2a"
            webhook_authorization = "Bearer hunter2b"
            heartbeat = "{server.url}/hunter2c"
            notify = ["json://user:hunter2d@{server.host}/hunter2e", "nonesuch://hunter2f", "json://127.0.0.1:{free_port()}/hunter2g"]
        """
        configure(home, services=services)
        drop(home, "pump/second.csv", on_days(pump(22, faults=[(20, 3, 4)]), 20, 22))
        runs = command("run"), command("notify", "--test", exit_code=1)
    for done in runs:
        assert "The webhook answered 403: invalid_token for /*** and ***" in done.stderr
        assert re.search(r"Entry 1 of notify \(json\) failed: .*invalid_token", done.stderr)
        assert "Entry 2 of notify (nonesuch) is no address that Apprise knows" in done.stderr
        assert "hunter2" not in done.stdout + done.stderr
    files = [path for path in home.root.rglob("*") if path.is_file() and path != home.settings_file]
    assert [path for path in files if b"hunter2" in path.read_bytes()] == []


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ('notify = ["hunter2"]', "give an Apprise address"),
        ('notify = [{ address = "json://hunter2", least = 3 }]', "Write least_severity|no setting"),
        ('notify = [{ address = "json://hunter2", daily_digest = "7 am" }]', "daily_digest cannot be used"),
        ('heartbeat = "hunter2"', "starts with http"),
    ],
)
def test_a_mistake_in_an_address_is_named_without_it(tmp_path, setting, said):
    with pytest.raises(InputError, match=said) as caught:
        new_home(tmp_path, services=setting)
    assert "hunter2" not in str(caught.value)
