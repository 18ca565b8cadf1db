"""How fast SAPDAD scores, beside a plain torch loop and River's HalfSpaceTrees. The readings are simulated.

Run with `python benchmarks/sapdad.py`. Everything runs on one thread. The torch loop only calls the same network once
for each record, on inputs prepared beforehand; the stream also prepares, scores, blames and watches for drift.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from river.anomaly import HalfSpaceTrees

from anomaly_core.detectors.sapdad import Sapdad
from anomaly_core.detectors.sapdad.network import Network
from anomaly_core.detectors.sapdad.predictor import Predictor, Rows
from anomaly_core.detectors.sapdad.preparation import Recent
from anomaly_core.detectors.streams import Timeline
from anomaly_core.detectors.torch_training import with_weights
from anomaly_core.series import Series

CHANNELS, TRAIN_ROWS, SINGLE_ROWS, REPLAY_ROWS = 38, 2000, 4000, 20_000
WIDTHS = (38, 76, 152, 304, 608)
REPEATS = 5

Work = Callable[[], object]


def simulated(rows: int, channels: int = CHANNELS) -> Series:
    rng = np.random.default_rng(0)
    values = np.sin(np.arange(rows)[:, None] * np.pi / 12 + np.arange(channels)) + rng.normal(0, 0.3, (rows, channels))
    times = pd.date_range("2000-01-01", periods=rows, freq="h")
    return Series("simulated", times, tuple(f"sensor_{n}" for n in range(channels)), values)


def rates(rows: int, *works: Work) -> list[float]:
    """Records a second for each work, at its best. They take turns, so that a busy spell slows all alike."""
    seconds = np.empty((REPEATS, len(works)))
    for repeat, number in np.ndindex(seconds.shape):
        started = time.perf_counter()
        works[number]()
        seconds[repeat, number] = time.perf_counter() - started
    return list(rows / seconds.min(axis=0))


def record_by_record(detector: Sapdad, series: Series) -> Work:
    timeline = Timeline.of(series)
    records = list(zip(timeline.times(series.timestamps)[:, None], series.values[:, None], strict=True))

    def work() -> None:
        with detector.stream(timeline) as stream:
            for times, values in records:
                stream.update(times, values)

    return work


def torch_loop(detector: Sapdad, series: Series) -> Work:
    predictor, settings, rows = Predictor.restore(detector.state()["predictor"]), detector.settings, Rows.of(series)
    preparation = predictor.preparation
    network = with_weights(
        partial(Network, preparation.inputs, len(series.channels), settings), predictor.weights
    ).cpu()
    recent = Recent.empty(preparation, window=settings.window, longest_hold=settings.window)
    windows = torch.from_numpy(preparation.encode(rows.clock, rows.values, recent)[1]).split(1)

    @torch.inference_mode()
    def work() -> None:
        for window in windows:
            network(window)

    return work


def half_space_trees(series: Series) -> Work:
    scaled = (series.values - series.values.min(axis=0)) / np.ptp(series.values, axis=0)
    records = [dict(zip(series.channels, row, strict=True)) for row in scaled.tolist()]

    def work() -> None:
        trees = HalfSpaceTrees(seed=0)
        for record in records:
            trees.score_one(record)
            trees.learn_one(record)

    return work


def main() -> None:
    torch.set_num_threads(1)
    series = simulated(TRAIN_ROWS + REPLAY_ROWS)
    detector, later = Sapdad(causal=True).fit(series[:TRAIN_ROWS]), series[TRAIN_ROWS:]

    few = later[:SINGLE_ROWS]
    ours, plain = rates(SINGLE_ROWS, record_by_record(detector, few), torch_loop(detector, few))
    print(f"Record by record: {ours:,.0f} a second, {ours / plain:.1f} times the torch loop's {plain:,.0f}")

    ours, river = rates(REPLAY_ROWS, partial(detector.score, later), half_space_trees(later))
    print(f"Batch replay: {ours:,.0f} a second, {ours / river:.1f} times HalfSpaceTrees' {river:,.0f}")

    replays = []
    for width in WIDTHS:
        wide = simulated(TRAIN_ROWS + SINGLE_ROWS, width)
        replays.append(partial(Sapdad(causal=True, epochs=2).fit(wide[:TRAIN_ROWS]).score, wide[TRAIN_ROWS:]))
    by_width = rates(SINGLE_ROWS, *replays)
    for width, rate in zip(WIDTHS[1:], by_width[1:], strict=True):
        print(f"{width // WIDTHS[0]} times the channels ({width}) take {by_width[0] / rate:.1f} times as long")


if __name__ == "__main__":
    main()
