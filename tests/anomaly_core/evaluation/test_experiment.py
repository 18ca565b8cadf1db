import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets.contract import Case, Caveat
from anomaly_core.detectors.registry import METHODS
from anomaly_core.detectors.tuning import tune
from anomaly_core.errors import InputError
from anomaly_core.evaluation import costs, fingerprint
from anomaly_core.evaluation.experiment import Experiment
from anomaly_core.evaluation.papers import protocol_for
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import Split, normal_rows, select, with_variant
from anomaly_core.series import Series

pytestmark = pytest.mark.slow

QUICK = PROFILES["quick"]


def series(rows=600, name="pump", anomalous=()):
    values = np.sin(np.arange(rows)[:, None] / 4 + [0, 1]) + np.random.default_rng(0).normal(0, 0.05, (rows, 2))
    labels = np.isin(np.arange(rows), anomalous)
    values[labels] += 5
    return Series(name, pd.date_range("2024", periods=rows, freq="h"), ("a", "b"), values, labels)


@pytest.mark.parametrize("method", METHODS)
def test_test_labels_change_no_score_threshold_or_parameter(method):
    honest = series(anomalous=[50, 280, 281, 400, 500])
    altered = replace(honest, labels=honest.labels ^ (np.arange(600) >= 300))

    def run(data):
        [(split, _)] = with_variant(select([Case(data, 300, fit_on_normal=True)], "field", QUICK).splits, "field", 0)
        return Experiment(method, QUICK).run(split, seed=0)

    one, other = run(honest), run(altered)
    np.testing.assert_array_equal(one.scores, other.scores)
    np.testing.assert_array_equal(one.alarms, other.alarms)
    assert one.model.threshold == other.model.threshold
    assert one.model.detector.parameters() == other.model.detector.parameters()


def test_test_readings_reach_no_model_and_no_window_crosses_the_split():
    calm = series()
    wild = replace(calm, values=calm.values * np.where(np.arange(600) < 300, 1, 50)[:, None])
    one, other = (Experiment("knn", QUICK).run(Split(data, 300), 0) for data in (calm, wild))
    assert one.model.threshold == other.model.threshold
    np.testing.assert_array_equal(one.scores, other.model.score(calm[300:]).score)
    assert one.scores[0] != one.model.score(calm).score[300]


def test_a_one_class_set_is_fitted_on_its_normal_training_rows():
    split = Split(series(anomalous=[*range(100, 150), *range(400, 420)]), 300)
    dirty, clean = (Experiment("knn", QUICK).run(replace(split, fit_on_normal=flag), 0) for flag in (False, True))
    assert clean.scores[110:120].min() > 3 * dirty.scores[110:120].max()


def test_parameters_come_from_the_profile_then_the_user_and_unordered_rows_get_no_window():
    def parameters(ordered=True, **given):
        outcome = Experiment("ocsvm", QUICK, parameters=given).run(Split(series(), 300, ordered=ordered), 0)
        return outcome.model.detector.parameters()

    assert parameters().items() >= {"max_windows": 500, "window": 6, "causal": True}.items()
    assert parameters(nu=0.123, max_windows=50).items() >= {"max_windows": 50, "nu": 0.123}.items()
    assert parameters(ordered=False)["window"] == 1


@pytest.mark.parametrize("anomalous", [[], [500, 550]], ids=["injected faults", "own labels"])
def test_tuning_finds_the_best_choice_on_the_last_training_rows(anomalous):
    train = series(anomalous=anomalous)

    def fit_and_score(keywords, earlier, validation):
        np.testing.assert_array_equal(earlier.values, train.values[:420])
        assert validation.labels is None
        assert validation.timestamps.equals(train.timestamps[420:])
        return keywords.get("sign", 0) * np.abs(validation.values - series().values[420:]).sum(axis=1)

    assert tune(fit_and_score, {"sign": (-1, 0, 1)}, train, trials=10, seed=0) == {"sign": 1}
    assert tune(fit_and_score, {"sign": (-1, 0)}, train, trials=4, seed=0) == {}


