"""Faults that outlast many runs, and the memory that carries them from one run to the next."""

import pytest

from pipelines.monitoring import memories, outbox
from pipelines.monitoring.retraining import challenge
from pipelines.monitoring.site import editing_site
from tests.pipelines.homes import assert_same_results, catch_up, drop, new_home, on_days, pump, rows


@pytest.fixture
def readings(monkeypatch):
    """The power is frozen from day 20 to day 50. Meanwhile the flow has a spike, and two days of rows never come."""
    monkeypatch.setattr(memories, "ROWS_BETWEEN", 100)
    table = pump(56, faults=((35, 10, 2),))
    table.loc[20 * 24 : 50 * 24 - 1, "power"] = 21.5
    return table.drop(range(52 * 24, 54 * 24))


def feed(home, readings, stops):
    for first, stop in zip([0, *stops], stops, strict=False):
        drop(home, f"pump/{first}.csv", on_days(readings, first, stop))
        catch_up(home)


def test_runs_every_few_days_give_what_one_backfill_does_and_tell_each_fault_once(readings, tmp_path):
    daily, at_once = (
        new_home(tmp_path / "daily", services='webhook = "http://127.0.0.1:9/"'),
        new_home(tmp_path / "once"),
    )
    feed(daily, readings, [19, 21, 22, 30, 36, 44, 50, 52, 56])
    feed(at_once, readings, [56])
    assert_same_results(daily, at_once, ["scores", "events"])
    events = rows(daily, "SELECT kind, status FROM events ORDER BY start")
    assert events.to_numpy().tolist() == [["stuck", "ended"], ["spike", "ended"], ["missing data", "ended"]]
    assert sorted(one.fields["kind"] for one in outbox.waiting(daily) if one.topic == "incident") == sorted(
        events["kind"]
    )
    assert rows(daily, "FROM event_history WHERE status = 'ongoing'")["event_id"].nunique() == 1


def test_a_day_is_scored_from_the_kept_memory_unless_a_correction_or_damage_outdates_it(
    readings, tmp_path, monkeypatch
):
    home, fresh = (new_home(tmp_path / name, monitoring='retrain = "never"') for name in ("home", "fresh"))
    read_from, current_series = [], memories.current_series
    feed(home, readings, [40])
    monkeypatch.setattr(memories, "current_series", lambda *days: read_from.append(days[1]) or current_series(*days))
    drop(home, "pump/a.csv", on_days(readings, 40, 41))
    catch_up(home)
    next(home.lake.glob("memories/*/*/arrays.npz")).write_bytes(b"damaged")
    drop(home, "pump/b.csv", on_days(readings, 41, 42))
    catch_up(home)
    readings.loc[17 * 24, "flow"] += 1
    drop(home, "pump/c.csv", on_days(readings, 17, 18))
    catch_up(home)
    assert read_from == ["2024-04-12", "2024-03-04", "2024-03-04"]
    feed(fresh, readings, [42])
    assert_same_results(home, fresh, ["scores", "events"])


def test_retraining_does_not_end_a_fault_that_is_going_on(tmp_path):
    home, readings = new_home(tmp_path), pump(44, faults=((26, 0, 18 * 24),))
    feed(home, readings, [40])
    with editing_site(home, "pump") as site:
        assert challenge(site, "user", "test").startswith("challenger")
    drop(home, "pump/later.csv", on_days(readings, 40, 44))
    catch_up(home)
    assert rows(home, "SELECT top_channel, status FROM events").to_numpy().tolist() == [["flow", "ongoing"]]
