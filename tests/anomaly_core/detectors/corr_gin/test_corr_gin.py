import functools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score, roc_auc_score

import anomaly_core
from anomaly_core.alarms.events import find_events
from anomaly_core.detectors.corr_gin import CorrGin
from anomaly_core.detectors.corr_gin.inputs import inputs_of
from anomaly_core.detectors.corr_gin.lessons import AS_READ, BROKEN, NOBODY, OFFSET, WANDERED
from anomaly_core.detectors.corr_gin.scoring import judge
from anomaly_core.errors import InputError
from anomaly_core.evaluation.papers.corr_gin import BASELINES
from anomaly_core.model import Model
from anomaly_core.series import Series

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

CHANNELS = ("feed", "current", "pressure", "ambient")
TRAIN_ROWS = 600
FAULT = slice(800, 860)
SMALL = {"max_graphs": 1600, "epochs": 6}


def mill(rows=1000):
    """Three channels that follow one load, and one that does not."""
    rng = np.random.default_rng(0)
    load = np.sin(np.arange(rows) / 3.1) + 0.5 * np.sin(np.arange(rows) / 1.3)
    values = [50, 20, 5, 15] + load[:, None] * [10, 4, -1, 0] + rng.normal(size=(rows, 4)) * [0.5, 0.2, 0.05, 1]
    return Series("mill", pd.date_range("2024-01-01", periods=rows, freq="h"), CHANNELS, values)


def with_current_replayed(series, fault=FAULT):
    """For a while, current repeats what it really read at another time: by itself, it could not be more normal."""
    values = series.values.copy()
    values[fault, 1] = values[109 : 109 + fault.stop - fault.start, 1]
    return replace(series, values=values)


def over_a_limit():
    series = mill()
    return replace(series, labels=series.values[:, 3] > 15.5)


@functools.cache
def unlabelled_model():
    return Model.fit(mill()[:TRAIN_ROWS], method="corr_gin", parameters=SMALL)


def test_it_finds_a_broken_correlation_that_no_channel_shows_alone():
    series, faulty = with_current_replayed(mill()), np.zeros(1000, bool)
    faulty[FAULT] = True
    scored = unlabelled_model().score(series)
    assert scored.alarm[FAULT].mean() > 0.7
    assert scored.alarm[TRAIN_ROWS:][~faulty[TRAIN_ROWS:]].mean() < 0.06
    assert find_events(series[FAULT], scored[FAULT])["top_channel"].tolist() == ["current"]

    for channel in CHANNELS:
        alone = series.with_channels([channel])
        assert Model.fit(alone[:TRAIN_ROWS], method="knn").score(alone).alarm[FAULT].mean() < 0.2
    assert Model.fit(series[:TRAIN_ROWS], method="ecod").score(series).alarm[FAULT].mean() < 0.2


def test_an_unlabelled_file_needs_no_training_rows_even_with_a_fault_near_its_end():
    series = mill()
    series.values[300:305, 1] -= 5
    series.values[900:920, 1] += 15
    events = anomaly_core.detect(pd.DataFrame(series.values, columns=CHANNELS), method="corr_gin").events
    worst = events[:2].sort_values("start")
    assert worst["top_channel"].tolist() == ["current", "current"]
    np.testing.assert_allclose(worst["start"], [300, 900], atol=4)


def test_rounding_a_nearly_constant_channel_is_no_fault():
    series = mill()
    series.values[:, 2] = 2.98 + (series.values[:, 0] - 50) / 1500
    model = Model.fit(series[:TRAIN_ROWS], method="corr_gin", parameters=SMALL)
    assert model.score(replace(series, values=series.values.round(2))[TRAIN_ROWS:]).alarm.mean() < 0.15


def test_one_channel_has_no_edges_and_still_shows_a_jump_within_its_range():
    values = 10 * np.sin(np.arange(900) / 20) + np.random.default_rng(0).normal(0, 0.1, 900)
    values[754] += 6
    series = Series("meter", pd.RangeIndex(900), ("load",), values[:, None])
    scored = Model.fit(series[:TRAIN_ROWS], method="corr_gin", parameters=SMALL).score(series[TRAIN_ROWS:])
    assert scored.alarm[754 - TRAIN_ROWS]
    assert scored.alarm.mean() < 0.1


def test_labels_teach_it_what_it_would_not_call_a_fault():
    series = over_a_limit()
    test, labels = series[TRAIN_ROWS:], series.labels[TRAIN_ROWS:]
    taught = Model.fit(series[:TRAIN_ROWS], method="corr_gin", parameters=SMALL)
    assert f1_score(labels, taught.score(test).alarm) > 0.85
    assert f1_score(labels, unlabelled_model().score(test).alarm) < 0.3


@pytest.mark.parametrize(
    ("labelled_rows", "origins"),
    [(0, {AS_READ, WANDERED, OFFSET, BROKEN}), (5, {AS_READ, WANDERED, OFFSET, BROKEN}), (50, {AS_READ})],
)
def test_faults_are_injected_unless_there_are_enough_labels(labelled_rows, origins):
    series = replace(mill(400), labels=np.arange(400) >= 400 - labelled_rows)
    lessons = CorrGin().lessons_from(series)
    assert set(lessons.origins) == origins
    assert lessons.faulty[lessons.origins == AS_READ].sum() == labelled_rows
    assert not series.labels[lessons.rows[lessons.origins != AS_READ]].any()


