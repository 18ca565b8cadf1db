"""Stretches unlike any seen elsewhere: the discords of Keogh, Lin and Fu ("HOT SAX", ICDM 2005), at several lengths.

They need the rows on both sides, so only a model that looks both ways has them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from anomaly_core.detectors.auto.evidence import tamed
from anomaly_core.detectors.auto.normal import Normal
from anomaly_core.detectors.auto.periods import period_of
from anomaly_core.detectors.auto.rows import Rows
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import Integers
from anomaly_core.signals.nearest import nearest_distances
from anomaly_core.signals.side_by_side import by_channel

POINTS = 32  # a longer window is averaged down to about so many
DEFAULT_PERIOD = 48  # for a channel that has none
LIBRARY_WINDOWS = 8192  # shared among the channels; being fixed, it keeps the cost linear in the rows
FEWEST_WINDOWS = 768
UNKNOWN_SHARE = 0.1  # of a window, at most
GAP_FACTOR = 3  # times nearly every other step: the rows on either side form no shape
FLAT = 0.2  # in a channel's own scale: the noise in a flatter window is not magnified into a shape
LARGE_TABLE = 30_000  # cells, beyond which every other window is skipped
FURTHEST = 1e4  # in a channel's own scale: a wilder reading is no more telling, and would swamp every sum
NORMAL_90_RANGE = 3.3  # the standard deviations that span the middle 90 % of normal noise
HIGH_SHARE = 0.9  # a higher quantile would lie among the faults in the training rows


def _centred(windows: Floats) -> Floats:
    return windows - windows.mean(axis=1, keepdims=True)


def _normalised(windows: Floats) -> Floats:
    centred = _centred(windows)
    return centred / np.sqrt(np.vecdot(centred, centred) / centred.shape[1] + FLAT**2)[:, None]


def _summarised(windows: Floats) -> Floats:
    points = np.ascontiguousarray(windows.T)  # NumPy reduces across rows far faster than along short ones
    roughness = np.abs(np.diff(points, axis=0)).mean(axis=0)
    return np.column_stack([points.mean(0), points.min(0), points.max(0), 2 * points.std(0), 2 * roughness])


class Lens(NamedTuple):
    rows: int | None  # None: the channel's own period
    describe: Callable[[Floats], Floats]
    # Of the least and of the mean distance over a row: in a channel with no routine, and in one with.
    weights: tuple[tuple[float, float], tuple[float, float]]
    windows: int = LIBRARY_WINDOWS
    self_join: bool = False  # also look among the scored rows, so that a new but repeated pattern is normal


LENSES = (
    Lens(32, _normalised, ((0, 0.22), (0.6, 0.18))),
    Lens(None, _centred, ((0.03, 0.18), (0, 0)), self_join=True),
    Lens(128, _normalised, ((0.15, 0.3), (0.2, 0))),
    Lens(32, _summarised, ((0, 0.12), (0.25, 0.2)), windows=1024),
)


class _Signal(NamedTuple):
    """One channel in its own scale, with its gaps bridged."""

    values: Floats
    known: Flags
    seconds: Floats


@dataclass(frozen=True, eq=False)
class Shapes:
    """One channel's windows. The lists have an entry per lens, and `typical` and `high` one per measure."""

    channel: int
    centre: float
    scale: float
    step: float
    crowd: int  # the channels that share the room for windows
    period: int  # in rows, or 0
    weights: Floats  # by lens and measure
    lengths: list[int]
    libraries: list[Floats]
    times: list[Floats]
    usual: Floats  # by measure: the median and the high value on the training rows

    @classmethod
    def fit(cls, train: Rows, normal: Normal, channel: int, crowd: int) -> Shapes:
        resolution, has_routine = normal.sensors["resolution"][channel], bool(normal.tracks["size"][channel] > 1)
        readings, seconds = train.values[:, channel], train.seconds
        weights = np.array([lens.weights[has_routine] for lens in LENSES])
        period = normal.periods[channel] or (0 if has_routine else period_of(readings))
        low, centre, high = np.nanquantile(readings, [0.05, 0.5, 0.95])
        scale = max((high - low) / NORMAL_90_RANGE or np.nanmax(np.abs(readings - centre)) / 10, resolution)
        lengths = np.maximum(
            np.minimum([lens.rows or period or DEFAULT_PERIOD for lens in LENSES], len(seconds) // 4), 2
        )
        blocks = -(-lengths // POINTS)
        lengths = (lengths // blocks * blocks).tolist()
        signal = _signal(readings, seconds, centre, scale)
        samples = [
            _sample(signal, length, lens, crowd) if own.any() else (np.empty(0), np.empty(0))
            for lens, length, own in zip(LENSES, lengths, weights, strict=True)
        ]
        libraries, times = map(list, zip(*samples, strict=True))
        step, usual = train.step, np.zeros((2, np.count_nonzero(weights), 1))
        shapes = cls(
            channel, float(centre), float(scale), step, crowd, int(period), weights, lengths, libraries, times, usual
        )
        for number, measure in enumerate(shapes._measures(signal)):
            known = measure[~np.isnan(measure)]
            usual[:, number, 0] = np.quantile(known, [0.5, HIGH_SHARE]) if len(known) else FURTHEST
        return shapes

    def oddness(self, readings: Floats, seconds: Floats) -> Floats:
        measures = self._measures(_signal(readings, seconds, self.centre, self.scale))
        typical, high = self.usual
        middle = (typical + high) / 2
        surprises = np.fmax((measures - middle) / (high - middle + 0.05 * high + 1e-3), 0)  # about 1 at the high value
        return self.weights[self.weights > 0] @ tamed(surprises / 4)

    def _measures(self, signal: _Signal) -> Floats:
        measures: list[Floats] = []
        for number, length in enumerate(self.lengths):
            if not self.weights[number].any():
                continue
            distances = self._distances(signal, number)
            known = ~np.isnan(distances)
            # A row is as strange as the most ordinary window that covers it, which gives a fault sharp edges.
            least = ndimage.minimum_filter1d(np.nan_to_num(distances), length, origin=length % 2 - 1)
            total, count = (
                ndimage.uniform_filter1d(part, length, mode="constant")
                for part in (np.nan_to_num(distances), 1.0 * known)
            )
            both = least, total / np.where(count > 0.3, count, np.nan)
            measures += compress(both, self.weights[number])
        return np.array(measures)

    def _distances(self, signal: _Signal, number: int) -> Floats:
        """Each window's distance to its nearest neighbour, at its middle."""
        lens, length, library, times = LENSES[number], self.lengths[number], self.libraries[number], self.times[number]
        result = np.full(len(signal.values), np.nan)
        count = len(result) - length + 1
        if count < 1:
            return result
        if lens.self_join:
            more, more_times = _sample(signal, length, lens, self.crowd)
            times, unique = np.unique(np.concatenate([times, more_times]), return_index=True)
            library = np.vstack([library, more])[unique]
        stride = max(1, length // (8 if len(result) * self.crowd > LARGE_TABLE else 16))
        starts = np.append(np.arange(0, count - 1, stride), count - 1)
        queries = lens.describe(_windows(signal.values, starts, length))
        found = nearest_distances(queries, signal.seconds[starts], library, times, length * self.step, np.float32)
        found = np.interp(np.arange(count), starts, found)
        result[length // 2 : length // 2 + count] = np.where(_is_known(signal, length), found, np.nan)
        return result


def learn_shapes(train: Rows, normal: Normal) -> list[Shapes]:
    has_shapes = ~normal.sensors["is_switch"] & ~np.isnan(train.values).all(axis=0)
    channels = np.setdiff1d(np.flatnonzero(has_shapes), normal.drivers).tolist()
    lively = max(1, int((normal.tracks["swing"][channels] > 0).sum()))
    return [*by_channel(lambda channel: Shapes.fit(train, normal, channel, lively), channels, len(train))]


def _signal(readings: Floats, seconds: Floats, centre: float, scale: float) -> _Signal:
    read = ~np.isnan(readings)
    scaled = np.clip((readings[read] - centre) / scale, -FURTHEST, FURTHEST)
    values = np.interp(seconds, seconds[read], scaled) if read.any() else np.zeros(len(read))
    return _Signal(values, ndimage.binary_closing(read, np.ones(4, bool), border_value=1) | read, seconds)


def _windows(values: Floats, starts: Integers, length: int) -> Floats:
    block = -(-length // POINTS)
    means = np.convolve(values, np.full(block, 1 / block), "valid")
    return means[starts[:, None] + np.arange(0, length - block + 1, block)]


def _is_known(signal: _Signal, length: int) -> Flags:
    """For each window."""
    unknown = np.concatenate([[0], (~signal.known).cumsum()])
    steps = np.diff(signal.seconds, prepend=signal.seconds[0])
    gaps = np.cumsum(steps > GAP_FACTOR * np.quantile(steps, 0.99))
    is_whole = gaps[length - 1 :] == gaps[: len(gaps) - length + 1]
    return is_whole & (unknown[length:] - unknown[:-length] <= UNKNOWN_SHARE * length)


def _sample(signal: _Signal, length: int, lens: Lens, crowd: int) -> tuple[Floats, Floats]:
    """The descriptions of some of the windows, and their times in rising order."""
    starts = np.flatnonzero(_is_known(signal, length))[:: max(1, length // POINTS)]
    room = max(FEWEST_WINDOWS, lens.windows // crowd)
    if not np.ptp(signal.values):
        starts = starts[:: max(1, len(starts) // 4)]  # they are all alike
    elif len(starts) > room:  # at random, as even steps could keep time with the cycle
        starts = np.sort(np.random.default_rng(0).choice(starts, room, replace=False))
    return lens.describe(_windows(signal.values, starts, length)).astype(np.float32), signal.seconds[starts]
