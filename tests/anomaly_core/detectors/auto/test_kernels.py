"""The fast parts of the default method against slow, obvious versions."""

import numpy as np
import pytest

from anomaly_core.detectors.auto.neighbours import nearest_distances
from anomaly_core.detectors.auto.traits import period_of, switches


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
    table = np.array([[0, 0, 1, 2.5], [1, 0, 1, 0], [np.nan, 0, 1, 1]])
    assert switches(table).tolist() == [True, True, False, False]
    assert not switches(table[:, :2]).any()