def test_an_injected_fault_changes_only_its_channel_and_channels_take_turns():
    detector = CorrGin()
    lessons = detector.lessons_from(mill(400))
    as_read = lessons.graphs.readings[lessons.origins == AS_READ]
    changed = np.abs(lessons.graphs.readings - as_read[lessons.rows])[:, :, -1] > 0
    # Where levels were also made to wander, every channel differs.
    plain = (lessons.culprits != NOBODY) & (changed.sum(axis=1) < len(CHANNELS))
    expected = np.eye(len(CHANNELS), dtype=bool)[lessons.culprits] & lessons.faulty[:, None]
    np.testing.assert_array_equal(changed[plain], expected[plain])
    assert np.bincount(lessons.culprits[plain]).tolist() == [100] * 4


def test_the_latest_graphs_are_held_back_and_labelled_faults_are_on_both_sides():
    lessons = CorrGin().lessons_from(mill(400))
    assert lessons.rows[~lessons.held_back].max() < lessons.rows[lessons.held_back].min() == 320
    lessons = CorrGin().lessons_from(replace(mill(400), labels=np.arange(400) >= 350))
    assert lessons.rows[lessons.held_back & lessons.faulty].tolist() == list(range(390, 400))
    assert (np.diff(lessons.held_back.astype(int)) >= 0).all()


def test_wide_data_gets_fewer_graphs():
    values = np.random.default_rng(0).normal(size=(300, 200))
    series = Series("wide", pd.RangeIndex(300), tuple(map(str, range(200))), values)
    assert 30_000 < CorrGin(max_graphs=400).lessons_from(series).graphs.kept.size <= 40_000


@pytest.mark.parametrize("channels", [1, 4])
def test_scoring_in_numpy_equals_pytorch_geometric(channels):
    import torch

    from anomaly_core.detectors.corr_gin.network import Gin
    from anomaly_core.detectors.torch_training import weights_of

    series, detector = mill(60).with_channels(CHANNELS[:channels]), CorrGin()
    series.values[20:30, 0] = np.nan
    inputs = inputs_of(detector.lessons_from(series).graphs, detector.relations)
    network, generator = Gin(inputs, 8).double(), torch.Generator().manual_seed(0)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.5, generator=generator)
    logits, parts = network(*map(torch.tensor, inputs[:3]))
    odds, our_parts = judge(weights_of(network), inputs)
    np.testing.assert_allclose(odds, logits.diff()[:, 0].detach(), atol=1e-9)
    np.testing.assert_allclose(our_parts, parts.detach(), atol=1e-9)
    for changed in inputs._replace(kept=~inputs.kept), inputs._replace(edges=-inputs.edges):
        assert np.allclose(judge(weights_of(network), changed)[0], odds) == (channels == 1)


def test_the_losses_fall_and_a_saved_model_scores_without_torch(tmp_path):
    model = unlabelled_model()
    for curve in model.detector.losses["training"], model.detector.losses["validation"]:
        assert len(curve) == SMALL["epochs"]
        assert curve[-1] < 0.8 * curve[0]
    model.save(tmp_path)
    script = (
        "import sys, numpy, pandas; from anomaly_core.model import Model; model = Model.load(sys.argv[1]);"
        "from anomaly_core.series import Series;"
        "model.score(Series('mill', pandas.RangeIndex(9), model.channels, numpy.ones((9, 4))));"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_pytorch_geometric_leaves_no_generated_module_behind():
    unlabelled_model()
    assert [name for name in sys.modules if "gin" in name and name.endswith("_propagate")] == []


def test_each_baseline_learns_the_labels_and_alarms_at_the_same_level():
    series = over_a_limit()
    detector = CorrGin(**SMALL).fit(series[:TRAIN_ROWS])
    ablated, labels = detector.ablated_scores(series[TRAIN_ROWS:], BASELINES), series.labels[TRAIN_ROWS:]
    assert len({scores.tobytes() for scores in ablated.values()}) == 6
    for name, scores in ablated.items():
        assert roc_auc_score(labels, scores) > 0.85, name
        assert f1_score(labels, scores > detector.own_threshold()) > 0.7, name


@pytest.mark.parametrize("values", [np.zeros((40, 2)), mill(10).values], ids=["flat", "short"])
def test_the_baselines_cope_with_little_to_learn_from(values):
    series = Series("mill", pd.RangeIndex(len(values)), CHANNELS[: values.shape[1]], values)
    for scores in CorrGin(epochs=1).fit(series).ablated_scores(series, BASELINES).values():
        assert np.isfinite(scores).all()


@pytest.mark.parametrize("keywords", [{"window": 0}, {"epochs": 2.5}, {"tolerance": -1}, {"max_graphs": 3}], ids=str)
def test_a_senseless_setting_is_named(keywords):
    with pytest.raises(InputError, match=f"cannot use {next(iter(keywords))}"):
        CorrGin(**keywords)


def test_without_the_regression_it_is_the_edges_that_find_a_broken_correlation():
    series, faulty = with_current_replayed(mill()), np.isin(np.arange(1000), range(FAULT.start, FAULT.stop))

    def f1(**keywords):
        detector = CorrGin(**SMALL, regression=False, **keywords).fit(series[:TRAIN_ROWS])
        return f1_score(faulty[TRAIN_ROWS:], detector.score(series)[TRAIN_ROWS:] > detector.own_threshold())

    assert f1(edges=False) + 0.3 < f1() > 0.7


def test_a_new_season_stops_alarming_and_a_fault_within_it_is_still_found():
    series = mill(2000)
    series.values[700:, 3] += 8
    series.values[1800:1830, 1] += 8

    def alarms(season_days):
        detector = CorrGin(**SMALL, season_days=season_days).fit(series[:TRAIN_ROWS])
        return detector.score(series) > detector.own_threshold()

    following = alarms(21)
    assert following[700:760].mean() > 0.8
    assert following[1100:1800].mean() < 0.05 < 0.8 < alarms(0)[1100:1800].mean()
    assert following[1800:1830].mean() > 0.8
