import numpy as np
import pandas as pd
import pytest
from pyod.models.copod import COPOD
from pyod.models.ecod import ECOD
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.svm import OneClassSVM

from anomaly_core.detectors.registry import FLOORS, POOL, detector_class
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.detectors.windows import Windows
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.model import Model
from anomaly_core.series import Series


@pytest.fixture(scope="module")
def windows():
    """Training and test windows with either skew, ties, a flat column and values far outside the training range."""
    rng = np.random.default_rng(0)
    columns = [rng.exponential(size=260), -rng.exponential(size=260), rng.normal(size=260), rng.poisson(2, 260)]
    values = np.column_stack([*columns, np.zeros(260)])
    values[200::7] += rng.normal(0, 8, values[200::7].shape)
    return values[:200], values[200:]


def scores_of(method, train, test, **parameters):
    detector = detector_class(method)(**parameters)
    detector.fit_windows(train)
    return detector.score_windows(test)


def waves(rows=1200):
    values = np.sin(np.arange(rows)[:, None] / 4 + [0, 1]) + np.random.default_rng(0).normal(0, 0.05, (rows, 2))
    return Series("pump", pd.date_range("2024", periods=rows, freq="h"), ("a", "b"), values)


@pytest.mark.parametrize(("method", "peer"), [("ecod", ECOD), ("copod", COPOD)])
def test_tail_scores_equal_pyod_one_row_at_a_time(windows, method, peer):
    train, test = windows
    fitted = peer().fit(train)
    one_at_a_time = np.array([fitted.decision_function(row[None])[0] for row in test])
    np.testing.assert_allclose(scores_of(method, train, test), one_at_a_time, rtol=1e-12)
    assert not np.allclose(fitted.decision_function(test), one_at_a_time), "PyOD no longer looks at the batch"


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_the_stored_forest_scores_as_scikit_learn_does(windows, share):
    train, test = windows
    peer = IsolationForest(n_estimators=20, max_features=share, random_state=3).fit(train)
    ours = scores_of("iforest", train, test, trees=20, feature_share=share, seed=3)
    np.testing.assert_allclose(ours, -peer.score_samples(test), rtol=1e-12)


def test_the_stored_machine_scores_as_scikit_learn_does_and_ranks_far_windows(windows):
    train, test = windows
    peer = OneClassSVM(nu=0.3).fit(train)
    np.testing.assert_allclose(np.exp(-scores_of("ocsvm", train, test, nu=0.3)), peer.score_samples(test), atol=1e-11)
    far, further = scores_of("ocsvm", train, np.full((2, 5), [[1e3], [1e4]]))
    assert far < further


def test_knn_is_the_distance_to_the_kth_training_window(windows):
    train, test = windows
    distances = np.sort(np.linalg.norm(test[:, None] - train, axis=2), axis=1)
    np.testing.assert_allclose(scores_of("knn", train, test, neighbours=4), distances[:, 3])


@pytest.mark.parametrize("method", [*POOL, "pca"])
def test_clusters_outside_the_range_are_found(method):
    series, _ = inject_outliers(waves(), "clustered", 0, 600, share=0.05)
    scores = detector_class(method)().fit(series[:600]).score(series[600:])
    assert roc_auc_score(series.labels[600:], scores) > 0.75


@pytest.mark.parametrize("method", [*POOL, *FLOORS])
def test_a_reloaded_causal_model_gives_the_same_scores_in_any_batch(method, tmp_path):
    series = waves(400)
    series.values[310:320, 0] = np.nan
    model = Model.fit(series[:200], method=method, causal=True)
    model.save(tmp_path)
    whole, reloaded = model.detector.score(series), Model.load(tmp_path).detector
    np.testing.assert_array_equal(reloaded.score(series), whole)
    context = reloaded.context_rows
    np.testing.assert_allclose(reloaded.score(series[315 - context : 330])[context:], whole[315:330], rtol=1e-9)


def test_a_window_fills_gaps_from_its_own_rows():
    values = np.array([[1.0], [np.nan], [3.0], [np.nan], [np.nan], [np.nan]])
    filled = Windows(values, 3, typical=np.array([9.0]))[:][..., 0]
    assert filled.tolist() == [[1, 1, 1], [1, 1, 1], [1, 2, 3], [3, 3, 3], [3, 3, 3], [9, 9, 9]]


def test_scaling_copes_with_flat_empty_and_huge_channels():
    scaler = Scaler.fit(np.array([[0.0, 5, np.nan], [10, 5, np.nan]]), "minmax")
    assert scaler(np.array([[5.0, 10, 7], [1e38, 5, 7]])).tolist() == [[0.5, 1, 0], [1e6, 0, 0]]


@pytest.mark.parametrize("unit", [1e-200, 1, 1e300])
def test_standard_scaling_is_the_same_in_any_unit(unit):
    values = np.array([[1.0], [3.0]]) * unit
    np.testing.assert_allclose(Scaler.fit(values, "standard")(values), [[-1], [1]])
