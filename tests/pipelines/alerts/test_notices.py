"""What is not there is told: once, and again when it is over."""

import os
import time
from datetime import datetime, timedelta

import pandas as pd
import pytest

from pipelines.alerts.notices import open_notices
from pipelines.alerts.telling import tell
from pipelines.monitoring import receipts
from pipelines.store.warehouse import query
from tests import forked
from tests.pipelines.alerts.listeners import text_of
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, on_days, pump, rows
from tests.pipelines.servers import free_port

pytestmark = pytest.mark.slow


def standing(home):
    tell(home)
    return [(notice["kind"], notice["site"], notice["subject"]) for notice in open_notices(home)]


def ending(table, hours_ago):
    end = pd.Timestamp(datetime.now()).floor("h") - timedelta(hours=hours_ago)
    return table.assign(timestamp=table["timestamp"] + (end - table["timestamp"].iloc[-1]))


def test_a_site_that_falls_behind_the_others_is_told_once_and_cleared(home, command, mailbox, hook):
    configure(home, services=f'notify = "{mailbox.address}"\nwebhook = "{hook.url}"')
    drop(home, "fan.csv", pump(24, seed=1, faults=()))
    sentence = f"has sent no reading since {day(19)} 23:00, while other sites have."
    assert f"Notice: Site 'pump' {sentence}" in command("run").stdout
    assert sentence in home.report.read_text()
    again = command("run").stdout
    assert sentence not in again
    assert "Still standing, as the report says: silent site (1)" in again
    drop(home, "pump/rest.csv", on_days(pump(24, faults=()), 20, 24))
    assert "Over: Site 'pump' is no longer silent." in command("run").stdout
    assert "Needs attention" not in home.report.read_text()
    assert mailbox.subjects == ["Silent site at pump", "Over: Silent site at pump"]
    assert sentence in text_of(mailbox.mails[0])
    assert [(message["kind"], message["site"]) for message in hook.messages] == [("silent site", "pump")]
    assert query(home, "FROM notices")["over_at"].notna().tolist() == [True]


def test_a_lone_site_is_judged_by_the_clock_only_if_it_is_fed_live(tmp_path, plantwatch, home):
    assert standing(home) == []
    live = new_home(tmp_path / "live", monitoring="silent_hours = 6")
    drop(live, "pump.csv", ending(pump(3, faults=()), hours_ago=4))
    assert "Notice" not in plantwatch("run", "--home", live.root).stdout
    configure(live, monitoring="silent_hours = 3")  # as if the hours had passed, with no file and nothing to compute
    assert "Notice: Site 'pump' has sent no reading since" in plantwatch("run", "--home", live.root).stdout
    assert "has sent no reading since" in live.report.read_text()


def test_a_backlog_in_the_inbox_is_no_silence(tmp_path, monkeypatch):
    monkeypatch.setattr("pipelines.alerts.concerns.BACKLOG_SECONDS", 0)
    home, table = new_home(tmp_path), ending(pump(6, faults=()), hours_ago=1)
    drop(home, "pump/old.csv", table[:48])
    catch_up(home)
    waiting = drop(home, "pump/new.csv", table[48:])
    assert standing(home) == []
    waiting.unlink()
    assert standing(home) == [("silent site", "pump", "")]


def test_a_sensor_that_is_gone_stays_one_open_incident_and_a_new_one_is_told(home, command, mailbox):
    configure(home, "replay = false", f'notify = "{mailbox.address}"')
    table = pump(40, faults=()).rename(columns={"power": "heat"})
    drop(home, "pump/second.csv", on_days(table, 20, 32))
    said = command("run").stdout
    assert f"Notice: Sensor 'power' at site 'pump' has sent no reading since {day(19)} 23:00" in said
    assert "Notice: Sensor 'heat' at site 'pump' is stored, but not scored" in said
    assert "promoted" in command("retrain").stdout
    drop(home, "pump/third.csv", on_days(table, 32, 40))
    command("run")
    [gone] = query(home, "FROM events").itertuples()
    assert (gone.start, gone.end, gone.status) == (pd.Timestamp(day(20)), pd.Timestamp(f"{day(39)} 23:00"), "ongoing")
    assert gone.raised - gone.start <= timedelta(hours=3)  # on a Sunday on which clocks change somewhere
    assert mailbox.subjects == ["Missing data at pump", "New sensor at pump", "Over: New sensor at pump"]
    assert (
        "Over: Sensor 'power' at site 'pump' is no longer missed."
        in command("mark", gone.event_id, "new-normal").stdout
    )
    assert mailbox.subjects[3:] == ["New normal: Missing data at pump"]
    command("audit", "--all")


@pytest.mark.parametrize("method", ["knn", "pca"])
def test_another_method_tells_of_a_lost_sensor_from_its_last_reading(tmp_path, hook, method):
    home, table = (
        new_home(tmp_path, monitoring=f'method = "{method}"', services=f'webhook = "{hook.url}"'),
        pump(34, faults=()),
    )
    table.loc[20 * 24 : 30 * 24, "power"] = None
    drop(home, "pump/first.csv", on_days(table, 0, 28))
    catch_up(home)
    assert standing(home) == [("lost sensor", "pump", "power")]
    assert len([one for one in hook.messages if one["kind"] in ("lost sensor", "missing data")]) == 1
    for event in rows(home, "FROM events WHERE kind = 'missing data'").itertuples():
        assert (event.start, event.status) == (pd.Timestamp(day(20)), "ongoing")
    drop(home, "pump/second.csv", on_days(table, 28, 34))
    catch_up(home)
    assert standing(home) == []


