"""How the default method behaves on the signals and traps that plants have."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.metrics import average_precision_score

from anomaly_core import detect
from anomaly_core.alarms.events import find_events
from anomaly_core.model import DEFAULT_BUDGET, Model
from anomaly_core.model.passes import resume
from anomaly_core.series import Series
from anomaly_core.simulation import simulate_plant, tally

WEEK = 168
MONTH = 4 * WEEK
both_modes = pytest.mark.parametrize("causal", [False, True], ids=["both ways", "causal"])


def hourly(*channels, zone=None):
    values = np.column_stack(channels).astype(float)
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", tz=zone)
    return Series("site", times, tuple("abcdefgh"[: len(channels)]), values)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def office(rows, seed=0, zone=None):
    times = hourly(np.zeros(rows), zone=zone).timestamps
    return 100 + 60 * ((times.hour >= 8) & (times.hour < 18) & (times.day_of_week < 5)) + 2 * noise(rows, seed)


def judge(series, causal, train_rows=MONTH, **options):
    scored = Model.fit(series[:train_rows], causal=causal, **options).score(series)
    return scored.alarm, find_events(series, scored)


SIGNALS = {
    "white noise": lambda rows: noise(rows),
    "sluggish": lambda rows: lfilter([1], [1, -0.9], noise(rows)),
    "random walk": lambda rows: noise(rows).cumsum(),
    "odd cycle": lambda rows: 5 * np.sin(np.arange(rows) / 8) + noise(rows),
    "office": lambda rows: office(rows) / 2,
}


@both_modes
@pytest.mark.parametrize("signal", SIGNALS)
def test_a_spike_tops_the_list_and_healthy_rows_keep_to_the_budget(signal, causal):
    values = SIGNALS[signal](3000)
    assert judge(hourly(values), causal)[0].mean() <= DEFAULT_BUDGET
    values[2000] += 15
    series = hourly(values)
    top = judge(series, causal)[1].nlargest(1, "severity").iloc[0]
    assert (top["kind"], top["peak"]) == ("spike", series.timestamps[2000])


@both_modes
def test_a_larger_budget_raises_more_alarms_but_keeps_within_itself(causal):
    series = hourly(office(4000))
    shares = {budget: judge(series, causal, budget=budget)[0].mean() for budget in (0.001, 0.05, 0.15)}
    assert shares[0.001] < shares[0.05] < shares[0.15]
    assert all(share <= 1.3 * budget for budget, share in shares.items())


@both_modes
def test_seasons_drift_and_clock_changes_stay_quiet_for_a_year(causal):
    hours = np.arange(8760)
    values = office(8760, zone="Europe/Berlin") * (1 + 0.25 * np.sin(hours * np.pi / 8760) ** 2) + hours / 400
    assert judge(hourly(values, zone="Europe/Berlin"), causal)[0].mean() <= DEFAULT_BUDGET


@both_modes
def test_a_lasting_change_is_one_event_and_then_the_new_normal(causal):
    values = office(5000)
    values[2000:] += 50
    alarm, events = judge(hourly(values), causal)
    assert alarm[2000:2003].any()
    assert not alarm[2000 + 5 * WEEK :].any()
    (event,) = events.itertuples()
    assert (event.kind, event.status) == ("level shift", "new normal")
    assert event.explanation.endswith(f"It was taken as the new normal at {event.end:%Y-%m-%d %H:%M}.")


@both_modes
def test_switches_and_nearly_constant_channels_do_not_alarm_for_ever(causal):
    rows = np.arange(4000)
    flicker = 20 + 0.1 * (np.random.default_rng(3).random(4000) < 0.02)
    series = hourly(office(4000), rows > 1000, rows // 90 % 2, flicker, np.where(rows > 1500, 8, 7))
    alarm, _ = judge(series, causal)
    assert alarm[:1450].mean() <= DEFAULT_BUDGET
    assert alarm[1500:1503].any()
    assert alarm[1500 + 5 * WEEK :].mean() <= DEFAULT_BUDGET


@both_modes
def test_faults_in_the_training_rows_do_not_hide_the_same_fault_later(causal):
    values = office(3000)
    for start in (200, 700, 1100, 2500):
        values[start : start + 24] = 1
    alarm, _ = judge(hourly(values), causal, train_rows=1500)
    assert alarm[2500:2524].all()
    assert not alarm[2524 + 48 :].any()


@both_modes
def test_a_sensor_that_vanishes_is_reported_once_and_masks_nothing(causal):
    first, second = office(3000), office(3000, seed=1)
    second[1500:] = np.nan
    first[2500] += 60
    _, events = judge(hourly(first, second), causal)
    assert events[["kind", "top_channel"]].to_numpy().tolist() == [["missing data", "b"], ["spike", "a"]]


@both_modes
def test_stray_gaps_and_a_slowly_sampled_channel_are_no_faults(causal):
    slow = np.where(np.arange(3000) % 6, np.nan, 50 + noise(3000, seed=2))
    series = hourly(office(3000), slow)
    kept = np.random.default_rng(4).random(3000) > 0.01
    assert not judge(series[kept], causal)[0].any()


def test_a_fault_that_fills_a_third_of_the_only_file_is_one_event():
    frame = pd.DataFrame({"flow": 32 + 0.3 * noise(1200), "volts": 230 + noise(1200, seed=1)})
    frame.loc[550:950, "flow"] -= 1.5
    (event,) = detect(frame).events.itertuples()
    assert (event.kind, event.top_channel) == ("level shift", "flow")
    assert (event.start, event.end) == pytest.approx((550, 950), abs=40)


def test_a_wandering_channel_is_reported_when_it_lurches_and_seldom_otherwise():
    walks = [noise(1200, seed).cumsum() for seed in range(20)]
    assert np.mean([detect(pd.DataFrame({"heat": walk})).scores["alarm"].mean() for walk in walks]) <= DEFAULT_BUDGET
    lurch = walks[0] + np.clip(np.arange(1200) - 600, 0, 60)
    (event,) = detect(pd.DataFrame({"heat": lurch})).events.itertuples()
    assert 600 <= event.start < 660 < event.end


@both_modes
def test_units_do_not_matter(causal):
    series = simulate_plant(seed=3, sites=1, days=42).series[0]
    converted = replace(series, values=series.values * 1024)
    first, second = (Model.fit(each[:MONTH], causal=causal).score(each).score for each in (series, converted))
    np.testing.assert_allclose(first, second)


@both_modes
def test_the_simulated_plants_faults_are_found(causal):
    plant = simulate_plant(seed=5, sites=3)
    found, planted, false_alarms = tally(plant.faults, pd.concat([judge(site, causal)[1] for site in plant.series]))
    assert found >= 0.85 * planted
    assert false_alarms <= 2


@pytest.mark.parametrize("period", [321, 324, 353, *np.random.default_rng(0).integers(6, 512, 8)])
def test_a_cycle_of_any_length_is_scored(period):
    wave = np.sin(2 * np.pi * np.arange(4000) / period) + 0.02 * noise(4000)
    wave[3000] += 3
    assert detect(pd.DataFrame({"wave": wave}), train_rows=2500).events["peak"][0] == 3000


def test_a_model_for_an_hourly_meter_is_small(tmp_path):
    model = Model.fit(hourly(office(MONTH)), causal=True)
    model.save(tmp_path)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 50_000


@pytest.mark.realdata
def test_a_buildings_dead_meter_tops_a_short_list(real_data):
    result = detect(real_data / "lead/building_118_lead.csv")
    assert list(result.events["kind"][:4]) == ["stuck"] * 4
    assert len(result.events) <= 15
    assert average_precision_score(result.sites[0].series.labels, result.scores["score"]) > 0.7


def test_a_sensor_that_froze_long_ago_scores_the_same_day_by_day():
    coarse = np.round(office(4000) / 5)
    coarse[1000:] = coarse[1000] + 2
    series = hourly(coarse, office(4000, seed=1))
    model = Model.fit(series[:MONTH], causal=True)
    day, _ = resume(model, series[-24:], resume(model, series[:-24], None)[1])
    np.testing.assert_allclose(day.score[-24:], model.score(series).score[-24:], atol=1e-9)
