import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import distance

from anomaly_core.graphs import measures
from anomaly_core.graphs.building import PARTNERS, Relations
from anomaly_core.graphs.measures import MEASURES, all_pairs, measure_pairs, windows_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDING = 1e-12


def by_scipy(one, other):
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    if not both.any():
        return [np.nan] * len(MEASURES)
    distances = [measure(one, other) for measure in (distance.cityblock, distance.euclidean, distance.chebyshev)]
    if np.ptp(one) == 0 or np.ptp(other) == 0:
        return [*distances, 0, 0]
    return [*distances, stats.pearsonr(one, other).statistic, stats.spearmanr(one, other).statistic]


def awkward_readings():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(36, 5))
    values[:, 1] = rng.integers(0, 3, 36)  # ties
    values[:, 2] = 0.1  # whose mean is not exactly 0.1
    values[:6, 0] = values[15:22, 0] = values[-6:, 0] = 0.7
    values[:2, 3] = values[12:20, 3] = values[-2:, 3] = np.nan
    values[rng.random(36) < 0.25, 4] = np.nan
    return values


@pytest.mark.parametrize("length", [1, 2, 5, 12])
def test_every_pair_measures_as_in_scipy(length):
    values, pairs = awkward_readings(), all_pairs(5)
    expected = [
        [by_scipy(*values[max(0, stop - length) : stop, pair].T) for pair in pairs]
        for stop in range(1, len(values) + 1)
    ]
    np.testing.assert_allclose(measure_pairs(windows_of(values, length), pairs), expected, ROUNDING, ROUNDING)


def test_a_window_measures_the_same_in_any_batch(monkeypatch):
    windows, pairs = windows_of(awkward_readings(), 12), all_pairs(5)
    at_once = measure_pairs(windows, pairs)
    monkeypatch.setattr(measures, "CELLS_PER_BATCH", 1)
    np.testing.assert_array_equal(measure_pairs(windows, pairs), at_once)


def test_memory_beyond_the_result_does_not_grow_with_the_windows():
    def overhead(rows):
        windows = windows_of(np.random.default_rng(0).normal(size=(rows, 51)), 5)
        tracemalloc.start()
        try:
            result = measure_pairs(windows, all_pairs(51))
            return tracemalloc.get_traced_memory()[1] - result.nbytes
        finally:
            tracemalloc.stop()

    assert overhead(1000) < 1.5 * overhead(50)


def test_an_edge_stays_while_its_correlation_is_near_the_usual_one():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 1)) * [1, 1, -1] + rng.normal(0, 0.01, (300, 3))
    relations = Relations.fit(values, 5, 240, np.zeros(3))
    rising, swapped, flat, missing = np.arange(5.0), [0, 1, 2, 4, 3], np.ones(5), np.full(5, np.nan)
    windows = np.array([[rising, second, -rising] for second in (rising, swapped, -rising, flat, missing)])
    assert relations.pairs.tolist() == [[0, 1], [0, 2], [1, 2]]
    held, lost = [True, True, True], [False, True, False]
    assert relations.graphs(windows, 0.25).kept.tolist() == [held, held, lost, lost, lost]
    assert relations.graphs(windows, 0.05).kept.tolist() == [held, lost, lost, lost, lost]  # swapped has 0.9


def test_in_wide_data_each_channel_keeps_its_closest_partners():
    rng = np.random.default_rng(0)
    groups = np.arange(40) % 10
    values = rng.normal(size=(300, 10))[:, groups] * rng.choice([-1, 1], 40) + rng.normal(0, 0.1, (300, 40))
    pairs = Relations.fit(values, 5, 240, np.zeros(40)).pairs
    assert len(pairs) == 40 * PARTNERS // 2
    np.testing.assert_array_equal(groups[pairs[:, 0]], groups[pairs[:, 1]])
