import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from anomaly_core import detect
from anomaly_core.datasets import swat
from anomaly_core.datasets.loading import load_dataset
from anomaly_core.detectors.mstsad import Mstsad
from anomaly_core.detectors.mstsad.inputs import SPAN, Inputs
from anomaly_core.errors import InputError
from anomaly_core.evaluation.experiment import Experiment
from anomaly_core.evaluation.papers import ablations_for, protocol_for
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import Split, select
from anomaly_core.model import Model
from anomaly_core.series import Series

pytestmark = pytest.mark.slow

QUICK = Mstsad.profile_sizes["quick"]
SMALL = QUICK | {"window": 8, "epochs": 6, "max_batches": 15, "batch_size": 32, "learning_rate": 0.01, "head_width": 8}


def series_of(values, labels=None):
    return Series("plant", pd.RangeIndex(len(values)), tuple(map(str, range(values.shape[1]))), values, labels)


def cycles(rows, channels=4):
    day = np.sin(np.arange(rows) * np.pi / 12)[:, None]
    return day + np.random.default_rng(0).normal(0, 0.05, (rows, channels))


@pytest.fixture(scope="module")
def model():
    return Model.fit(series_of(cycles(600)), method="mstsad", causal=True, parameters=SMALL)


@pytest.mark.parametrize("channel", [0, 3])
def test_a_lasting_fault_within_the_range_is_found_and_blamed_on_its_channel(model, channel):
    values = cycles(600)
    values[200:500, channel] *= -1
    scored, is_apart = model.score(series_of(values)), np.abs(values[200:500, channel]) > 0.6
    assert scored.alarm[200:500][is_apart].mean() > 0.9
    assert (scored.blame[200:500][is_apart].argmax(axis=1) == channel).mean() > 0.9
    assert scored.alarm[np.r_[:200, 510:600]].mean() < 0.05


def test_a_missing_reading_is_not_blamed_and_an_empty_row_is_no_alarm(model):
    values = cycles(100)
    values[50, :2], values[70] = (np.nan, 9), np.nan
    score, blame, *_ = model.detector.assess(series_of(values))
    assert (blame[50, 0], blame[50].argmax(), score[70]) == (0, 1, 0)


def test_scoring_in_pieces_equals_scoring_at_once(model, monkeypatch):
    series = series_of(cycles(200))
    series.values[[36, 75]] = np.nan
    at_once = model.detector.assess(series)
    monkeypatch.setattr("anomaly_core.detectors.mstsad.detector.ROWS_AT_ONCE", 37)
    in_pieces = model.detector.assess(series)
    np.testing.assert_allclose(in_pieces.score, at_once.score, 1e-9)
    np.testing.assert_allclose(in_pieces.blame, at_once.blame, 1e-6)


def test_the_loss_curves_fall(model):
    assert list(model.detector.losses) == ["training", "validation"]
    for curve in model.detector.losses.values():
        assert min(curve) < 0.7 * curve[0]


def test_a_file_with_one_channel_and_no_labels_needs_no_choices():
    frame = pd.DataFrame({"flow": 20 + cycles(300, 1)[:, 0]})
    frame.loc[130, "flow"] = 26
    event = detect(frame, method="mstsad").events.iloc[0]
    assert event["start"] <= 130 <= event["end"]


def test_a_level_that_wandered_in_training_may_wander_on():
    values = cycles(900)
    values[:, 0] += np.arange(900) / 100
    series = series_of(values)
    taught, plain = (Mstsad(**SMALL, wander=wander).fit(series[:600]).score(series[800:]) > 1 for wander in (3, 0))
    assert taught.mean() < 0.3 < 0.9 < plain.mean()


def test_a_state_that_only_the_earlier_training_rows_show_is_no_fault():
    rows, rng = np.arange(2000), np.random.default_rng(0)
    is_busy = (((rows > 200) & (rows < 700)) | (rows >= 1500))[:, None]
    values = np.sin(rows[:, None] / 4 + [0, 1, 2]) + is_busy * [1, 2, 1]
    values += rng.normal(size=values.shape) * np.where(is_busy, 0.25, 0.05)
    values[1950:, 0] += 5
    alarms = Mstsad(**SMALL).fit(series_of(values[:1500])).score(series_of(values)) > 1
    assert alarms[1550:1950].mean() < 0.03 < 0.9 < alarms[1950:].mean()


def test_a_glitch_in_training_does_not_set_the_range():
    values = cycles(500, 2)
    values[:, 1] = np.arange(500) == 7  # a switch that is nearly always off
    values[100, 0] = 1e30
    inputs = Inputs.fit(values, wander=0)
    scaled = inputs.tamed(inputs.scaled(values))
    assert np.ptp(scaled[:100, 0]) > SPAN / 5
    assert np.ptp(scaled[:, 1]) == SPAN


