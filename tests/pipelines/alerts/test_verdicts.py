"""No fault is hidden, by a verdict or by an incident that is open already; and verdicts are learnt from."""

import json

import numpy as np
import pandas as pd
import pytest

from pipelines.alerts.telling import tell
from pipelines.monitoring import feedback
from pipelines.store.warehouse import query
from tests.pipelines.alerts.listeners import text_of
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, pump, rows

pytestmark = pytest.mark.slow


class Plant:
    """Hands a home the hours of a table that it has not had yet."""

    def __init__(self, home, table, given=20 * 24):
        self.home, self.table, self.given = home, table, given

    def until(self, number, hour=0):
        drop(self.home, f"pump/{number}-{hour}.csv", self.table[self.given : number * 24 + hour])
        self.given = number * 24 + hour

    def add(self, number, hour, hours, amount):
        self.table.loc[number * 24 + hour : number * 24 + hour + hours - 1, "flow"] += amount


def events(home):
    return rows(home, "FROM events ORDER BY start")


@pytest.mark.parametrize("verdict", ["false-alarm", "confirmed", None])
def test_a_severe_fault_within_an_open_incident_is_told_as_one_of_its_own(home, command, hook, verdict):
    plant = Plant(configure(home, services=f'webhook = "{hook.url}"'), pump(24, faults=()))
    plant.add(20, 14, 60, 6)
    plant.table.loc[21 * 24 + 7 : 21 * 24 + 8, "flow"] = 5000
    plant.until(20, 22)
    command("run")
    [mild] = hook.messages
    if verdict:
        command("mark", mild["event_id"], verdict)
    plant.until(21, 12)
    said = command("run").stdout
    [severe] = (message for message in hook.messages if message["observed"] == 5000)
    assert severe["start"] == f"{day(21)}T07:00:00"
    assert severe["explanation"] in said
    assert severe["event_id"] in home.report.read_text()
    assert len({message["event_id"] for message in hook.messages}) == len(hook.messages)
    assert (mild["event_id"] in said) == (verdict != "false-alarm")
    if verdict == "false-alarm":  # and what went on after the verdict is told too
        assert sorted(message["start"][11:13] for message in hook.messages) == ["07", "14", "22"]
        command("audit", "--all")


@pytest.mark.parametrize("method", ["auto", "knn"])
def test_a_verdict_covers_a_fault_that_soon_ends_but_no_later_one(tmp_path, hook, method):
    home = new_home(tmp_path, monitoring=f'method = "{method}"\nbudget = 0.001', services=f'webhook = "{hook.url}"')
    plant = Plant(home, pump(24, faults=()), given=0)
    plant.add(20, 14, 6, 30)
    plant.add(21, 5, 3, 5000)
    plant.until(20, 19)
    catch_up(home)
    feedback.mark(home, events(home)["event_id"].iloc[-1], "false-alarm")
    plant.until(22)
    catch_up(home)
    tell(home)
    shown = events(home).query("quieted_by.isna() and observed > 4000")
    assert len(shown) == 1
    assert shown["event_id"].iloc[0] in {message["event_id"] for message in hook.messages}


def test_an_incident_that_creeps_worse_is_told_again_and_cleared_where_that_is_wanted(home, command, hook, mailbox):
    pager = f'{{ address = "json://{hook.host}/pager", least_severity = 20 }}'
    services = f'webhook = "{hook.url}/hook"\nwebhook_updates = true\nnotify = ["{mailbox.address}", {pager}]'
    plant = Plant(configure(home, services=services), pump(27, faults=()))
    plant.table.loc[20 * 24 + 6 : 23 * 24, "flow"] += 5 * 1.05 ** pd.Series(range(67), range(20 * 24 + 6, 23 * 24 + 1))
    for until in ((20, 12), (20, 13), (22, 20), (27, 0)):
        plant.until(*until)
        command("run")
    posts = [request for request in hook.taken if request.path == "/hook"]
    assert [(post.json["topic"], post.json["status"]) for post in posts] == [
        ("incident", "ongoing"),
        ("worse", "ongoing"),
        ("over", "ended"),
    ]
    assert len({post.json["event_id"] for post in posts}) == 1
    assert len({post.headers["Idempotency-Key"] for post in posts}) == 3
    assert [subject.split(":")[0] for subject in mailbox.subjects[1:]] == ["Worse", "Over"]
    assert [one.json["type"] for one in hook.taken if one.path == "/pager"] == ["failure", "success"]


