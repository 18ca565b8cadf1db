import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator as check_with_sklearn
from sktime.utils.estimator_checks import check_estimator as check_with_sktime

from anomaly_core import InputError, SklearnDetector, SktimeDetector, detect
from tests.anomaly_core.buildings import TRAINING_ROWS, office

pytestmark = pytest.mark.slow

NOT_FOR_ORDERED_ROWS = {
    "check_methods_sample_order_invariance": "a row's score depends on the rows before it",
    "check_methods_subset_invariance": "a row's score depends on the rows before it",
}


@pytest.fixture(scope="module")
def table():
    table = office(closed=["2024-03-29", "2024-04-01"])
    table.loc["2024-03-26 03:00", "kwh"] += 190
    return table


@pytest.mark.parametrize("method", ["auto", "knn"])
def test_scikit_learns_own_checks_pass(method):
    detector = SklearnDetector(method, budget=0.4)  # two checks demand outliers among rows that have no fault
    results = check_with_sklearn(detector, expected_failed_checks=NOT_FOR_ORDERED_ROWS, on_fail=None, on_skip=None)
    assert len(results) > 40
    assert {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"} == {}


def test_sktimes_own_checks_pass():
    results = check_with_sktime(SktimeDetector, verbose=False)
    assert len(results) > 40
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize("method", ["auto", "pca"])
def test_both_give_the_scores_of_detect(table, method):
    keywords = {"method": method, "causal": True, "holidays": "GB-ENG"}
    wanted = detect(table, train_rows=TRAINING_ROWS, **keywords).table
    outliers, detector = (kind(**keywords).fit(table[:TRAINING_ROWS]) for kind in (SklearnDetector, SktimeDetector))
    assert wanted["alarm"].any()
    np.testing.assert_array_equal(-outliers.score_samples(table), wanted["score"])
    np.testing.assert_array_equal(outliers.predict(table) == -1, wanted["alarm"])
    assert detector.transform_scores(table)["score"].equals(wanted["score"])
    assert detector.predict(table)["ilocs"].tolist() == np.flatnonzero(wanted["alarm"]).tolist()


def test_it_ends_a_pipeline_and_refuses_shuffled_times(table):
    pipeline = make_pipeline(StandardScaler(), SklearnDetector("knn")).fit(table[:TRAINING_ROWS])
    assert pipeline.predict(table)[table.index.get_loc("2024-03-26 03:00")] == -1
    with pytest.raises(InputError, match="Sort it"):
        SklearnDetector().fit(table.sample(frac=1, random_state=0))
