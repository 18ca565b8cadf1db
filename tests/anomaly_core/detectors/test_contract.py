"""What every registered method must do."""

import functools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.alarms.events import find_events
from anomaly_core.detectors.contract import ALL_ROWS
from anomaly_core.detectors.registry import METHODS, detector_class
from anomaly_core.model import FEWEST_TRAINING_ROWS, Model
from anomaly_core.model.passes import resume
from anomaly_core.series import Series

BLIND = {"random", "always"}
TRAIN_ROWS = 500
FAULT = slice(700, 712)
BATCHING_TOLERANCE = 1e-9

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("method", METHODS)]
both_modes = pytest.mark.parametrize("causal", [False, True], ids=["both ways", "causal"])


@pytest.fixture(autouse=True)
def no_arithmetic_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


def plant(rows=900):
    rng = np.random.default_rng(0)
    day = np.sin(np.arange(rows) * np.pi / 12)[:, None]
    values = [20, 5, 100] + day * [4, 1, -10] + rng.normal(size=(rows, 3)) * [0.3, 0.1, 1]
    values[FAULT, 0] += 40
    return Series("plant", pd.date_range("2024-01-01", periods=rows, freq="h"), ("flow", "pressure", "power"), values)


def fit(method, train, parameters=(), **options):
    sizes = getattr(detector_class(method), "profile_sizes", {}).get("quick", {})
    return Model.fit(train, method=method, parameters=dict(sizes) | dict(parameters), **options)


@functools.cache
def fitted(method, causal):
    return fit(method, plant()[:TRAIN_ROWS], causal=causal, seed=7)


def assert_same(first, second, tolerance=0.0):
    np.testing.assert_array_equal(first.alarm, second.alarm)
    np.testing.assert_array_equal(first.drift, second.drift)
    for part in ("score", "expected", "spread", "blame"):
        np.testing.assert_allclose(getattr(first, part), getattr(second, part), tolerance, tolerance, err_msg=part)


def assert_usable(model, series):
    scored = model.score(series)
    assert scored.score.shape == (len(series),)
    for part in (scored.score, scored.expected, scored.spread, scored.blame):
        assert np.isfinite(part).all()
    assert find_events(series, scored)["explanation"].str.endswith(".").all()


def test_the_same_seed_gives_the_same_scores(method):
    again = fit(method, plant()[:TRAIN_ROWS], causal=False, seed=7)
    assert_same(again.score(plant()), fitted(method, False).score(plant()))


@both_modes
def test_a_reloaded_model_gives_the_same_scores_and_bytes(method, causal, tmp_path):
    model = fitted(method, causal)
    model.save(tmp_path / "first")
    reloaded = Model.load(tmp_path / "first")
    reloaded.save(tmp_path / "second")
    assert_same(reloaded.score(plant()), model.score(plant()))
    assert reloaded.context_rows == model.context_rows
    for file in (tmp_path / "first").iterdir():
        assert file.read_bytes() == (tmp_path / "second" / file.name).read_bytes()


def test_a_causal_score_depends_only_on_its_row_and_its_context(method):
    model = fitted(method, True)
    if model.detector.adaptive:
        model = fit(method, plant()[:TRAIN_ROWS], {"adapt": False}, causal=True)
    has_memory = model.context_rows == ALL_ROWS
    series = plant(1000 if has_memory else model.context_rows + 1000)
    series.values[np.random.default_rng(1).random(series.values.shape) < 0.03] = np.nan
    series.values[-130:-100, 1] = np.nan
    series.values[-80:-50, 2] = 95
    series = series[np.arange(len(series)) % 211 > 5]
    whole = model.score(series)
    for stop in (len(series) - back for back in (0, 60, 99, 115)):
        if has_memory:
            day, _ = resume(model, series[stop - 24 : stop], resume(model, series[: stop - 24], None)[1])
        else:
            day = model.score(series[stop - 24 - model.context_rows : stop])[-24:]
        assert_same(day, whole[stop - 24 : stop], BATCHING_TOLERANCE)


def awkward(case):
    series = plant(300)
    values = series.values
    match case:
        case "scattered gaps":
            values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
            values[:7] = values[100:130] = values[-7:] = np.nan
        case "flat and empty channels":
            values[:, 0], values[:, 1] = 3.0, np.nan
            values[250:, 1] = 8.0
        case "all flat":
            values[:] = 0.0
        case "extreme values":
            values[:, 0] *= 1e37
            values[:, 1] *= 1e-30
            values[[50, 260], 2] = 3e38, -3e38
        case "no clock, one channel":
            return Series("plant", pd.RangeIndex(300), ("flow",), values[:, :1])
    return series


@pytest.mark.parametrize(
    ("case", "causal"),
    [
        ("scattered gaps", True),
        ("scattered gaps", False),
        ("flat and empty channels", False),
        ("all flat", True),
        ("extreme values", False),
        ("no clock, one channel", True),
    ],
)
def test_awkward_readings_get_finite_scores(method, case, causal):
    series = awkward(case)
    assert_usable(fit(method, series[:200], causal=causal), series)


@pytest.mark.parametrize("seed", range(4))
def test_any_period_length_step_and_number_of_channels_gets_finite_scores(method, seed):
    rng = np.random.default_rng([seed, *method.encode()])
    rows, channels, period = int(rng.integers(20, 500)), int(rng.integers(1, 6)), rng.uniform(2, 150)
    step = rng.choice(["100ms", "s", "7min", "h", "D", "MS", ""])
    times = pd.date_range("1990-01-01", periods=rows, freq=step) if step else pd.RangeIndex(rows)
    values = np.sin(2 * np.pi * np.arange(rows) / period)[:, None] + rng.normal(0, 0.1, (rows, channels))
    series = Series("plant", times, tuple("abcde"[:channels]), values)
    assert_usable(fit(method, series[: rng.integers(FEWEST_TRAINING_ROWS, rows)], causal=bool(seed % 2)), series)


@both_modes
def test_short_and_empty_series_get_finite_scores(method, causal):
    assert_usable(fit(method, plant()[:FEWEST_TRAINING_ROWS], causal=causal), plant()[:40])
    for rows in (0, 1, 3):
        assert_usable(fitted(method, causal), plant()[:rows])
    assert_usable(fitted(method, causal), replace(plant()[:30], values=np.full((30, 3), np.nan)))


def test_labels_are_shown_only_to_a_supervised_method_and_only_in_training(method, monkeypatch):
    kind, shown = detector_class(method), set()
    for name in ("fit", "assess", "held_out_scores"):

        def spy(self, series, name=name, original=getattr(kind, name)):  # noqa: B008
            if series.labels is not None:
                shown.add(name)
            return original(self, series)

        monkeypatch.setattr(kind, name, spy)
    labelled = replace(plant()[:300], labels=np.arange(300) % 50 < 3)
    fit(method, labelled[:200]).score(labelled)
    assert shown - {"held_out_scores"} == {"fit"} if kind.supervised else not shown


@both_modes
def test_an_obvious_fault_is_found(method, causal):
    if method in BLIND:
        pytest.skip("a floor that does not look at the readings")
    scored = fitted(method, causal).score(plant())
    healthy = np.r_[TRAIN_ROWS : FAULT.start - 30, FAULT.stop + 60 : len(scored)]
    assert scored.alarm[FAULT].any()
    assert scored.score[FAULT].max() > np.quantile(scored.score[healthy], 0.99)
    assert scored.alarm[healthy].mean() < 0.1
    assert scored.blame[FAULT].sum(axis=0).argmax() == 0
