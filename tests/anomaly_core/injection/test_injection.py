from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anomaly_core.errors import InputError
from anomaly_core.evaluation.variants import UNINJECTED, VARIANTS, inject_variant
from anomaly_core.injection import FAULT_KINDS, apply_fault, inject_field_faults
from anomaly_core.injection.concept_drift import DRIFT_KINDS, apply_concept_drift
from anomaly_core.injection.field import FIELD_KINDS
from anomaly_core.injection.noise_patterns import inject_cross_site_noise, inject_local_noise
from anomaly_core.injection.offsets import inject_offsets
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.series import Series

START = 500
INJECTED = [variant for variant in VARIANTS if variant not in UNINJECTED]
SPAN = slice(100, 124)


def site(name="pump", rows=3000, first="2024-01-01", seed=0):
    cycle = np.sin(2 * np.pi * np.arange(rows) / 24)[:, None]
    values = [50, 20, 5] + cycle * [10, 4, -1] + np.random.default_rng(seed).normal(0, 0.1, (rows, 3))
    return Series(name, pd.date_range(first, periods=rows, freq="h"), ("flow", "power", "level"), values)


def changed(before, after):
    return ~((before.values == after.values) | (np.isnan(before.values) & np.isnan(after.values)))


@pytest.mark.parametrize("variant", [variant for variant in INJECTED if not variant.startswith("drift")])
def test_labels_are_exactly_the_faults_and_nothing_else_changes(variant):
    sites = [site("a"), site("b", seed=1)]
    sites[0].values[1000:1100, 0] = np.nan
    for before, (after, faults) in zip(sites, inject_variant(variant, sites, [START] * 2, 0), strict=True):
        assert len(faults) >= 5
        moved, listed = changed(before, after), np.zeros(before.values.shape, bool)
        for fault in faults:
            column = before.channels.index(fault.channel)
            assert fault.start >= START
            assert moved[[fault.start, fault.stop - 1], column].all()
            listed[fault.rows, column] = True
        assert not moved[~listed].any()
        np.testing.assert_array_equal(after.labels, listed.any(axis=1))


@pytest.mark.parametrize("variant", INJECTED)
def test_the_seed_alone_decides_the_faults(variant):
    def values(seed, labels=None):
        sites = [replace(site(name), labels=labels) for name in "ab"]
        (faulty, _), _ = inject_variant(variant, sites, [START] * 2, seed)
        assert labels is None or faulty.labels[labels].all()
        return faulty.values

    np.testing.assert_array_equal(values(1), values(1, labels=np.arange(3000) % 3 == 0))
    assert not np.array_equal(values(1), values(2))


@given(st.sampled_from(INJECTED), st.integers(2, 120), st.sampled_from(["flat", "empty", "gaps", "huge"]), st.data())
def test_awkward_series_get_fewer_faults_and_no_error(variant, rows, trouble, data):
    series, start = site(rows=rows), data.draw(st.integers(0, rows - 1))
    spoilt = slice(None) if trouble in ("flat", "empty") else slice(None, None, 3)
    series.values[spoilt] = {"flat": 0.0, "huge": 1e38}.get(trouble, np.nan)
    with np.errstate(all="raise"):
        injected = inject_variant(variant, [series, series], [start] * 2, data.draw(st.integers(0, 1000)))
    for faulty, _ in injected:
        np.testing.assert_array_equal(np.isfinite(faulty.values), np.isfinite(series.values))
        assert not faulty.labels[:start].any()


