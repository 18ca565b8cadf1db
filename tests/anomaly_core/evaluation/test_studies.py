"""Each study, on simulated series whose answer is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets.contract import Case, Dataset
from anomaly_core.detectors.registry import POOL
from anomaly_core.errors import InputError
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.studies import itsa_scaling, other_sizes, rlad_forests, sapdad_streams
from anomaly_core.evaluation.studies.points import Setup
from anomaly_core.series import Series

pytestmark = pytest.mark.slow


def meter(name="meter", rows=1500, seed=0):
    labels = np.arange(rows) % 100 == 70
    values = np.sin(np.arange(rows)[:, None] / 4 + [0, 1]) + np.random.default_rng(seed).normal(0, 0.05, (rows, 2))
    return Series(name, pd.date_range("2024", periods=rows, freq="h"), ("a", "b"), values + 4 * labels[:, None], labels)


def setup_of(*series, profile=PROFILES["quick"]):
    return Setup(Dataset("own", tuple(Case(one, fit_on_normal=True) for one in series)), profile, seed=0)


def by_line(points, metric):
    return pd.Series({(line, x or 0): figures[metric] for line, figures, x in points if metric in figures})


def test_the_curve_over_time_falls_once_the_labels_stop_meaning_anything():
    series = meter()
    series.labels[900:] = np.arange(600) % 10 == 5
    aucs = by_line(sapdad_streams.over_time(setup_of(series), peers=["pca"]), "roc_auc")
    for line in "sapdad", "no drift adaptation", "pca":
        assert aucs[line, 100] < 0.7 < 0.9 < aucs[line, 50]


def test_a_model_trained_once_fails_on_a_later_part_that_has_changed():
    series = meter(rows=3000)
    series.values[2400:] -= 4  # where a fault now looks like the first part's normal
    aucs = by_line(sapdad_streams.in_parts(setup_of(series, profile=PROFILES["standard"])), "roc_auc")
    assert aucs["trained once", 1] == aucs["retrained", 1]
    assert aucs["trained once", 5] < 0.5 < 0.9 < aucs["retrained", 5]


def test_each_module_is_timed():
    timed = by_line(sapdad_streams.latency(setup_of(meter())), "milliseconds")
    assert [module for module, _ in timed.index] == ["preprocessing", "training", "detection", "drift"]


def test_the_forests_learn_when_their_detectors_are_wrong():
    points = list(rlad_forests.accuracy(setup_of(meter(rows=4000).without_labels()), "scattered"))
    assert [point.line for point in points] == list(POOL)
    assert by_line(points, "f1").min() > 0.8
    assert by_line(points, "f1_wrong")["ecod", 0] > 0.5


def test_the_papers_sizes_are_another_fit_of_the_same_rows():
    setup = setup_of(meter(rows=4000), profile=replace(PROFILES["standard"], tuning_trials=0))
    own, paper = (point.figures for point in other_sizes.at_the_papers_sizes(setup, "knn"))
    assert min(own["roc_auc"], paper["roc_auc"]) > 0.9
    assert own["auc_pr"] != paper["auc_pr"]
    with pytest.raises(InputError, match="has no series 'DE'"):
        setup.split(series="DE")


def test_itsa_is_measured_on_more_and_more_rows_and_patterns():
    sites = [replace(meter(name, seed=seed), labels=None) for seed, name in enumerate("abc")]
    for site in sites:
        site.values[70::100] -= 4
    points = list(itsa_scaling.scaling(setup_of(*sites), rivals=["pyod:LOF"]))
    aucs = by_line(points, "roc_auc")
    assert (aucs["itsa"].index.tolist(), aucs["itsa"].min() > 0.9) == ([1, 2, 4, 9, 18], True)
    assert by_line(points, "seconds")["pyod:LOF"].index.tolist() == [1125, 2250, 3375, 4500]
    assert by_line(points, "grouping_seconds")["policy"].index.tolist() == [9, 18, 36, 72]
