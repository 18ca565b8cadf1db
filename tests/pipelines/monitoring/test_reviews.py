import json
import shutil

import numpy as np
import pandas as pd
import pytest

from anomaly_core.errors import InputError
from pipelines.monitoring import receipts, retraining, reviews
from pipelines.monitoring.decisions import decisions
from pipelines.monitoring.failures import FAILED_SITE, is_failing
from pipelines.monitoring.model_registry import champion_id
from pipelines.monitoring.scores import stale_scores
from pipelines.monitoring.site import editing_site, load_site
from pipelines.store.home import open_home
from tests.pipelines.homes import assert_same_results, catch_up, configure, day, drop, new_home, on_days, pump, rows

pytestmark = pytest.mark.slow

QUARTER = 91
METHODS = {"auto": "training_days = 42", "pca": 'method = "pca"\ntraining_days = 14'}
DECISIONS = "SELECT * EXCLUDE (decided_at, dagster_run_id) FROM retraining ORDER BY first_day"


def quarter():
    """Simulated: faults that come in a burst, a lasting shift, and two days without readings."""
    table = pump(QUARTER, faults=[(18, 22, 5), (22, 3, 4), (25, 9, 3), (40, 2, 30), (51, 5, 4)])
    table.loc[58 * 24 :, "flow"] += 15
    return table.drop(on_days(table, 69, 71).index)


def loaded(path, settings, table=None):
    home = new_home(path, monitoring=settings)
    drop(home, "pump.csv", quarter() if table is None else table)
    catch_up(home)
    return home


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    return {method: loaded(tmp_path_factory.mktemp(method), settings) for method, settings in METHODS.items()}


@pytest.fixture
def copy(replayed, tmp_path):
    return open_home(shutil.copytree(replayed["pca"].root, tmp_path / "copy"))


def as_an_earlier_release_kept_it(account):
    old = {name: part for name, part in json.loads(account.read_text()).items() if name != "first_model"}
    account.write_text(json.dumps(old | {"days": {date: fields[:7] for date, fields in old["days"].items()}}))


def tick(home, trigger):
    with editing_site(home, "pump") as site:
        return reviews.retrain(site, trigger, "test")


def models_by_day(home):
    found = rows(home, "SELECT DISTINCT timestamp::DATE::TEXT AS day, model_id FROM scores WHERE NOT warmup")
    return dict(zip(found["day"], found["model_id"], strict=True))


@pytest.mark.parametrize(("method", "has_daemon"), [("auto", True), ("pca", False)])
def test_a_replayed_quarter_equals_the_same_quarter_day_by_day(replayed, tmp_path, method, has_daemon):
    home, table, ticks = new_home(tmp_path, monitoring=METHODS[method]), quarter(), []
    for number in range(QUARTER):
        if len(today := on_days(table, number, number + 1)):
            drop(home, f"pump_{day(number)}.csv", today)
            catch_up(home)
        if has_daemon:
            ticks.append(tick(home, "schedule" if number % 7 == 6 else "drift"))
    assert_same_results(home, replayed[method], ["scores", "events", "models"])
    made = rows(home, DECISIONS)
    assert made.equals(rows(replayed[method], DECISIONS))
    assert {"schedule", "drift"} == {*made.trigger}
    assert (made.outcome == "promoted").sum() >= 2
    assert any("challenger promoted" in said for said in ticks) == has_daemon


def test_each_day_is_scored_by_a_model_that_was_tried_before_it(replayed):
    early = "FROM scores JOIN retraining ON model_id = challenger_id WHERE timestamp <= trial_end"
    assert rows(replayed["pca"], early).empty


def test_replay_lets_a_lasting_shift_settle_and_a_setting_turns_it_off(replayed, tmp_path):
    late = f"SELECT avg(alarm::INT) FROM scores WHERE timestamp > '{day(82)}'"
    plain = loaded(tmp_path, METHODS["pca"] + "\nreplay = false")
    assert rows(plain, "FROM retraining").empty
    assert rows(plain, late).iloc[0, 0] > 0.9
    assert rows(replayed["pca"], late).iloc[0, 0] < 0.05
    assert "promoted" in tick(plain, "schedule")


def test_a_champion_that_does_well_gets_no_challenger(tmp_path):
    home = loaded(tmp_path, "", pump(63))
    assert tick(home, "schedule") == "no challenger, as none is called for"
    assert rows(home, "FROM retraining").empty
    assert tick(home, "user").startswith("challenger")


def test_a_new_sensor_calls_for_a_challenger_once_it_is_there(tmp_path):
    table = pump(44, faults=[]).assign(heat=lambda table: table["flow"] / 2)
    table.loc[: 30 * 24, "heat"] = np.nan
    home = loaded(tmp_path, "", table)
    assert decisions(load_site(home, "pump"))[0]["first_day"] == day(35)


def test_a_backfill_of_unchanged_days_decides_nothing_anew(replayed, copy):
    catch_up(copy, day(0), day(QUARTER - 1))
    assert_same_results(copy, replayed["pca"])
    assert decisions(load_site(copy, "pump")) == decisions(load_site(replayed["pca"], "pump"))