def test_every_field_kind_appears_but_a_lone_channel_has_no_correlation_to_break():
    assert {fault.kind for fault in inject_field_faults(site(), 0)[1]} == set(FIELD_KINDS)
    alone = inject_field_faults(site().with_channels(["flow"]), 0)[1]
    assert {fault.kind for fault in alone} == set(FIELD_KINDS) - {"broken correlation"}


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_each_kind_does_what_its_name_says(kind):
    readings = site().values[:, 0]
    true, faulty = readings[SPAN], apply_fault(readings, kind, SPAN, np.random.default_rng(0))[SPAN]
    error, spread = faulty - true, readings.std()
    holds = {
        "spike": lambda: (error > spread).all(),
        "dip": lambda: (error < -spread).all(),
        "stuck": lambda: (faulty == readings[SPAN.start - 1]).all(),
        "level shift": lambda: np.allclose(error, error[0]) and abs(error[0]) > spread / 2,
        "under-reading": lambda: np.allclose(faulty / true, faulty[0] / true[0]) and faulty[0] < 0.9 * true[0],
        "drift": lambda: (np.diff(np.abs(error)) > 0).all() and abs(error[-1]) > 0.9 * spread,
        "noise": lambda: np.diff(faulty).std() > 2 * np.diff(true).std(),
        "clock shift": lambda: (faulty == readings[SPAN.start - 6 : SPAN.stop - 6]).all(),
        "broken correlation": lambda: np.corrcoef(true, faulty)[0, 1] < -0.9 and np.isin(faulty, readings).all(),
        "missing data": lambda: np.isnan(faulty).all(),
    }
    assert holds[kind]()


@pytest.mark.parametrize(
    ("kind", "in_range", "rows"), [("global", False, 1), ("local", True, 1), ("clustered", False, 8)]
)
def test_outliers_lie_where_their_kind_says(kind, in_range, rows):
    series = site().with_channels(["flow"])
    faulty, faults = inject_outliers(series, kind, 0, START)
    outliers = faulty.values[faulty.labels]
    assert (((series.values.min() <= outliers) & (outliers <= series.values.max())) == in_range).all()
    assert {fault.stop - fault.start for fault in faults} == {rows}
    assert faulty.labels[START:].mean() == pytest.approx(0.02, abs=0.002)


def test_local_noise_has_the_channels_own_deviation():
    series = site(rows=20_000).with_channels(["flow"])
    faulty, _ = inject_local_noise(series, 0)
    assert (faulty.values - series.values)[faulty.labels].std() == pytest.approx(series.values.std(), rel=0.1)


def test_a_cross_site_pattern_is_the_same_noise_at_the_same_time():
    sites = [site("a"), site("b", first="2024-01-05"), site("c", first="2024-01-09")]
    patterns = {}
    for before, (after, faults) in zip(sites, inject_cross_site_noise(sites, 0, [START] * 3), strict=True):
        for fault in faults:
            noise = (after.values - before.values)[fault.rows].sum(axis=1)
            patterns.setdefault(fault.pattern, []).append((before.timestamps[fault.start], noise / noise[0]))
    assert len(patterns) == 5
    for (time, shape), *others in patterns.values():
        assert others
        assert all(other == time and np.allclose(other_shape, shape) for other, other_shape in others)
    with pytest.raises(InputError, match="at least two sites"):
        inject_cross_site_noise(sites[:1], 0, [START])


def test_offsets_move_from_channel_to_channel():
    _, faults = inject_offsets(site(), 0)
    assert [fault.channel for fault in faults[:4]] == ["flow", "power", "level", "flow"]
    assert set(np.diff([fault.start for fault in faults])) == {100}


@pytest.mark.parametrize(("kind", "jumps"), list(zip(DRIFT_KINDS, (1, 0, 4), strict=True)))
def test_concept_drift_moves_the_level_and_is_not_labelled(kind, jumps):
    series = site()
    drifted, moved = apply_concept_drift(series, kind, 0, START)
    assert drifted.labels is None
    assert not moved[:START].any()
    assert (np.abs(np.diff(moved)) == 1).sum() == jumps
    assert (np.abs(drifted.values - series.values)[moved == 1] > 0.9 * series.values.std(axis=0)).all()
    [(faulty, faults)] = inject_variant(f"drift_{kind}", [series], [START], 0)
    assert (
        faulty.labels.sum() == sum(fault.stop - fault.start for fault in faults) < changed(series, faulty)[:, 0].sum()
    )