def test_a_weekly_test_that_was_marked_twice_is_kept_quiet_and_nothing_else_is(home, command, hook):
    """Day 23 is a Wednesday."""
    plant = Plant(configure(home, services=f'webhook = "{hook.url}"'), pump(78, faults=()))
    for wednesday in range(23, 72, 7):
        plant.add(wednesday, 2, 2, 450)
    plant.add(70, 2, 2, 450)  # a Monday
    plant.add(72, 2, 2, 3 * 450)
    plant.until(31)
    command("run")
    for message in hook.messages:
        command("mark", message["event_id"], "false-alarm", "--comment", "generator test")
    for number in (45, 66):
        plant.until(number)
        command("run")
        assert "challenger " in command("retrain").stdout
    plant.until(78)
    assert "Kept quiet by your verdicts: 7." in command("run").stdout
    assert [message["start"][:10] for message in hook.messages] == [day(23), day(30), day(70), day(72)]
    quiet = query(home, "FROM events WHERE quieted_by <> event_id ORDER BY start")
    assert quiet["start"].dt.strftime("%F").tolist() == [day(number) for number in range(37, 72, 7)]
    assert {*quiet["quieted_by"]} == {hook.messages[1]["event_id"]}
    assert quiet["event_id"][0] not in home.report.read_text()
    said = command("audit", quiet["event_id"][0]).stdout
    assert f"Kept quiet by the verdict false-alarm on event {quiet['quieted_by'][0]}" in said
    assert len(json.loads(command("audit", quiet["event_id"][0], "--json").stdout)["quieted_by"]) == 2
    command("mark", quiet["event_id"][0], "confirmed")
    assert query(home, "FROM events WHERE quieted_by <> event_id").empty


def test_marks_on_different_weekdays_hold_for_every_day_at_that_hour_of_the_sites_clock(tmp_path):
    home = new_home(tmp_path, more='[files."*"]\ntimezone = "America/Chicago"')
    table = pump(254, faults=[(number, 5, 2) for number in (241, 242, 246, 250)] + [(248, 15, 2)])[200 * 24 :]
    drop(home, "pump.csv", table)  # the clocks go back on day 244
    catch_up(home)
    found = events(home).query("observed > 70")["event_id"].tolist()
    for event_id in found[:2]:
        feedback.mark(home, event_id, "false-alarm")
    assert events(home).query("observed > 70")["quieted_by"].notna().tolist() == [True, True, True, False, True]


def test_the_new_normal_closes_an_incident_and_the_model_takes_it_on(home, command, mailbox):
    plant = Plant(configure(home, services=f'notify = "{mailbox.address}"'), pump(30, faults=()))
    plant.add(20, 6, 1000, 25)
    plant.add(27, 3, 4, 12)
    plant.until(23)
    command("run")
    [event_id] = query(home, "FROM events")["event_id"]
    assert "It was taken as the new normal" in command("mark", event_id, "new-normal").stdout
    plant.until(30)
    command("run")
    found = query(home, "FROM events ORDER BY start")
    assert found[["status", "end"]].to_numpy().tolist() == [
        ["new normal", pd.Timestamp(f"{day(22)} 23:00")],
        ["ended", pd.Timestamp(f"{day(27)} 06:00")],
    ]
    assert query(home, f"FROM scores WHERE alarm AND timestamp >= '{day(23)}'").shape[0] == 4
    assert [subject.split(" at ")[0] for subject in mailbox.subjects] == [
        "Level shift",
        "New normal: Level shift",
        "Level shift",
    ]
    command("audit", "--all")


