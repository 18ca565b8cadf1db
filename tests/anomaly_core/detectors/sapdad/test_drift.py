"""RealTimeOAW on given flags, and then the whole method on simulated streams."""

from dataclasses import replace

import numpy as np
import pytest

from anomaly_core.detectors.contract import Drift
from anomaly_core.detectors.sapdad import Sapdad
from anomaly_core.detectors.sapdad.drift import RealTimeOaw, SlidingWindows
from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.streams import Timeline

pytestmark = pytest.mark.slow

WINDOWS = Settings(sliding_rows=60, adaptive_rows=200, alert_rise=0.091, drift_rise=0.043)
TRAIN_ROWS, ROWS = 600, 3600
ROW = np.arange(ROWS)
SHIFT = 2.0  # ten times the noise
FEW_ALARMS = 0.06  # the budget is 0.01, and a threshold from 600 rows is a rough one
LEARNT_WITHIN = 300  # rows after a change


def slow_condition(flags, usual):
    """Eq. 15 on the last two windows, and the paper's prose."""
    padded = np.concatenate([np.zeros(120), flags])
    current, previous = padded[-60:], np.clip(padded[-120:-60].mean(), usual, usual + WINDOWS.drift_rise)
    rise = current.mean() - previous
    if rise >= WINDOWS.alert_rise + WINDOWS.drift_rise:
        lasts = (current.reshape(6, 10).mean(axis=1) - previous >= WINDOWS.alert_rise).all()
        return Drift.DRIFT if lasts else Drift.ALERT
    return Drift.ALERT if rise >= WINDOWS.alert_rise else Drift.NORMAL


def test_the_sliding_windows_agree_with_rates_counted_afresh():
    flags = np.random.default_rng(0).random(1500) < np.repeat([0.02, 0.2, 0.02, 0.7, 0.12], 300)
    windows = SlidingWindows(WINDOWS, 0.02)
    conditions = [windows.add(flag) for flag in flags.tolist()]
    assert conditions == [slow_condition(flags[: row + 1], 0.02) for row in range(len(flags))]
    assert set(conditions) == set(Drift)


def test_a_drift_too_slow_to_show_between_two_windows_is_still_detected():
    rate = np.linspace(0, 0.4, 3000)  # under 0.01 more in each window
    windows = SlidingWindows(WINDOWS, 0.0)
    assert Drift.DRIFT in [windows.add(flag) for flag in (np.diff(np.floor(rate.cumsum())) > 0).tolist()]


def test_a_drift_is_learnt_at_once_and_again_when_the_adaptive_window_is_full():
    watch, conditions, retrainings = RealTimeOaw(WINDOWS, 0.0, adapt=True), [], []
    for row in range(500):
        condition, wanted = watch.add(row >= 100 and not retrainings)
        conditions.append(condition)
        if wanted:
            retrainings.append((row, wanted))
            watch.resume(0.0, called_off=False)
    # Six anomalous rows raise the alert, and the drift shows once the oldest sixth of the window has one.
    assert conditions == [Drift.NORMAL] * 105 + [Drift.ALERT] * 45 + [Drift.DRIFT] * 150 + [Drift.NORMAL] * 200
    assert retrainings == [(150, 50), (300, 200)]


@pytest.fixture(scope="module", params=range(4), ids="seed {}".format)
def watch(request, plant):
    """Streams a changed copy of the later rows. All keywords but the length of training are the defaults."""
    series = plant(TRAIN_ROWS + ROWS, seed=request.param)
    detector = Sapdad(seed=request.param, epochs=6).fit(series[:TRAIN_ROWS])
    later, timeline = series[TRAIN_ROWS:], Timeline.of(series)

    def run(shift=0 * ROW, *, stuck=slice(0), adapt=True):
        changed = replace(later, values=later.values + SHIFT * shift[:, None] * [1, -1, 0])
        changed.values[stuck, 0] = 3
        with detector.stream(timeline, adapt=adapt) as stream:
            assessed = stream.update(timeline.times(changed.timestamps), changed.values)
            return assessed.score > detector.own_threshold(), assessed.drift == Drift.DRIFT, stream.retrainings

    return run


