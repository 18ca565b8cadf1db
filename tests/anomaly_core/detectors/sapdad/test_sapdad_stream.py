import subprocess
import sys
import threading
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import torch

from anomaly_core.detectors.contract import Drift
from anomaly_core.detectors.sapdad import stream as stream_module
from anomaly_core.detectors.streams import Timeline, open_stream
from anomaly_core.model import Model
from anomaly_core.model.saving import ARRAYS, load_state, save_state

SMALL = {"hidden": 8, "epochs": 3, "sliding_rows": 60, "adaptive_rows": 200, "handover": 20, "adapt": False}
ROWS = 900


@pytest.fixture(scope="module")
def series(plant):
    """It drifts at row 100, and crosses a clock change."""
    whole = replace(plant(300 + ROWS), timestamps=pd.date_range("2024-03-01", periods=1200, freq="h", tz="Europe/Rome"))
    whole.values[400:] += 4
    whole.values[np.random.default_rng(0).random(whole.values.shape) < 0.02] = np.nan
    return whole


@pytest.fixture(scope="module")
def model(series):
    return Model.fit(series[:300], method="sapdad", causal=True, parameters=SMALL)


@pytest.fixture(scope="module")
def opened(model, series):
    return lambda: open_stream(model.detector, series.channels, Timeline.of(series), adapt=True)


@pytest.fixture(scope="module")
def feed(series):
    times, values = Timeline.of(series).times(series.timestamps)[300:], series.values[300:]
    return lambda stream, start, stop: stream.update(times[start:stop], values[start:stop])


@pytest.fixture(scope="module")
def batch(series):
    return Model.fit(series[:300], method="sapdad", causal=True, parameters=SMALL | {"adapt": True}).detector.assess(
        series[300:]
    )


@pytest.fixture(scope="module")
def signal(batch):
    return int(np.argmax(batch.drift == Drift.DRIFT))


def assert_same(pieces, whole):
    for part in ("score", "blame", "drift"):
        np.testing.assert_array_equal(np.concatenate([getattr(one, part) for one in pieces]), getattr(whole, part))


@pytest.mark.parametrize("rows", [1, 7, 333])
def test_updates_of_any_size_give_the_batch_result_to_the_last_bit(opened, feed, batch, rows):
    with opened() as stream:
        assert_same([feed(stream, start, start + rows) for start in range(0, ROWS, rows)], batch)
        assert stream.retrainings >= 2


def test_a_stream_restored_at_any_stage_goes_on_as_if_it_had_never_stopped(opened, feed, batch, signal, tmp_path):
    stream, pieces = opened(), []
    for start, stop in pairwise([0, 0, 5, signal, signal + 1, signal + 10, signal + 21, signal + 22, 310, 600, ROWS]):
        pieces.append(feed(stream, start, stop))
        state = stream.state()
        feed(stream, stop, stop + 3)  # which must leave the snapshot alone
        stream.close()
        save_state(tmp_path, state)
        stream = opened().restore(load_state(tmp_path))
    assert_same(pieces, batch)


def test_rows_are_scored_while_the_network_retrains(opened, feed, batch, signal, monkeypatch):
    may_finish, relearn = threading.Event(), stream_module.relearn
    monkeypatch.setattr(stream_module, "relearn", lambda *arguments: may_finish.wait(120) and relearn(*arguments))
    handover = signal + 1 + SMALL["handover"]
    with opened() as stream:
        pieces = [feed(stream, 0, signal + 1)]
        pieces.append(feed(stream, signal + 1, handover))
        assert stream.state()["retraining"]["rows_left"] == stream.retrainings == 0
        may_finish.set()
        pieces.append(feed(stream, handover, ROWS))
    assert_same(pieces, batch)


def test_closing_ends_a_retraining(model, series, feed, signal):
    endless = replace(model.detector.settings, epochs=10**9, patience=10**9)
    with stream_module.SapdadStream(
        model.detector._predictor, endless, Timeline.of(series), seed=0, adapt=True
    ) as stream:
        feed(stream, 0, signal + 1)
        threads = [thread for thread in threading.enumerate() if thread.name.startswith("sapdad")]
    assert threads
    for thread in threads:
        thread.join(120)
        assert not thread.is_alive()


def test_retraining_leaves_the_detector_and_torchs_generator_as_they_were(model, opened, feed, tmp_path):
    model.save(tmp_path / "before")
    generator = torch.get_rng_state()
    with opened() as stream:
        feed(stream, 0, ROWS)
    model.save(tmp_path / "after")
    assert (tmp_path / "before" / ARRAYS).read_bytes() == (tmp_path / "after" / ARRAYS).read_bytes()
    assert torch.equal(torch.get_rng_state(), generator)


def test_the_state_stops_growing(opened, feed, tmp_path):
    sizes = []
    with opened() as stream:
        for start, stop in pairwise([0, 500, ROWS]):
            feed(stream, start, stop)
            save_state(tmp_path, stream.state())
            sizes.append((tmp_path / ARRAYS).stat().st_size)
    assert sizes[0] == sizes[1]


def test_a_saved_model_scores_without_importing_torch(model, tmp_path):
    model.save(tmp_path)
    script = """
import sys, numpy as np
from anomaly_core.detectors.streams import Timeline
from anomaly_core.model import Model
scores = Model.load(sys.argv[1]).detector.stream(Timeline(), adapt=True).update(np.arange(30), np.ones((30, 3))).score
print(len(scores), "torch" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("30 False\n", "")