def test_a_profile_keeps_the_rows_nearest_the_split_and_records_its_cap():
    cases = [Case(series(20_000, name), 5000, caveats=(Caveat.EXCERPT,)) for name in "abc"]
    selection = select(cases, "original", QUICK)
    assert selection.cap == "2 of 3 series; 3,000 of 10,000 training rows; 16,000 of 30,000 test rows"
    assert selection.caveats == (Caveat.EXCERPT,)
    assert selection.splits[0].train.timestamps.equals(cases[0].series.timestamps[3500:5000])
    assert selection.splits[0].test.timestamps.equals(cases[0].series.timestamps[5000:13_000])
    assert select(cases, "original", PROFILES["paper"]).cap is None
    small = [Case(series())] * 10
    assert [select(small, kind, PROFILES["standard"]).cap for kind in ("original", "field")] == [None, "6 of 10 series"]


def test_rows_without_a_time_order_are_shuffled_within_each_side():
    sorted_by_class = series(anomalous=range(450, 600))
    [split] = select([Case(sorted_by_class, 300, caveats=(Caveat.UNORDERED,))], "original", QUICK).splits
    assert np.diff(split.test.labels).sum() > 100
    np.testing.assert_array_equal(split.test.labels, split.test.values[:, 0] > 3)
    assert split.test.labels.sum() == 150


def test_data_that_cannot_be_judged_says_why():
    with pytest.raises(InputError, match="no labels"):
        select([Case(series().without_labels())], "original", QUICK)
    with pytest.raises(InputError, match="No series has 30"):
        select([Case(series(40))], "field", QUICK)
    with pytest.raises(InputError, match="No fault of this kind fits"):
        with_variant([Split(replace(series(), values=np.ones((600, 2))), 300)], "global", 0)


def test_the_pools_paper_protocol_flags_as_many_windows_as_are_anomalous():
    labels, scores = np.arange(20) == 3, np.arange(20.0)
    windows, alarms = protocol_for("paper", "knn").verdict(labels, scores, scores < 0, ordered=True)
    assert np.flatnonzero(windows).tolist() == [3, 4, 5, 6, 7, 8]
    assert np.flatnonzero(alarms).tolist() == [14, 15, 16, 17, 18, 19]
    with pytest.raises(InputError, match="No paper"):
        protocol_for("paper", "auto")


def test_peak_memory_counts_what_was_freed_again():
    measured = {}
    with costs.memory_watched(measured):
        block = np.ones(100 * 2**20, np.uint8)
        time.sleep(40 * costs.SAMPLE_SECONDS)
        del block
    assert 90 < measured["peak_memory_mb"] < 150


def test_the_code_version_follows_imports_and_ignores_comments_and_other_modules(tmp_path, monkeypatch):
    package = tmp_path / "versioned"
    package.mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    (package / "__init__.py").touch()
    (package / "method.py").write_text("def fit():\n    from . import helper\n")

    def version(helper="SIZE = 1", other=""):
        (package / "helper.py").write_text(helper)
        (package / "other.py").write_text(other)
        fingerprint._parsed.cache_clear()
        return fingerprint.code_version("versioned.method")

    assert version() == version(helper="SIZE  =  1  # why", other="x = 2") != version(helper="SIZE = 2")
    assert "versioned" not in sys.modules


def test_no_training_window_joins_the_rows_on_either_side_of_a_labelled_fault():
    train = series(300, anomalous=range(100, 112))  # half a cycle, so that a join would be a jump
    shown = normal_rows(train)
    assert np.flatnonzero(~shown.has_reading).tolist() == list(range(100, 112))
    assert np.nanmax(np.abs(np.diff(shown.values, axis=0))) < 0.5
    assert len(normal_rows(train, ordered=False)) == 288


def test_pooled_series_keep_their_training_rows_first_and_share_no_window():
    cases = [Case(series(name="a", anomalous=[10, 500]), 200), Case(series(name="b", anomalous=[350]), 300)]
    [split] = select(cases, "pooled", QUICK).splits
    read = split.series.has_reading
    in_order = [cases[0].series[:200], cases[1].series[:300], cases[0].series[200:], cases[1].series[300:]]
    np.testing.assert_array_equal(split.series.values[read], np.vstack([part.values for part in in_order]))
    assert np.flatnonzero(split.series.labels[read]).tolist() == [10, 800, 950]
    assert read[: split.train_rows].sum() == 500
    assert np.diff(np.flatnonzero(read))[[199, 499, 899]].min() > 24
