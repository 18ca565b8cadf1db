"""What verdicts and missed faults, given on a page, do to monitoring."""

import pandas as pd

from pipelines.cli import steering
from pipelines.monitoring import retraining
from pipelines.monitoring.event_tables import stale_events, stored_events
from pipelines.monitoring.site import editing_site, load_site
from pipelines.monitoring.verdicts import verdicts
from pipelines.store.warehouse import query
from pipelines.store.web_addresses import incident_path, site_path
from tests.pipelines.console.conftest import ODD_NAME
from tests.pipelines.homes import catch_up, day, rows


def test_undoing_a_false_alarm_ends_the_rule_that_it_was_part_of(console, home):
    def quieted():
        return [bool(event["quieted_by"]) for event in stored_events(load_site(home, "pump"))]

    before = stored_events(load_site(home, "pump"))
    first, second, third = (incident_path(event["event_id"]) for event in before)
    for path in (first, second):
        console.post(path, data={"verdict": "false-alarm"})
    assert quieted() == [True, True, True]
    assert "It is kept quiet because it repeats" in console.get(third).text
    for path, wanted in ((second, [True, False, False]), (first, [False] * 3)):
        console.post(path, data={"verdict": "undo"})
        assert quieted() == wanted
    assert verdicts(home) == []
    assert stale_events(load_site(home, "pump"))
    catch_up(home)
    assert repr(stored_events(load_site(home, "pump"))) == repr(before)


def test_retraining_counts_a_missed_fault_as_labelled(console, home, monkeypatch):
    form = {"channel": "power", "start": f"{day(26)}T08:00", "end": f"{day(26)}T11:00", "comment": "Belt slipped"}
    assert "Belt slipped" in console.post(f"{site_path(ODD_NAME)}/missed", data=form).text
    [mark] = rows(home, "FROM feedback").itertuples()
    assert (mark.verdict, mark.site, mark.start) == ("confirmed", ODD_NAME, pd.Timestamp(f"{day(25)} 23:00"))  # in UTC

    tried, hold_trial = [], retraining.hold_trial
    monkeypatch.setattr(retraining, "hold_trial", lambda *given: tried.append(given[2]) or hold_trial(*given))
    with editing_site(home, ODD_NAME) as site:
        retraining.challenge(site, "user", "test")
    [series] = tried
    labelled = series.timestamps[series.labels].strftime("%Y-%m-%d %H").tolist()
    assert labelled == [f"{day(26)} {hour:02}" for hour in (8, 9, 10, 11)]

    console.post(f"{site_path(ODD_NAME)}/missed/{mark.event_id}/undo")
    assert verdicts(home) == []


def test_a_mistyped_year_labels_no_reading_yet_to_come_and_the_command_undoes_the_mark(console, home, capsys):
    form = {"channel": "flow", "start": f"{day(29)}T20:00", "end": "9999-12-31T23:59"}
    console.post(f"{site_path(ODD_NAME)}/missed", data=form)
    [mark] = verdicts(home)
    assert mark["end"] == pd.Timestamp(f"{day(29)} 14:00")  # its last reading, in UTC
    steering.mark(mark["event_id"], steering.Verdict.UNDO, home=home.root)
    assert "is no longer marked as confirmed" in capsys.readouterr().out
    assert query(home, "FROM feedback").empty


def test_a_comment_of_several_lines_is_kept_as_it_was_typed(console, home):
    path = incident_path(stored_events(load_site(home, "pump"))[0]["event_id"])
    shown = console.post(path, data={"verdict": "confirmed", "comment": "one\r\n" * 499 + "last"}).text
    assert [mark["comment"] for mark in verdicts(home)] == ["one\n" * 499 + "last"]
    assert "\ufffd" not in shown