def test_another_method_takes_the_new_normal_on_as_a_new_model(home, command):
    plant = Plant(configure(home, monitoring='method = "knn"'), pump(34, faults=()))
    plant.add(20, 6, 1000, 25)
    plant.until(25)
    command("run")
    said = command("mark", query(home, "FROM events ORDER BY severity DESC")["event_id"][0], "new-normal").stdout
    assert "promoted: a user accepted the change" in said
    plant.until(34)
    command("run")
    assert query(home, f"SELECT avg(alarm::INT) FROM scores WHERE timestamp >= '{day(25)}'").iloc[0, 0] < 0.1
    assert query(home, "FROM events WHERE status = 'ongoing'").empty
    command("audit", "--all")


def test_an_altered_model_is_restored_from_mlflow_or_else_fails_its_site(home, command, hook):
    def alter(folder):
        state = json.loads((folder / "model.json").read_text())
        state["threshold"]["level"] *= 10
        (folder / "model.json").write_text(json.dumps(state))

    plant = Plant(
        configure(home, services=f'webhook = "{hook.url}"\nheartbeat = "{hook.url}/beat"'),
        pump(24, faults=[(20, 3, 4), (22, 3, 4)]),
    )
    [folder], [copy] = home.lake.glob("saved_models/*"), home.mlflow.glob("artifacts/**/model/data")
    alter(folder)
    command("audit", "--all", exit_code=1)
    plant.until(21)
    assert "restored from MLflow's copy" in command("run").stdout
    assert [message and message["kind"] for message in hook.messages] == ["level shift", "restored model", None]

    sound = (copy / "model.json").read_bytes()
    alter(folder)
    alter(copy)
    plant.until(23)
    for _ in range(2):
        assert "was altered or lost, and MLflow has no sound copy" in command("run", exit_code=1).stderr
    assert [message["kind"] for message in hook.messages[3:]] == ["failed site"]
    assert "The monitoring of site &#39;pump&#39; failed" in home.report.read_text()
    (copy / "model.json").write_bytes(sound)
    assert "Over: The monitoring of site 'pump' works again." in command("run").stdout
    assert [message and message["kind"] for message in hook.messages[4:]] == ["level shift", "restored model", None]


def with_temp(table):
    return table.assign(temp=np.random.default_rng(1).normal(60, 1, len(table)).round(2))


def test_a_pattern_that_is_kept_quiet_hides_no_fault_of_another_channel(tmp_path):
    home, table = new_home(tmp_path), with_temp(pump(40, faults=()))
    for wednesday in (16, 23, 30, 37):
        table.loc[wednesday * 24 + 2 : wednesday * 24 + 3, "flow"] += 450
    table.loc[37 * 24 + 2 : 37 * 24 + 3, "temp"] += 20
    drop(home, "pump.csv", table)
    catch_up(home)
    for event_id in events(home)["event_id"][:2]:
        feedback.mark(home, event_id, "false-alarm")
    assert events(home)["quieted_by"].notna().tolist() == [True, True, True, False]


def test_a_verdict_on_a_limit_in_the_warm_up_covers_no_worse_breach(tmp_path, hook):
    home = new_home(tmp_path, monitoring="limits = {flow = [0, 70]}", services=f'webhook = "{hook.url}"')
    plant = Plant(home, pump(7, faults=()), given=0)
    plant.table.loc[5 * 24 : 5 * 24 + 4, "flow"] = [71, 71.5, 5000, 5000, 5000]
    plant.until(5, 2)
    catch_up(home)
    feedback.mark(home, events(home)["event_id"][0], "false-alarm")
    plant.until(7)
    catch_up(home)
    tell(home)
    assert [message["observed"] for message in hook.messages] == [71.5, 5000]


def test_an_incident_is_told_again_when_it_spreads_and_not_cleared_while_its_sensor_is_dead(tmp_path, mailbox):
    plant = Plant(new_home(tmp_path, services=f'notify = "{mailbox.address}"'), with_temp(pump(30, faults=())), given=0)
    plant.table.loc[20 * 24 :, "temp"] += 8
    plant.add(21, 0, 72, 12)
    plant.table.loc[24 * 24 :, ["flow", "temp"]] = None
    for number in (21, 23, 30):
        plant.until(number)
        catch_up(plant.home)
        tell(plant.home)
    said = [(mail["Subject"], text_of(mail)) for mail in mailbox.mails]
    assert "flow" in said[1][1]
    assert not [subject for subject, _ in said if subject.startswith("Over")]