def test_a_correction_leaves_the_models_until_it_is_backfilled(replayed, copy, tmp_path):
    before, corrected = models_by_day(copy), quarter()
    corrected.loc[58 * 24 :, "flow"] -= 15
    drop(copy, "pump.csv", corrected)
    catch_up(copy)
    assert models_by_day(copy) == before
    catch_up(copy, day(0), day(QUARTER - 1))
    assert_same_results(copy, loaded(tmp_path / "fresh", METHODS["pca"], corrected), ["scores", "events"])
    assert any(one["superseded_at"] for one in decisions(load_site(copy, "pump")))


def test_days_that_an_earlier_release_scored_keep_their_models_unless_backfilled(replayed, tmp_path):
    home = loaded(tmp_path, METHODS["pca"] + "\nreplay = false")
    [account] = home.lake.glob("sites/*.json")
    as_an_earlier_release_kept_it(account)
    home, wanted = configure(home, METHODS["pca"]), models_by_day(replayed["pca"])
    [first] = {*models_by_day(home).values()}
    catch_up(home)
    assert {*models_by_day(home).values()} == {first}

    catch_up(home, day(0), day(75))
    assert wanted[day(75)] != first
    assert models_by_day(home) == {date: model if date <= day(75) else first for date, model in wanted.items()}
    assert stale_scores(load_site(home, "pump")) == []
    with pytest.raises(InputError, match="no promotion to undo"):
        retraining.roll_back(home, "pump")
    catch_up(home, day(76), day(QUARTER - 1))
    assert_same_results(home, replayed["pca"], ["scores", "events"])


def test_what_a_user_decided_outlasts_a_backfill(copy):
    withdrawn = {retraining.roll_back(copy, "pump")[0] for _ in range(3)}
    catch_up(copy, day(0), day(QUARTER - 1))
    assert not withdrawn & {*models_by_day(copy).values(), champion_id(load_site(copy, "pump"))}


def test_a_run_that_dies_in_a_trial_is_taken_up_there(replayed, tmp_path, monkeypatch):
    hold_trial, held = retraining.hold_trial, []

    def dying(*arguments):
        held.append(arguments)
        if len(held) == 2:
            raise KeyboardInterrupt
        return hold_trial(*arguments)

    monkeypatch.setattr(retraining, "hold_trial", dying)
    with pytest.raises(KeyboardInterrupt):
        loaded(tmp_path, METHODS["pca"])
    catch_up(home := open_home(tmp_path))
    assert_same_results(home, replayed["pca"])


@pytest.mark.parametrize("days_later", [0, 120])
def test_no_model_of_withdrawn_readings_goes_on_scoring(copy, tmp_path, days_later):
    other = pump(30, seed=1).assign(timestamp=lambda table: table.timestamp + pd.Timedelta(days=days_later))
    (copy.inbox / "pump.csv").unlink()
    receipts.withdraw(copy, "pump.csv")
    catch_up(copy)
    drop(copy, "pump.csv", other)
    catch_up(copy)
    fresh = loaded(tmp_path / "fresh", METHODS["pca"], other)
    assert_same_results(copy, fresh, ["scores"])
    assert champion_id(load_site(copy, "pump")) == champion_id(load_site(fresh, "pump"))


def test_a_new_setting_replays_all_days_however_the_runs_are_cut(replayed, tmp_path):
    home = loaded(tmp_path, METHODS["pca"] + "\nbudget = 0.02\nreplay = false")
    as_an_earlier_release_kept_it(*home.lake.glob("sites/*.json"))
    catch_up(home := configure(home, METHODS["pca"]), day(0), day(45))
    catch_up(home)
    assert_same_results(home, replayed["pca"], ["scores"])


def test_a_row_that_came_far_too_early_holds_up_no_trial(replayed, tmp_path):
    table = quarter()
    home = loaded(tmp_path, METHODS["pca"], table.iloc[[*range(20 * 24), -1]])
    drop(home, "pump.csv", table)
    catch_up(home)
    assert_same_results(home, replayed["pca"], ["scores"])


def test_a_backfill_that_was_cut_short_under_other_settings_leaves_no_trace(replayed, copy):
    catch_up(configure(copy, METHODS["pca"] + '\nretrain = "never"'), day(0), day(33))
    catch_up(copy := configure(copy, METHODS["pca"]), day(0), day(QUARTER - 1))
    assert_same_results(copy, replayed["pca"], ["scores"])


def test_a_promotion_that_waits_for_its_first_day_gets_it(tmp_path):
    home = loaded(tmp_path, "", pump(31))
    with editing_site(home, "pump") as site:
        assert "promoted" in retraining.challenge(site, "schedule", "test")
    drop(home, "pump.csv", pump(32))
    catch_up(home)
    assert models_by_day(home)[day(31)] == decisions(load_site(home, "pump"))[0]["challenger_id"]


def test_a_challenger_that_fails_is_told_of_and_the_champion_goes_on(tmp_path, monkeypatch):
    def failing(*_):
        raise MemoryError

    monkeypatch.setattr(retraining, "train", failing)
    home = loaded(tmp_path, METHODS["pca"])
    assert day(QUARTER - 1) in models_by_day(home)
    assert is_failing(home, FAILED_SITE, "retraining of pump")
