import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from anomaly_core.detectors.itsa import FLOOR, Itsa
from anomaly_core.dtw import Densities, nearest_neighbours
from anomaly_core.errors import InputError
from anomaly_core.evaluation.itsa.local_stage import local_figures
from anomaly_core.injection.time_warp import time_warped
from anomaly_core.series import Series


def series_of(values):
    return Series("site", pd.date_range("2025-01-01", periods=len(values), freq="h"), ("x",), values[:, None])


def test_scores_are_the_factors_of_all_windows_though_repeats_are_dropped():
    counts = np.random.default_rng(0).poisson(0.1, 500).astype(float)
    counts[450] = 0.4
    windows = sliding_window_view((counts - counts[:400].mean()) / counts[:400].std(), 4)
    densities = Densities.of(*nearest_neighbours(windows[:397], k=5, band=0), 2 * FLOOR)
    expected = np.log(densities.factors(*nearest_neighbours(windows[:397], windows[447:451], k=5, band=0)))
    detector = Itsa(causal=True, window=4, neighbours=5, band=0, level=1).fit(series_of(counts[:400]))
    np.testing.assert_allclose(detector.score(series_of(counts))[450:454], expected, rtol=1e-5)


def test_warping_sees_faint_noise_in_a_routine_that_shifts():
    hours = np.arange(2400)
    routine = np.exp(-((hours % 24 - 8) ** 2) / 4) + 0.01 * np.random.default_rng(0).normal(size=len(hours))
    sites = [time_warped(series_of(routine), 0)]
    warped, rigid = (local_figures(sites, 800, 0, {"window": 24, "band": band}, 0.25)["roc_auc"] for band in (4, 0))
    assert warped > max(0.9, rigid)


@pytest.mark.parametrize(
    ("name", "value"), [("neighbours", "5"), ("band", 1.5), ("band", -1), ("window", True), ("level", float("nan"))]
)
def test_a_bad_keyword_is_named(name, value):
    with pytest.raises(InputError, match=f"itsa cannot use {name} = "):
        Itsa(**{name: value})
