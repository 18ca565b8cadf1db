"""How fast the default method is beside PyOD's KNN and isolation forest, and how its cost grows.

python benchmarks/auto_speed.py

The readings are simulated. Each method fits on all the rows, or on a quarter of them, and then scores them all.
The peers run at their defaults on windows of six rows.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pyod.models.base import BaseDetector
from pyod.models.iforest import IForest
from pyod.models.knn import KNN

from anomaly_core.model import Model
from anomaly_core.model.passes import resume
from anomaly_core.series import Series

ROWS, CHANNELS, WINDOW = 100_000, 8, 6
MONTH = 28 * 24


def simulated(rows: int, channels: int = CHANNELS) -> Series:
    rng = np.random.default_rng(0)
    values = np.sin(np.arange(rows)[:, None] * np.pi / 12 + np.arange(channels)) + rng.normal(0, 0.3, (rows, channels))
    times = pd.date_range("2000-01-01", periods=rows, freq="h")
    return Series("simulated", times, tuple(f"sensor_{n}" for n in range(channels)), values)


def auto(series: Series, share: float, *, causal: bool) -> None:
    Model.fit(series[: int(share * len(series))], causal=causal).score(series)


def peer(detector: type[BaseDetector], series: Series, share: float) -> None:
    windows = sliding_window_view(series.values, WINDOW, axis=0).reshape(-1, WINDOW * len(series.channels))
    detector().fit(windows[: int(share * len(windows))]).decision_function(windows)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def one_more_day() -> float:
    meter = simulated(5 * MONTH, channels=1)
    model = Model.fit(meter[:MONTH], causal=True)
    with tempfile.TemporaryDirectory() as folder:
        model.save(folder)
        _, memory = resume(model, meter[:-24], None)
        return seconds(lambda: resume(Model.load(folder), meter[-24:], memory), repeats=20)


def compare(share: float) -> None:
    large, small = simulated(ROWS), simulated(ROWS // 10)
    knn, forest = seconds(partial(peer, KNN, large, share)), seconds(partial(peer, IForest, large, share), repeats=2)
    print(f"{ROWS:,} rows of {CHANNELS} channels, fitted on {share:.0%}: KNN {knn:.1f} s, the forest {forest:.1f} s")
    for causal in (False, True):
        on_large, on_small = partial(auto, large, share, causal=causal), partial(auto, small, share, causal=causal)
        took = seconds(on_large, repeats=2)
        print(
            f"auto{', causal' if causal else ''}: {took:.1f} s, {knn / took:.1f} times as fast as KNN and "
            f"{forest / took:.2f} as the forest; a tenth of the rows costs "
            f"1/{took / seconds(on_small, repeats=3):.1f} of the time "
            f"and 1/{peak_bytes(on_large) / peak_bytes(on_small):.1f} of the memory"
        )


def main() -> None:
    for share in (1, 0.25):
        compare(share)
    print(f"Loading an hourly meter's model and scoring one more day: {1000 * one_more_day():.0f} ms")


if __name__ == "__main__":
    main()