def test_beats_are_judged_by_their_shape_and_in_any_order():
    rng = np.random.default_rng(0)
    labels = np.arange(400) >= 350
    peaks = np.where(labels, 20, 12) + rng.normal(0, 0.5, 400)
    beats = series_of(np.exp(-(((np.arange(30) - peaks[:, None]) / 3) ** 2)) + rng.normal(0, 0.05, (400, 30)), labels)
    outcome = Experiment("mstsad", PROFILES["quick"]).run(Split(beats, 300, ordered=False), seed=0)
    assert roc_auc_score(labels[300:], outcome.scores) > 0.95
    backwards = outcome.model.score(replace(beats[300:], values=beats.values[:299:-1]))
    np.testing.assert_allclose(backwards.score[::-1], outcome.scores, 1e-9)


def test_windows_are_never_all_in_memory():
    series = series_of(cycles(6000, 10))
    detector = Mstsad(**QUICK | {"window": 100}).fit(series[:100])
    tracemalloc.start()
    detector.score(series)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < series.values.nbytes * detector.window / 2


def test_swat_runs_from_simulated_files_in_its_format(tmp_path):
    table = pd.DataFrame(10 + cycles(300, len(swat.TAGS)), columns=swat.TAGS).assign(MV101=1, P101=2)
    table.insert(0, " Timestamp", pd.date_range("2015-12-28", periods=300, freq="s").strftime(" %d/%m/%Y %I:%M:%S %p"))
    table["Normal/Attack"] = "Normal"
    table.loc[250:269, ["LIT101", "Normal/Attack"]] = 30, "Attack"
    (tmp_path / "swat").mkdir()
    table[:200].to_csv(tmp_path / "swat" / "SWaT_Dataset_Normal_v1.csv", index=False)
    table[200:].to_csv(tmp_path / "swat" / "SWaT_Dataset_Attack_v0.csv", index=False)
    (split,) = select(load_dataset("swat", tmp_path).cases, "original", PROFILES["quick"]).splits
    outcome = Experiment("mstsad", PROFILES["quick"], "swat").run(split, seed=0)
    assert outcome.alarms[split.test.labels].all()
    assert outcome.alarms[:50].mean() < 0.2
    assert swat.TAGS[outcome.model.score(split.test).blame[50:70].sum(axis=0).argmax()] == "LIT101"


def test_the_paper_protocol_halves_the_rows_and_runs_the_ablations():
    values, labels = cycles(200), np.isin(np.arange(200), (30, 160))
    values[labels, 0] = 30
    split = protocol_for("paper", "mstsad").split(Split(series_of(values, labels), 50))
    ablations = ablations_for("mstsad", "occupancy", "original")
    outcome = Experiment("mstsad", PROFILES["quick"], protocol="paper", ablations=ablations).run(split, seed=0)
    assert np.flatnonzero(outcome.alarms).tolist() == [60]
    assert len({scores.tobytes() for scores, _ in outcome.ablated.values()} - {outcome.scores.tobytes()}) == 7


def test_the_network_of_the_paper_profile_learns_what_goes_together():
    faulty = cycles(120)
    faulty[60:, 0] *= -1
    is_apart = np.abs(faulty[60:, 0]) > 0.6

    def contrast(epochs):
        sizes = Mstsad.profile_sizes["paper"] | {"epochs": epochs, "window": 4, "batch_size": 32}
        scores = Mstsad(**sizes).fit(series_of(cycles(200))).score(series_of(faulty))
        return np.median(scores[60:][is_apart]) / np.median(scores[:60])

    assert contrast(15) > 2 * contrast(1)


def test_denoising_keeps_the_network_from_copying_a_lasting_offset():
    noise = np.random.default_rng(0).normal(0, 0.05, (700, 4))
    values = np.sin(np.arange(700)[:, None] / [4, 7]).repeat(2, axis=1) + noise  # two pairs that go together
    values[620:, 0] += 0.8

    def seen_of_the_offset(denoising):
        detector = Mstsad(**SMALL | {"epochs": 15}, denoising=denoising).fit(series_of(values[:600]))
        misses = detector._blend(detector._misses(detector._inputs.scaled(values), np.arange(640, 700)))
        return np.nanmean(misses[:, 0]) / (0.8 * SPAN / np.ptp(values[:600, 0]))

    assert seen_of_the_offset(False) < 0.6 < 0.75 < seen_of_the_offset(True)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"window": 0}, "window = 0. Give a whole number of at least 1"),
        ({"history": -1}, "history = -1. Give a whole number of at least 0"),
        ({"epochs": "ten"}, "epochs = 'ten'"),
        ({"alpha": 1.5}, "alpha = 1.5. Give a number from 0 to 1"),
        ({"bigru": "no"}, "bigru = 'no'. Give true or false"),
        ({"gat": False}, "no keyword 'gat'. Choose from: .*graph_attention"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        Mstsad(**keywords)
