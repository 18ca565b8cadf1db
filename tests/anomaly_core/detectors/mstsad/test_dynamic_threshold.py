from itertools import groupby
from statistics import fmean, pstdev

import numpy as np
import pytest

from anomaly_core.detectors.mstsad.dynamic_threshold import DynamicThreshold, hundman_alarms


def slow_hundman(errors):
    mean, deviation, best, runs = fmean(errors), pstdev(errors), -np.inf, []
    for halves in range(5, 21):
        level = mean + halves / 2 * deviation
        groups = groupby(range(len(errors)), lambda row, level=level: errors[row] > level)
        found = [list(rows) for is_above, rows in groups if is_above]
        if found:
            rest = [error for error in errors if error <= level]
            gain = (mean - fmean(rest)) / mean + (deviation - pstdev(rest)) / deviation
            if (merit := gain / (len(errors) - len(rest) + len(found) ** 2)) > best:
                best, runs, largest_normal = merit, found, max(rest)
    if not runs:
        return []
    runs.sort(key=lambda run: -max(errors[row] for row in run))
    peaks = [*(max(errors[row] for row in run) for run in runs), largest_normal]
    kept = max((i for i in range(1, len(peaks)) if (peaks[i - 1] - peaks[i]) / peaks[i - 1] > 0.13), default=0)
    return sorted(row for run in runs[:kept] for row in run)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(1, 0.1, rows)


def test_it_equals_the_slow_rule():
    counts = set()
    for seed in range(80):
        rng, errors = np.random.default_rng(seed), noise(150, seed)
        for start in rng.choice([0, 20, 21, 70, 100, 148], rng.integers(5)):
            errors[start : start + rng.integers(1, 6)] += rng.choice([0.3, 0.5, 2])
        expected = slow_hundman(errors.tolist())
        assert np.flatnonzero(hundman_alarms(errors)).tolist() == expected
        counts.add(len(expected))
    assert counts >= set(range(6))


@pytest.mark.parametrize("errors", [[0.0] * 9, [0.1] * 30, [5.0]])
def test_equal_errors_raise_no_alarm(errors):
    assert not hundman_alarms(np.array(errors)).any()


@pytest.mark.parametrize(("peak", "is_kept"), [(1.1, False), (1.2, True)])
def test_a_peak_within_13_percent_of_the_rest_is_pruned(peak, is_kept):
    assert hundman_alarms(np.array([1.0] * 50 + [peak])).tolist() == [False] * 50 + [is_kept]


@pytest.mark.parametrize(("before", "after"), [(30, 0), (15, 15), (0, 0)])
def test_each_row_is_judged_among_the_reference_and_its_neighbours(before, after):
    reference, errors = noise(20), noise(120, 1)
    errors[[0, 9, 40, 41, 60, 90, 119]] = 1.9, 1.6, 1.8, 9, 1.7, 1.3, 1.8
    errors[[1, 57, 58]] = np.nan

    def is_alarm(row):
        near = [other for other in range(row - before, row + after + 1) if 0 <= other < 120 and errors[other] <= 2]
        return 20 + near.index(row) in slow_hundman([*reference, *errors[near]])

    expected = [bool(error > 2 or (error > 1.2 and is_alarm(row))) for row, error in enumerate(errors)]
    assert 1 < sum(expected) < (errors > 1.2).sum()
    assert DynamicThreshold(reference, floor=1.2, ceiling=2).alarms(errors, before, after).tolist() == expected


def test_a_mild_rise_becomes_normal_and_a_large_one_does_not():
    threshold = DynamicThreshold(noise(200), floor=1.2, ceiling=2)
    mild, large = (threshold.alarms(np.full(200, level), 100, 0) for level in (1.8, 2.2))
    assert (mild[:5].all(), mild[100:].any(), large.all()) == (True, False, True)
    assert not threshold.alarms(np.full(200, 2.2), 100, 0, bounded=False)[100:].any()


@pytest.mark.parametrize(("rows", "budget", "most"), [(3000, 0.01, 0.013), (3000, 0.1, 0.11), (90, 0.01, 0.025)])
def test_about_the_budget_of_normal_rows_raise_an_alarm(rows, budget, most):
    draws = np.random.default_rng(0).lognormal(0, 0.2, (30, 2, 3000))
    shares = [DynamicThreshold.fit(one[:rows], one, budget).alarms(later, 0, 0).mean() for one, later in draws]
    assert budget / 1.5 < np.median(shares) < most


def test_faults_among_the_held_back_rows_do_not_lift_the_threshold_above_the_next():
    errors = np.random.default_rng(0).lognormal(0, 0.2, 1000)
    errors[-30:] = 50
    assert DynamicThreshold.fit(errors[-200:], errors, 0.01).alarms(np.full(100, 10.0), 0, 0).all()


def test_a_brief_fault_among_the_earlier_rows_does_not_lift_the_threshold():
    errors = np.random.default_rng(0).lognormal(0, 0.2, 1000)
    clean = DynamicThreshold.fit(errors[-200:], errors, 0.01).floor
    errors[100:160] = 50
    assert DynamicThreshold.fit(errors[-200:], errors, 0.01).floor == clean


def test_scores_pass_one_only_for_alarms_and_keep_the_order_of_the_errors():
    errors, alarms = np.array([np.nan, 0.1, 1e9, 0.2, 3]), np.array([False, False, False, True, True])
    scores = DynamicThreshold(noise(9), floor=1.2, ceiling=2).scores(errors, alarms)
    assert (np.diff(scores) > 0).all()
    assert ((scores > 1) == alarms).all()
