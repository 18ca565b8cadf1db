"""The list of incidents in simulated situations: each fault is one incident that fits it, and normal work is none."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from anomaly_core import detect

DAY, WEEK = 24, 168
MONTH = 4 * WEEK
pytestmark = pytest.mark.parametrize("causal", [False, True], ids=["both ways", "causal"])


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def sluggish(values, rows):
    return values[0] + lfilter([1 / rows], [1, 1 / rows - 1], values - values[0])


def weather(rows, seed=0, memory=60):
    return lfilter([np.sqrt(2 / memory)], [1, 1 / memory - 1], noise(rows, seed))


def table(step="h", start="2025-05-05", **channels):
    rows = len(next(iter(channels.values())))
    return pd.DataFrame({"time": pd.date_range(start, periods=rows, freq=step), **channels})


def workshop(times, seed=0):
    """Busy from seven to four on weekdays."""
    is_busy = (times.hour >= 7) & (times.hour < 16) & (times.day_of_week < 5)
    return (25 + 55 * is_busy) * (1 + 0.03 * noise(len(times), seed))


def meter(weeks=12, start="2025-05-05"):
    return table(start=start, kwh=workshop(pd.date_range(start, periods=weeks * WEEK, freq="h")))


def incidents(frame, causal, train_rows=MONTH, **options):
    """In time order, with the rows of each one's times."""
    events = detect(frame, train_rows=train_rows, causal=causal, **options).events.sort_values("start")
    rows = {f"{name}_row": pd.Index(frame["time"]).get_indexer(events[name]) for name in ("start", "end", "raised")}
    return list(events.assign(**rows).itertuples())


def assert_fits(event, first, last, slack=0):
    assert (event.start_row, event.end_row) == pytest.approx((first, last), abs=slack), event.explanation
    assert f"{event.start:%Y-%m-%d %H:%M}" in event.explanation


def test_a_step_in_one_of_many_channels_stays_open_to_the_end(causal):
    frame = pd.DataFrame({f"tag{n}": 40 + weather(1500, n, 4) for n in range(20)})
    frame.loc[700:, "tag6"] += 7
    result = detect(frame, train_rows=500, causal=causal)
    (event,) = result.events.itertuples()
    assert (event.top_channel, event.end, event.status) == ("tag6", 1499, "ongoing")
    assert event.explanation.endswith("It is still going on.")
    assert result.scores["alarm"][705:].all()


def test_memory_is_counted_in_time_so_a_shut_line_is_not_normal_within_hours(causal):
    pressure = 90 + 0.2 * weather(20_000, memory=20) - 70 * sluggish(1.0 * (np.arange(20_000) >= 4000), 150)
    (event,) = incidents(table("s", pressure=pressure), causal, 2500)
    assert_fits(event, 4000, 19_999, slack=10)
    assert event.status == "ongoing"


def test_a_probe_frozen_for_seven_weeks_is_one_incident_and_its_recovery_none(causal):
    air = (45 + 6 * np.sin(np.arange(2600) * np.pi / 12) + 4 * weather(2600)).round(1)
    air[900:2100] = 70
    (event,) = incidents(table(air=air), causal)
    assert_fits(event, 900, 2099)
    assert (event.kind, event.status) == ("stuck", "ended")
    assert "stuck at 70 for 50 days" in event.explanation


def test_slow_drift_against_two_peers_is_blamed_on_the_drifting_probe(causal):
    truth = 80 + 3 * weather(3000)
    probes = {name: truth + 0.15 * noise(3000, seed) for seed, name in enumerate(("left", "middle", "right"), 1)}
    probes["middle"][1000:] -= np.linspace(0, 2.5, 2000)
    (event,) = incidents(table(**probes), causal)
    assert_fits(event, 1000, 2999, slack=400)
    assert (event.top_channel, event.kind) == ("middle", "drift")


def test_a_leak_that_shows_only_at_night_is_one_incident_with_its_loss(causal):
    rng, hours = np.random.default_rng(0), np.arange(10 * WEEK) % 24
    litres = np.where((hours > 5) & (hours < 22), rng.gamma(3, 10, len(hours)), 0)
    litres[1200:1320] += 14 + noise(120)
    (event,) = incidents(table(litres=litres.round(1)), causal)
    assert_fits(event, 1200, 1319, slack=DAY)
    assert event.excess == pytest.approx(14 * 120, rel=0.25)