def test_a_sensor_that_is_read_weekly_is_not_lost_and_nor_is_one_that_was_withdrawn(tmp_path):
    home, table = new_home(tmp_path), pump(40, faults=())
    table["lab"] = table["flow"].where(table.index % 168 == 0)
    drop(home, "pump/all.csv", table)
    drop(home, "pump/stray.csv", table[["timestamp", "flow"]][:48].rename(columns={"flow": "typo"}))
    catch_up(home)
    assert standing(home) == [("lost sensor", "pump", "typo")]
    (home.inbox / "pump/stray.csv").unlink()
    receipts.withdraw(home, "pump/stray.csv")
    catch_up(home)
    assert standing(home) == []


def test_a_file_that_was_set_aside_is_told_until_it_is_mended(home, command, mailbox):
    configure(home, services=f'notify = "{mailbox.address}"')
    (home.inbox / "pump/second.csv").write_bytes(b"")
    assert "Notice: Set aside: second.csv: it is empty" in command("run", exit_code=2).stdout
    command("run")
    drop(home, "pump/second.csv", on_days(pump(21, faults=()), 20, 21))
    assert "Over: pump/second.csv is no longer set aside." in command("run").stdout
    assert mailbox.subjects == ["File set aside at pump", "Over: File set aside at pump"]


def test_a_run_that_fails_is_told_at_once_and_the_heartbeat_stops_until_one_succeeds(home, command, mailbox, hook):
    services = f'notify = "{mailbox.address}"\nheartbeat = "{hook.url}"'
    configure(home, services=f'{services}\ndask_scheduler = "nowhere://127.0.0.1:{free_port()}"')
    drop(home, "pump/second.csv", on_days(pump(21, faults=()), 20, 21))
    for _ in range(2):
        command("run", exit_code=2)
    assert (mailbox.subjects, hook.taken) == (["Failed run"], [])
    assert "No Dask scheduler answers" in text_of(mailbox.mails[0])
    assert "A monitoring run failed" in home.report.read_text()
    configure(home, services=services)
    assert "Over: Monitoring works again." in command("run").stdout
    command("run")
    assert (mailbox.subjects, len(hook.taken)) == (["Failed run", "Over: Failed run"], 2)


@pytest.mark.parametrize("sign", ["locks/run-monitoring-*.held", "locks/run-????????-*.held"])
def test_a_run_that_was_killed_is_told_by_the_next(home, command, mailbox, sign):
    configure(home, services=f'notify = "{mailbox.address}"')
    drop(home, "pump/second.csv", on_days(pump(21, faults=()), 20, 21))
    run = forked.start(["run", "--home", home.root], home.root, dict(os.environ))
    while run.is_alive() and not any(home.root.glob(sign)):
        time.sleep(0.001)
    run.kill()
    run.join()
    said = command("run").stdout
    assert "Notice: A monitoring run was killed" in said
    assert "Over: Monitoring works again." in said
    assert "Notice" not in command("run").stdout
    assert mailbox.subjects == ["Failed run", "Over: Failed run"]


def test_a_lost_sensor_reaches_the_receiver_for_which_its_incident_was_too_mild(tmp_path, hook):
    entries = f'"json://{hook.host}/all", {{ address = "json://{hook.host}/pager", least_severity = 15 }}'
    home, table = new_home(tmp_path, services=f"notify = [{entries}]"), pump(faults=())
    table.loc[20 * 24 :, "power"] = None
    drop(home, "pump.csv", table)
    catch_up(home)
    tell(home)
    told = [(request.path, request.json["title"]) for request in hook.taken]
    assert told == [("/all", "Missing data at pump"), ("/pager", "Lost sensor at pump")]


def test_a_notice_can_be_closed_and_comes_back_only_for_a_new_silence(home, command):
    drop(home, "fan.csv", pump(30, seed=1, faults=()))
    command("run")
    [notice_id] = query(home, "FROM notices")["notice_id"]
    assert notice_id in home.report.read_text()
    assert "give new-normal" in command("mark", notice_id, "confirmed", exit_code=2).stderr
    command("mark", notice_id, "new-normal")
    assert standing(home) == []
    drop(home, "pump/second.csv", on_days(pump(21, faults=()), 20, 21))
    catch_up(home)
    assert standing(home) == [("silent site", "pump", "")]


def test_an_all_clear_that_had_to_wait_does_not_follow_the_next_alarm(tmp_path, hook):
    home = new_home(tmp_path, services=f'notify = "json://{hook.host}"')
    for fan, own, status in ((4, 1, 200), (4, 4, 429), (8, 4, 200)):
        hook.rule = lambda _, status=status: (status, "")
        drop(home, "fan.csv", pump(fan))
        drop(home, "pump.csv", pump(own))
        catch_up(home)
        for _ in range(2):
            tell(home)
    assert [message["title"] for message in hook.messages] == ["Silent site at pump"] * 2


def test_a_damaged_account_or_an_unset_variable_is_told_as_a_failed_run(home, command, mailbox):
    configure(home, services=f'notify = "{mailbox.address}"\nmlflow_tracking_uri = "${{NOT_SET}}"')
    command("run", exit_code=2)
    configure(home, services=f'notify = "{mailbox.address}"')
    command("run")
    next(home.lake.glob("sites/*.json")).write_text("{")
    command("run", exit_code=1)
    assert mailbox.subjects == ["Failed run", "Over: Failed run", "Failed run"]
