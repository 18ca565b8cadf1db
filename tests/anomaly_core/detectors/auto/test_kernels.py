"""The fast parts of the default method against slow, obvious versions."""

import numpy as np
import pandas as pd
import pytest

from anomaly_core.detectors.auto import analogues, calendars, peers
from anomaly_core.detectors.auto.periods import period_of
from anomaly_core.detectors.auto.rows import Rows
from anomaly_core.detectors.auto.sensors import SENSOR, describe
from anomaly_core.series import Series
from anomaly_core.signals.nearest import nearest_distances


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("apart", [0.5, 20, 150])
def test_nearest_distances_match_a_plain_search(precision, apart):
    rng = np.random.default_rng(0)
    queries, library = rng.normal(size=(200, 8)), rng.normal(size=(70, 8))
    queries[:70:2] = library[::2]
    times, library_times = np.arange(200.0), np.arange(70.0)
    expected = [
        min(np.sqrt(((library - query) ** 2).mean(axis=1))[np.abs(library_times - time) >= apart], default=np.nan)
        for query, time in zip(queries, times, strict=True)
    ]
    np.testing.assert_allclose(nearest_distances(queries, times, library, library_times, apart, precision), expected)


@pytest.mark.parametrize("period", [7, 24, 100, 333])
def test_a_period_is_found_under_noise_and_trend(period):
    steps = np.arange(4000)
    values = np.sin(2 * np.pi * steps / period) + steps / 1000 + np.random.default_rng(0).normal(0, 0.2, 4000)
    assert period_of(values) == pytest.approx(period, rel=0.03)


def test_noise_and_flat_channels_have_no_period():
    assert period_of(np.random.default_rng(0).normal(size=4000)) == period_of(np.ones(4000)) == 0


def test_switches_are_set_aside_only_beside_other_channels():
    def switches(table):
        rows = Rows.of(Series("site", pd.RangeIndex(3), tuple("abcd"[: table.shape[1]]), table))
        return describe(rows, "abcd"[: table.shape[1]], wary=False)["is_switch"].tolist()

    table = np.array([[0, 0, 1, 2.5], [1, 0, 1, 0], [np.nan, 0, 1, 1]])
    assert switches(table) == [True, True, False, False]
    assert switches(table[:, :2]) == [False, False]


def test_the_running_distances_match_a_plain_search():
    rng, period, rows = np.random.default_rng(0), 20, 120
    values = (np.sin(2 * np.pi * np.arange(300 + rows) / period) + rng.normal(0, 0.1, 300 + rows))[:, None]
    cycles, library, _ = analogues.collect(values[:300], np.array([period]))
    fast = analogues.strangeness(values[300:], cycles, library, np.zeros(2, analogues.ECHO), np.zeros_like(library))

    points, rate = analogues._points(values[300:], cycles, np.zeros(2, analogues.ECHO)), 1 / analogues.SHORTEST_MEMORY
    weights = rate * (1 - rate) ** np.arange(rows)[::-1]
    nearest = []
    for own, known in zip(points.T, library.reshape(2, -1), strict=True):
        places = (np.arange(len(known))[:, None] + np.arange(rows)) % len(known)
        squares = np.where(places == 0, 1, (own - known[places]) ** 2)  # the library's end does not join its start
        nearest.append((squares @ weights).min())
    assert fast[-1, 0] == pytest.approx(np.prod(nearest) ** 0.25, rel=1e-3)


def test_recent_means_match_pandas():
    values = np.random.default_rng(0).normal(size=(50, 2))
    values[[0, 10, 11], 0] = np.nan
    sensors = np.zeros(2, SENSOR)
    sensors["bounds"], sensors["pace"] = (-np.inf, np.inf), (3, 1)
    means = peers.recent_means(values, sensors, peers.first_recall(2))
    for place, memory in enumerate(peers.MEMORIES):
        slow = pd.DataFrame(values).ewm(alpha=1 / memory, adjust=False, ignore_na=True).mean()
        np.testing.assert_allclose(means[:, :, place], slow)


def test_a_held_out_profile_is_the_mean_of_the_other_days():
    values = np.tile([0.0, 10, 20, 10], 8) + np.repeat([1.0, -1] * 4, 4)
    rows = Rows.of(Series("site", pd.date_range("2024-01-01", periods=32, freq="6h"), ("a",), values[:, None]))
    days = values.reshape(8, 4)
    slow = [np.delete(days, day, axis=0).mean(axis=0) for day in range(8)]
    np.testing.assert_allclose(
        calendars._fitted(calendars.Calendar(slots=4), values, rows.wall).held_out, np.ravel(slow)
    )
