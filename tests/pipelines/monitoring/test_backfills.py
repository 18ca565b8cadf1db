import random
import shutil

import numpy as np
import pandas as pd
import pytest

from anomaly_core.simulation import simulate_plant
from pipelines.orchestration.planning import due_ranges
from pipelines.publishing import outputs
from pipelines.store.home import DamagedFile, open_home
from tests.pipelines.homes import (
    WARMUP_DAYS,
    assert_same_results,
    catch_up,
    configure,
    day,
    drop,
    new_home,
    on_days,
    pump,
    rows,
    share,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    home = new_home(tmp_path_factory.mktemp("backfilled"))
    drop(home, "pump.csv", pump())
    assert catch_up(home) == [(day(0), day(23))]
    return home


@pytest.fixture
def copy(backfilled, tmp_path):
    return open_home(shutil.copytree(backfilled.root, tmp_path / "copy"))


def test_the_warmup_is_marked_and_no_model_saw_a_day_that_it_scores(backfilled):
    scores = rows(backfilled, "SELECT * FROM scores LEFT JOIN models USING (model_id) ORDER BY timestamp")
    warmup = scores["timestamp"] < day(WARMUP_DAYS)
    assert scores["warmup"].equals(warmup)
    assert scores["score"].isna().equals(warmup)
    assert (scores["train_end"] < scores["timestamp"].dt.normalize())[~warmup].all()


def test_an_event_that_crosses_midnight_is_one_event(backfilled):
    events = rows(
        backfilled, f"""SELECT * FROM events WHERE start < '{day(19)} 03:00' AND "end" >= '{day(18)} 22:00'"""
    )
    assert len(events) == 1
    assert events["start"][0] < pd.Timestamp(day(19)) < events["end"][0]


def test_files_that_come_day_by_day_give_what_a_backfill_gives(backfilled, tmp_path):
    daily = new_home(tmp_path)
    for number in range(24):
        drop(daily, f"pump_{day(number)}.csv", on_days(pump(), number, number + 1))
        assert catch_up(daily) == [(day(number), day(number))]
    assert_same_results(daily, backfilled)


def test_every_kind_of_fault_gives_the_same_events_however_the_days_arrive(tmp_path):
    series = simulate_plant(sites=1, days=70).series[0]
    table = pd.DataFrame(series.values, columns=series.channels).assign(timestamp=series.timestamps)
    table = table.drop(index=range(1200, 1290))
    whole, piecewise = new_home(tmp_path / "whole"), new_home(tmp_path / "piecewise")
    drop(whole, "plant.csv", table)
    catch_up(whole)
    for stop in [*range(600, len(table), 61), len(table)]:
        drop(piecewise, "plant.csv", table.head(stop))
        catch_up(piecewise)
    assert_same_results(piecewise, whole)


def test_days_run_in_any_order_give_what_a_backfill_gives(backfilled, tmp_path):
    shuffled = new_home(tmp_path)
    drop(shuffled, "pump.csv", pump())
    for number in random.Random(0).sample(range(24), 24):
        catch_up(shuffled, day(number), day(number))
    assert_same_results(shuffled, backfilled)


def test_a_repeat_changes_nothing(backfilled, copy):
    catch_up(copy, day(0), day(23))
    assert_same_results(copy, backfilled)
    assert rows(copy, "FROM event_history").equals(rows(backfilled, "FROM event_history"))


def test_a_named_range_scores_those_days_alone(backfilled, tmp_path):
    home = new_home(tmp_path)
    drop(home, "pump.csv", pump())
    catch_up(home, day(20), day(21))
    assert rows(home, "FROM scores").equals(
        rows(backfilled, f"FROM scores WHERE timestamp::DATE BETWEEN '{day(20)}' AND '{day(21)}'")
    )


def test_a_correction_recomputes_from_its_day_and_equals_a_fresh_start(copy, tmp_path):
    fresh = new_home(tmp_path / "fresh")
    for home in (copy, fresh):
        drop(home, "pump.csv", pump(faults=[(21, 3, 4)]))
    assert [first for first, _ in catch_up(copy)] == [day(18)]
    catch_up(fresh)
    assert_same_results(copy, fresh)
    assert len(rows(copy, f"FROM event_lineage WHERE NOT is_current AND start::DATE = '{day(18)}'")) >= 1


def test_later_readings_change_no_earlier_score(backfilled, copy):
    table = pump()
    table.loc[21 * 24 :, "flow"] *= 3
    drop(copy, "pump.csv", table)
    catch_up(copy, day(0), day(23))
    earlier = f"FROM scores WHERE timestamp < '{day(21)}'"
    assert rows(copy, earlier).equals(rows(backfilled, earlier))
    assert not rows(copy, "FROM scores").equals(rows(backfilled, "FROM scores"))


@pytest.mark.parametrize("change", ["warm-up rows", "budget"])
def test_a_change_to_what_shaped_the_model_trains_it_again(copy, change):
    if change == "budget":
        copy = configure(copy, more="[sites.pump]\nbudget = 0.05")
    else:
        drop(copy, "pump.csv", pump(faults=[(2, 0, 1), (18, 22, 5)]))
    catch_up(copy)
    newest = rows(copy, "SELECT model_id FROM models ORDER BY trained_at").model_id
    assert len(newest) == 2
    assert set(rows(copy, "SELECT model_id FROM scores WHERE NOT warmup").model_id) == {newest[1]}


def test_new_sites_and_new_or_vanished_sensors_are_ordinary(copy):
    later = on_days(pump(28), 24, 28).drop(columns="power").assign(heat=lambda table: table["flow"] / 2)
    drop(copy, f"pump_{day(24)}.csv", later)
    drop(copy, "young.csv", on_days(pump(28), 25, 28))
    assert catch_up(copy) == [(day(24), day(27))]
    scores = rows(copy, f"FROM scores WHERE timestamp >= '{day(24)}'")
    assert np.isfinite(scores.query("site == 'pump'")["score"]).sum() == 4 * 24
    assert scores.query("site == 'young'")["warmup"].sum() == 3 * 24
    assert "'young' is not scored yet" in outputs.warming_up(copy)[0]
    outputs.publish(copy)
    assert "young" in copy.report.read_text()


def test_days_far_apart_are_separate_runs_and_the_future_waits(tmp_path):
    home, table = new_home(tmp_path), pump(1)
    for name, years in (("old", -5), ("now", 0), ("ahead", 150)):
        drop(home, f"{name}.csv", table.assign(timestamp=table["timestamp"] + pd.DateOffset(years=years)))
    assert catch_up(home) == [("2019-03-04", "2019-03-04"), (day(0), day(0))]
    share(home)
    outputs.publish(home)
    assert due_ranges(home) == []


def test_recomputing_mends_a_damaged_month(backfilled, copy):
    next(copy.lake.glob("readings/*/*.parquet")).write_bytes(b"cut short")
    with pytest.raises(DamagedFile, match=r"2024-03\.parquet"):
        outputs.publish(copy)
    catch_up(copy, day(0), day(23))
    assert_same_results(copy, backfilled)