def test_a_stream_without_drift_causes_no_retraining(watch):
    alarms, drifting, retrainings = watch()
    assert not retrainings
    assert not drifting.any()
    assert alarms.mean() < FEW_ALARMS


@pytest.mark.parametrize(
    ("shift", "changes"),
    [
        pytest.param(ROW >= 500, [(500, 500)], id="sudden"),
        pytest.param(np.clip((ROW - 500) / 1000, 0, 1), [(500, 1700)], id="gradual"),
        pytest.param(ROW // 900 % 2, [(900, 900), (1800, 1800), (2700, 2700)], id="recurring"),
        pytest.param((ROW >= 500) * np.sin(ROW * 2 * np.pi / 7) / 2, [(500, 500)], id="a new rhythm"),
    ],
)
def test_drift_is_detected_and_false_alarms_fall_back(watch, shift, changes):
    alarms, drifting, retrainings = watch(shift)
    assert not drifting[: changes[0][0]].any()
    assert retrainings >= len(changes)
    for (start, end), (following, _) in zip(changes, [*changes[1:], (ROWS, ROWS)], strict=True):
        assert drifting[start : end + LEARNT_WITHIN].any()
        assert alarms[start : end + LEARNT_WITHIN].mean() > 0.2
        assert alarms[end + LEARNT_WITHIN : following].mean() < FEW_ALARMS


def test_without_adaptation_a_drift_is_signalled_and_keeps_alarming(watch):
    alarms, drifting, retrainings = watch(ROW >= 500, adapt=False)
    assert not retrainings
    assert drifting[800:].all()
    assert alarms[500:].mean() > 0.95


@pytest.mark.parametrize("length", [20, 120])
def test_a_short_fault_is_not_learnt_however_often_it_returns(watch, length):
    faulty = np.isin(ROW % 500, range(500 - length, 500))
    alarms, drifting, retrainings = watch(faulty)
    assert not retrainings
    assert not drifting.any()
    assert alarms[faulty].mean() > 0.95


def test_a_fault_that_ends_before_the_handover_calls_the_retraining_off(watch):
    faulty = (ROW >= 500) & (ROW < 700)
    alarms, drifting, retrainings = watch(faulty)
    assert drifting.any()
    assert not retrainings
    assert alarms[720:].mean() < FEW_ALARMS


def test_a_short_fault_within_the_adaptive_window_is_not_learnt_with_the_drift(watch):
    faulty = np.isin(ROW // 30, [20, 35, 100])
    alarms, _, retrainings = watch(1.0 * (ROW >= 500) + faulty)
    assert retrainings >= 2
    assert alarms[faulty].mean() > 0.95
    assert alarms[1700:2900].mean() < FEW_ALARMS


def test_a_stuck_sensor_is_never_learnt(watch):
    alarms, _, retrainings = watch(stuck=slice(500, 1500))
    assert not retrainings
    assert alarms[500:1500].all()
    assert alarms[1520:].mean() < FEW_ALARMS


def test_a_flood_far_beyond_the_training_rows_is_never_learnt(watch):
    alarms, drifting, retrainings = watch(10 * (ROW >= 500))
    assert not retrainings
    assert drifting.any()
    assert alarms[500:].all()


def test_a_stuck_sensor_that_reads_in_coarse_steps_is_never_learnt(plant):
    series = plant(TRAIN_ROWS + 1500)
    series.values[:, 0] = np.sin(np.arange(len(series)) * np.pi / 12).round()  # most of its changes are 0
    series.values[TRAIN_ROWS + 300 :, 0] = 3
    wary, unwary = (Sapdad(epochs=6, wary=wary).fit(series[:TRAIN_ROWS]) for wary in (True, False))
    assert (wary.score(series[TRAIN_ROWS:])[300:] > wary.own_threshold()).all()
    assert (unwary.score(series[TRAIN_ROWS:])[800:] > unwary.own_threshold()).mean() < 0.5
