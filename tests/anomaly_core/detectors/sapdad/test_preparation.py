from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA

from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.predictor import Rows
from anomaly_core.detectors.sapdad.preparation import EXPLAINED_VARIANCE, OUTLYING, Preparation, Recent


def prepared(series, **keywords):
    return Preparation.fit(*Rows.of(series), Settings(**keywords), has_clock=series.has_clock)


def encoded(preparation, series, window=1):
    rows = Rows.of(series)
    return preparation.encode(rows.clock, rows.values, Recent.empty(preparation, window=window, longest_hold=3))


def test_records_are_standardised_and_inputs_are_their_principal_components(plant):
    series = plant(300, channels=12)
    records, windows = encoded(prepared(series, cycles=()), series)
    standard = (series.values - series.values.mean(axis=0)) / series.values.std(axis=0)
    np.testing.assert_allclose(records, standard, atol=1e-12)
    components = PCA(EXPLAINED_VARIANCE).fit_transform(standard)
    assert 2 <= components.shape[1] < 12
    np.testing.assert_allclose(np.abs(windows[:, 0]), np.abs(components) / np.sqrt(np.mean(components**2)), atol=1e-5)


@pytest.mark.parametrize(("pca", "fed"), [(True, [True, True, False, False]), (False, [True, True, True, False])])
def test_a_repeated_or_flat_channel_is_not_fed_to_the_network(plant, pca, fed):
    series = plant(300, channels=4)
    series.values[:, 2], series.values[:, 3] = 7 - 3 * series.values[:, 0], 5
    assert prepared(series, pca=pca).axes.any(axis=1).tolist() == fed


def test_an_outlier_spoils_no_scale_and_is_scored_whole_but_fed_cut(plant):
    clean, dirty = plant(1000), plant(1000)
    dirty.values[500, 0] = -9999
    preparation = prepared(dirty, pca=False, cycles=())
    np.testing.assert_allclose(preparation.scale, prepared(clean).scale, rtol=0.05)
    records, windows = encoded(preparation, dirty)
    assert records[500, 0] < -10_000
    assert windows[500, 0, 0] == -OUTLYING


def test_a_window_holds_the_latest_inputs_and_a_missing_reading_is_held_for_a_while(plant):
    series = plant(50, channels=1)
    preparation = prepared(series, pca=False, cycles=())
    series.values[20:26] = np.nan
    records, windows = encoded(preparation, series, window=8)
    assert np.isnan(records[20:26]).all()
    np.testing.assert_allclose(windows[26, :, 0], [records[19, 0]] * 4 + [0] * 3 + [records[26, 0]], rtol=1e-6)


@pytest.mark.parametrize("clock", ["across a clock change", "row numbers"])
def test_the_seasonal_input_is_the_next_rows_season_and_uses_no_scored_reading(plant, clock):
    times = pd.date_range("2024-03-10", periods=900, freq="h", tz="Europe/Berlin")
    hours = times.hour.to_numpy() if clock != "row numbers" else np.arange(900)
    series = replace(plant(900, channels=1), values=np.sin(hours * np.pi / 12)[:, None])
    series = replace(series, timestamps=pd.RangeIndex(900) if clock == "row numbers" else times)
    preparation = prepared(series[:336], pca=False, cycles=[24] if clock == "row numbers" else None)
    records, _ = encoded(preparation, series[600:])
    _, windows = encoded(preparation, replace(series[600:], values=np.zeros((300, 1))))
    np.testing.assert_allclose(windows[:-1, 0, 1], records[1:, 0], atol=0.05)


def test_a_cycle_is_learnt_only_from_rows_that_span_it_twice(plant):
    days = [sorted(set(prepared(plant(rows)).periods // 86_400_000_000)) for rows in (40, 100, 400)]
    assert days == [[], [1], [1, 7]]


def test_a_drift_moves_the_centre_but_a_calm_stretch_or_a_burst_leaves_the_scale(plant):
    series = plant(700)
    preparation, rows = prepared(series[:460]), Rows.of(series[460:])
    rows.values[:, 0] = rows.values[:, 0] / 100 + 50
    rows.values[:40, 1] += 500
    rows.values[:, 2] *= 1000
    moved = preparation.moved_to(rows.clock, rows.values)
    assert moved.centre[0] == pytest.approx(50, abs=0.1)
    np.testing.assert_array_equal(moved.scale[:2], preparation.scale[:2])
    assert moved.scale[2] > 100 * preparation.scale[2]