def test_a_repair_ends_the_incident_and_is_none_itself(causal):
    frame = meter()
    frame.loc[1000:1399, "kwh"] *= 0.6
    (event,) = incidents(frame, causal)
    assert_fits(event, 1000, 1399)
    assert event.excess == pytest.approx(-frame["kwh"][1000:1400].sum() * 2 / 3, rel=0.05)


def test_a_return_from_a_new_normal_is_no_incident_nor_does_one_stray_reading_make_one(causal):
    frame = meter(26)
    frame.loc[1000:3200, "kwh"] *= 0.6
    frame.loc[2500, "kwh"] /= 0.6
    (event,) = incidents(frame, causal)
    assert (event.start_row, event.status) == (1000, "new normal")


def test_a_wandering_channel_that_comes_back_at_once_opens_no_lasting_incident(causal):
    heat = 80 + 4 * weather(6000, memory=400) + 0.1 * noise(6000, 1)
    heat[4000:4600] -= np.linspace(0, 40, 600)
    assert all(event.end_row <= 4600 for event in incidents(table("5min", heat=heat), causal, 3000))


def test_one_bad_reading_is_one_row_and_faults_two_days_apart_are_two(causal):
    frame = meter()
    frame.loc[1000, "kwh"] *= 30
    frame.loc[1048:1052, "kwh"] *= 1.5
    spike, shift = incidents(frame, causal)
    assert_fits(spike, 1000, 1000)
    assert_fits(shift, 1048, 1052, slack=1)


def test_a_fault_is_not_hidden_by_a_long_one_in_another_channel(causal):
    frame = meter().assign(cellar=12 + 0.2 * noise(12 * WEEK, 1))
    frame.loc[900:1300, "kwh"] *= 0.5
    frame.loc[1100:1103, "cellar"] += 5
    assert [(event.top_channel, event.start_row) for event in incidents(frame, causal)] == [
        ("kwh", 900),
        ("cellar", 1100),
    ]


def test_stray_empty_cells_in_a_peer_are_no_disagreement(causal):
    flow = 50 + 10 * noise(2000)
    frame = table(flow=flow + 0.2 * noise(2000, 1), power=2 * flow + 0.4 * noise(2000, 2))
    frame.loc[800::100, "flow"] = np.nan
    assert incidents(frame, causal) == []


def test_absent_rows_are_missing_data(causal):
    (event,) = incidents(meter().drop(range(1000, 1047)).reset_index(drop=True), causal)
    assert_fits(event, 999, 1000)
    assert event.kind == "missing data"
    assert event.explanation == "No rows came in the 48 hours between 2025-06-15 15:00 and 2025-06-17 15:00."


def test_a_register_is_watched_whatever_its_name(causal):
    frame = meter()
    frame.loc[1130:1150, "kwh"] *= 2
    (event,) = incidents(table(reading=(7e5 + frame["kwh"].cumsum()).round(1)), causal)
    assert_fits(event, 1130, 1150)
    assert event.explanation.startswith("The rise of reading ran above")


@pytest.mark.parametrize("counters", ["none", "auto"])
def test_a_register_that_drops_out_is_one_reading_and_no_spike(causal, counters):
    register = (7e5 + meter()["kwh"].cumsum()).round(1)
    register[1000] = 0
    (event,) = incidents(table(reading=register), causal, counters=counters)
    assert_fits(event, 1000, 1000)
    assert (event.kind, event.observed) == ("dip", 0)


def test_repeats_of_one_fault_share_a_group(causal):
    frame = meter()
    for week in (5, 7, 8, 10):
        frame.loc[week * WEEK + 6 * DAY : (week + 1) * WEEK - 1, "kwh"] = 1
    frame.loc[1900, "kwh"] *= 3
    *sundays, spike = incidents(frame, causal)
    assert [event.kind for event in sundays] == ["stuck"] * 4
    assert len({event.group_id for event in sundays}) == 1
    assert spike.group_id != sundays[0].group_id


def test_severity_rises_with_size_and_with_length(causal):
    frame = meter()
    for first, rows, factor in ((850, 3, 0.7), (1186, 3, 0.1), (1522, 40, 0.1)):
        frame.loc[first : first + rows - 1, "kwh"] *= factor
    small, large, long = (event.severity for event in incidents(frame, causal))
    assert small < large < long


def test_a_fridge_that_never_rests_is_found(causal):
    running = cycles(9000)
    running[6000:6200] = 1
    (event,) = incidents(table("2min", watts=3 + 90 * running * (1 + 0.02 * noise(9000))), causal, 4000)
    assert_fits(event, 6000, 6199, slack=30)


