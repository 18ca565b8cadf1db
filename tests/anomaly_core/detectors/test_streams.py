from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from anomaly_core.detectors.registry import detector_class
from anomaly_core.detectors.streams import FEW_TIMES, Timeline, open_stream
from anomaly_core.model.saving import ARRAYS, load_state, save_state
from anomaly_core.series import Series

ROWS = 2600
INDEXES = {
    "zoned": pd.date_range("2024-01-01", periods=ROWS, freq="h", tz="Europe/Berlin"),
    "as written": pd.date_range("2024-01-01", periods=ROWS, freq="h"),
    "row numbers": pd.RangeIndex(ROWS),
}


def plant(index):
    rng = np.random.default_rng(0)
    values = np.sin(np.arange(ROWS) * np.pi / 12)[:, None] * [4, -1] + rng.normal(size=(ROWS, 2)) * 0.2
    values[rng.random(values.shape) < 0.02] = np.nan
    return Series("plant", index, ("flow", "power"), values)


@pytest.mark.parametrize(("method", "index"), [("auto", "zoned"), ("auto", "row numbers"), ("pca", "as written")])
def test_a_stream_cut_anyhow_and_restored_gives_the_batch_scores_in_bounded_memory(method, index, tmp_path):
    series = plant(INDEXES[index])
    detector, timeline = detector_class(method)(causal=True).fit(series[:500]), Timeline.of(series)
    times, scores, sizes = timeline.times(series.timestamps), [], []
    stream = open_stream(detector, series.channels, timeline)
    for start, stop in pairwise([0, 1, 2, 700, 2300, 2301, 2302, ROWS]):
        scores.append(stream.update(times[start:stop], series.values[start:stop]).score)
        save_state(tmp_path, stream.state())
        sizes.append((tmp_path / ARRAYS).stat().st_size)
        stream = open_stream(detector, series.channels, timeline).restore(load_state(tmp_path))
    np.testing.assert_allclose(np.concatenate(scores), detector.score(series), 1e-9, 1e-9)
    assert sizes[2] == sizes[-1]


def test_a_detector_that_looks_ahead_is_refused():
    with pytest.raises(ValueError, match="causal"):
        open_stream(detector_class("pca")(causal=False), ["flow"], Timeline())


@pytest.mark.parametrize("index", INDEXES)
def test_times_go_to_integers_and_back(index):
    timeline = Timeline.of(plant(INDEXES[index]))
    assert list(timeline.index(timeline.times(INDEXES[index]))) == list(INDEXES[index])


@pytest.mark.parametrize("rows", [FEW_TIMES, FEW_TIMES + 1])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_the_site_clock_follows_a_clock_change(day, rows):
    index = pd.date_range(day, periods=rows, freq="30min", tz="Europe/Berlin")
    timeline = Timeline(zone=index.tz)
    shown = timeline.on_site_clock(timeline.times(index)).view("datetime64[us]")
    assert list(shown) == [time.replace(tzinfo=None) for time in index]
