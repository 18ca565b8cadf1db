"""Grids, rolling statistics, seasons and regressions against slow, obvious versions."""

import threading

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from anomaly_core.series import Series
from anomaly_core.signals.even_steps import Layout
from anomaly_core.signals.filters import first_order
from anomaly_core.signals.regression import mean_and_precision, robust_ridge, unexplained
from anomaly_core.signals.rolling import FEWEST_KNOWN_SHARE, Rolling, recurring_peak
from anomaly_core.signals.seasons import Season
from anomaly_core.signals.side_by_side import FEWEST_ROWS, by_channel

both_modes = pytest.mark.parametrize("causal", [False, True])


def patchy():
    row = np.random.default_rng(0).normal(size=120)
    row[:3] = row[50:65] = row[-2:] = np.nan
    row[20:35] = 1.0
    return row


def windows(row, width, causal):
    before = width - 1 if causal else width // 2
    padded = np.pad(row, (before, width - 1 - before), constant_values=np.nan)
    return [padded[step : step + width] for step in range(len(row))]


@both_modes
@pytest.mark.parametrize("width", [1, 8, 9, 200])
def test_rolling_mean(causal, width):
    known = [window[~np.isnan(window)] for window in windows(patchy(), width, causal)]
    expected = [window.mean() if len(window) > FEWEST_KNOWN_SHARE * width else np.nan for window in known]
    np.testing.assert_allclose(Rolling(causal, 0).mean(patchy()[None], width)[0], expected, atol=1e-12)


@both_modes
@pytest.mark.parametrize("width", [9, 201])
def test_rolling_median(causal, width):
    expected = [np.median(np.nan_to_num(window, nan=0.5)) for window in windows(patchy(), width, causal)]
    inner = slice(None) if causal or width > 100 else slice(width // 2, -(width // 2))
    np.testing.assert_array_equal(Rolling(causal, width).median(patchy()[None], 0.5)[0, inner], expected[inner])


def test_a_centred_median_holds_an_old_level_to_the_end_and_lets_a_recent_one_stand_out():
    table = np.zeros((2, 200))
    table[0, 100:] = table[1, 192:] = 7
    table[0, -1] = 0
    assert Rolling(False, 21).median(table, 0)[:, -1].tolist() == [7, 0]


def test_run_lengths():
    continues = np.array([[0, 1, 1, 0, 0, 1, 1, 1, 1]], bool)
    assert Rolling(True, 4).run_lengths(continues).tolist() == [[1, 2, 3, 1, 1, 2, 3, 4, 4]]
    assert Rolling(False, 9).run_lengths(continues).tolist() == [[3, 3, 3, 1, 5, 5, 5, 5, 5]]
    assert Rolling(False, 9).run_lengths(np.array([[1, 1, 0, 1]], bool)).tolist() == [[2, 2, 2, 2]]


def test_a_brief_regular_peak_recurs_and_a_long_fault_does_not():
    table = np.zeros((2, 2500))
    table[0, ::90] = table[1, 1000:1200] = 9
    assert recurring_peak(table, 0.7).ravel().tolist() == [9, 0]


def test_a_grid_bridges_short_gaps_and_marks_long_ones():
    rows = np.r_[0:20, 22:40, 500:520]
    series = Series("site", pd.Index(rows), ("a",), rows[:, None] * 1.0)
    layout = Layout.fit(series)
    grid = layout.grid(series)
    np.testing.assert_allclose(grid.values[0, :40] * layout.scale + layout.centre, np.arange(40), atol=1e-9)
    assert np.flatnonzero(~grid.read[0]).tolist() == [20, 21, 40, 41, 42, 43]
    assert np.flatnonzero(~grid.known[0]).tolist() == [40, 41, 42, 43]


@both_modes
def test_a_season_keeps_to_the_wall_clock_across_a_clock_change(causal):
    times = pd.date_range("2024-03-01", "2024-04-20", freq="h", tz="Europe/Berlin")
    series = Series("site", times, ("a",), ((times.hour == 8) & (times.day_of_week < 5))[:, None] * 5.0)
    layout = Layout.fit(series)
    grid = layout.grid(series)
    _, weekly = Season.all_in(grid, layout)
    np.testing.assert_array_equal(weekly.baseline(grid, causal=causal), grid.values)


def test_a_robust_fit_ignores_outliers():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(2, 500))
    target = [2, -1] @ inputs + rng.normal(0, 0.1, 500)
    target[::25] += 100
    coefficients, errors = robust_ridge(inputs, target, np.ones(500, bool), 1e-9)
    np.testing.assert_allclose(coefficients, [2, -1], atol=0.02)
    np.testing.assert_allclose(errors[::25], 100, atol=0.5)


def test_the_unexplained_part_is_each_channels_regression_residual():
    rng = np.random.default_rng(0)
    values = 10 * rng.normal(size=(3, 3)) @ rng.normal(size=(3, 400))
    read = np.ones(values.shape, bool)
    errors = unexplained(values, read, *mean_and_precision(values, read, np.ones(400)))
    for channel, target in enumerate(values):
        others = np.vstack([np.delete(values, channel, axis=0), np.ones(400)]).T
        np.testing.assert_allclose(errors[channel], target - others @ np.linalg.lstsq(others, target)[0], atol=0.01)


def test_the_recursive_filter_is_scipys():
    values = np.random.default_rng(0).normal(size=500)
    np.testing.assert_allclose(first_order(values, 1, -0.9, 0.6), lfilter([1, -0.9], [1, -0.6], values), atol=1e-14)


def test_long_channels_are_worked_on_side_by_side_and_come_in_order():
    together = threading.Barrier(2, timeout=60)
    with threadpool_limits(2, "blas"):
        assert [*by_channel(lambda number: (together.wait(), -number)[1], range(4), FEWEST_ROWS)] == [0, -1, -2, -3]
        assert {*by_channel(lambda _: threading.get_ident(), range(4), FEWEST_ROWS - 1)} == {threading.get_ident()}