def test_a_raised_incident_keeps_its_id_as_rows_arrive(causal):
    frame = meter().assign(cellar=12 + 0.2 * noise(12 * WEEK, 1))
    frame.loc[1000:, "cellar"] += np.minimum(np.arange(12 * WEEK - 1000) / 100, 2)
    (final,) = incidents(frame, causal)
    assert final.start_row < final.raised_row if causal else final.start_row <= final.raised_row
    for stop in (final.raised_row + 1, 1200, 1500) if causal else ():
        assert [event.event_id for event in incidents(frame[:stop], causal)] == [final.event_id]


def cycles(rows):
    lengths = np.random.default_rng(0).integers([15, 8], [21, 12], (rows, 2)).ravel()
    return np.searchsorted(lengths.cumsum(), np.arange(rows), "right") % 2.0


def recipes():
    rng = np.random.default_rng(0)
    wanted = rng.choice([120.0, 150, 190], 80).repeat(rng.integers(80, 200, 80))[:7000]
    return table("5min", set_point=wanted, oven=sluggish(wanted, 4) + 0.4 * noise(7000)), 3500


def clipping():
    rng, quarters = np.random.default_rng(0), np.arange(60 * 96)
    sun = np.maximum(-np.cos(2 * np.pi * quarters / 96) + 0.2, 0) * rng.choice([1, 0.7, 0.3], 60).repeat(96)
    return table("15min", kw=np.minimum(100 * sun * (1 + 0.02 * noise(len(sun))), 90).round(2)), 28 * 96


def northerly():
    return table("10min", vane=((350 + 35 * weather(7000, memory=100) + 3 * noise(7000, 1)) % 360).round(1)), 3500


def showers():
    rng, hours = np.random.default_rng(0), np.arange(12 * WEEK) % 24
    washing = 60 * (rng.random(len(hours)) < np.where((hours > 5) & (hours < 9), 0.3, 0.03))
    return table(litres=((hours > 5) * (rng.gamma(2, 4, len(hours)) + washing)).round()), MONTH


def battery():
    volts = np.where(np.arange(2000) < 1200, 3.58, 3.56) + 0.02 * (np.random.default_rng(0).random(2000) < 0.01)
    return table(volts=volts.round(2)), MONTH


def logged_in_utc():
    local = pd.date_range("2025-09-01", periods=12 * WEEK, freq="h", tz="Europe/London")
    return pd.DataFrame({"time": local.tz_convert("UTC"), "kwh": workshop(local)}), MONTH


def growth():
    frame = meter(30)
    return frame.assign(kwh=frame["kwh"] * np.linspace(1, 2.2, len(frame))), MONTH


def first_frost():
    return table(air=(12 - np.arange(3000) / 150 + 2 * np.sin(np.arange(3000) * np.pi / 12) + weather(3000))), MONTH


def office_hours_logger():
    frame = table("15min", speed=30 + noise(10 * WEEK * 4))
    return frame[(frame["time"].dt.day_of_week < 5) & frame["time"].dt.hour.between(8, 16)], 720


def compressor():
    return table("2min", watts=3 + 90 * cycles(9000) * (1 + 0.02 * noise(9000))), 4000


@pytest.mark.parametrize(
    "situation",
    [
        recipes,
        compressor,
        clipping,
        northerly,
        showers,
        battery,
        logged_in_utc,
        growth,
        first_frost,
        office_hours_logger,
    ],
)
def test_normal_operation_raises_nothing(situation, causal):
    frame, train_rows = situation()
    assert [event.explanation for event in incidents(frame, causal, train_rows)] == []


def test_the_weeks_after_a_holiday_are_normal(causal):
    frame = meter(start="2024-11-04")
    holidays = frame["time"].dt.strftime("%m-%d").isin(["12-25", "01-01"])
    frame.loc[holidays, "kwh"] = 25 * (1 + 0.03 * noise(holidays.sum()))
    assert [f"{event.start:%m-%d} {event.end:%m-%d}" for event in incidents(frame, causal)] == [
        "12-25 12-25",
        "01-01 01-01",
    ]


def test_a_mode_that_shows_on_one_of_a_few_training_days_is_normal(causal):
    minutes = np.arange(12 * 1440)
    is_heating = np.isin(minutes // 1440, (2, 9)) & (minutes % 1440 > 400) & (minutes % 1440 < 1000)
    frame = table("min", supply=16 + 14 * sluggish(1.0 * is_heating, 10) + 0.2 * noise(len(minutes)))
    assert incidents(frame, causal, 6 * 1440) == []
