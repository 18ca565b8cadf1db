"""Stretches unlike any seen elsewhere: the discords of Keogh, Lin and Fu ("HOT SAX", ICDM 2005), at several lengths."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from anomaly_core.detectors.retired.first_auto.view import Measures, Setting, View
from anomaly_core.series import Floats
from anomaly_core.signals.even_steps import Grid, Integers
from anomaly_core.signals.nearest import nearest_distances

POINTS = 32  # a longer window is averaged down to about so many
LIBRARY_WINDOWS = 8192  # shared among the channels; being fixed, it keeps the cost linear in the rows
FEWEST_WINDOWS = 768
UNKNOWN_SHARE = 0.1  # of a window, at most
FLAT = 0.2  # in a channel's own scale: the noise in a flatter window is not magnified into a shape
LARGE_GRID = 30_000  # cells, beyond which every other window is skipped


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
    name: str
    steps: int | None  # None: the channel's own period
    describe: Callable[[Floats], Floats]
    windows: int = LIBRARY_WINDOWS
    self_join: bool = False  # also look among the scored rows, so that a new but repeated pattern is normal


BOTH_WAYS = (
    Lens("short shape", 32, _normalised),
    Lens("cycle", None, _centred, self_join=True),
    Lens("long shape", 128, _normalised),
    Lens("texture", 32, _summarised, windows=1024),
)
CAUSAL = (Lens("texture", 8, _summarised, windows=1024),)  # a long window would echo a fault after it has ended


@dataclass(frozen=True, eq=False)
class Shape(View):
    """Each field has an entry per lens and channel: the windows' length, their descriptions and when they began."""

    lengths: Integers
    libraries: list[list[Floats]]
    times: list[list[Floats]]

    def measure(self, grid: Grid, setting: Setting) -> Measures:
        rolling = setting.rolling
        for index, lens in enumerate(_lenses(setting)):
            distances = [self._distances(grid, setting, index, channel) for channel in range(len(grid.values))]
            if rolling.causal:
                yield lens.name, np.array(distances)
                continue
            covering = list(zip(distances, self.lengths[index], strict=True))
            # A step is as strange as the most ordinary window that covers it, which gives a fault sharp edges.
            yield lens.name, np.array([_least(row, length) for row, length in covering])
            yield f"mean {lens.name}", np.vstack([rolling.mean(row[None], length) for row, length in covering])

    def reach(self, setting: Setting) -> int:
        return int(self.lengths.max())

    def _distances(self, grid: Grid, setting: Setting, index: int, channel: int) -> Floats:
        """Each window's distance to its nearest neighbour, at its last step if causal and else at its middle."""
        lens, length, causal = _lenses(setting)[index], self.lengths[index, channel], setting.rolling.causal
        library, times = self.libraries[index][channel], self.times[index][channel]
        result = np.full(len(grid), np.nan)
        count = len(grid) - length + 1
        if count < 1:
            return result
        if lens.self_join:
            more, more_times = _sample(grid, channel, length, lens, setting.seed)
            times, unique = np.unique(np.concatenate([times, more_times]), return_index=True)
            library = np.vstack([library, more])[unique]
        stride = 1 if causal else max(1, length // (8 if grid.values.size > LARGE_GRID else 16))
        starts = np.append(np.arange(0, count - 1, stride), count - 1)
        queries = lens.describe(_windows(grid.values[channel], starts, length))
        # Single precision is twice as fast, but a causal score must not vary with how the rows are batched.
        precision = np.float64 if causal else np.float32
        found = nearest_distances(queries, grid.clock[starts], library, times, length * setting.layout.step, precision)
        at = length - 1 if causal else length // 2
        found = np.interp(np.arange(count), starts, found) if stride > 1 else found
        result[at : at + count] = np.where(_unknown(grid, channel, length) <= UNKNOWN_SHARE * length, found, np.nan)
        return result


def _lenses(setting: Setting) -> tuple[Lens, ...]:
    return CAUSAL if setting.rolling.causal else BOTH_WAYS


def _windows(values: Floats, starts: Integers, length: int) -> Floats:
    block = -(-length // POINTS)
    means = np.convolve(values, np.full(block, 1 / block), "valid")
    return means[starts[:, None] + np.arange(0, length - block + 1, block)]


def _unknown(grid: Grid, channel: int, length: int) -> Integers:
    """The number of unknown steps in each window."""
    so_far = np.concatenate([[0], (~grid.known[channel]).cumsum()])
    return so_far[length:] - so_far[:-length]


def _sample(grid: Grid, channel: int, length: int, lens: Lens, seed: int) -> tuple[Floats, Floats]:
    """The descriptions of some of a channel's windows, and their times in rising order."""
    starts = np.flatnonzero(_unknown(grid, channel, length) <= UNKNOWN_SHARE * length)[:: max(1, length // POINTS)]
    room = max(FEWEST_WINDOWS, lens.windows // len(grid.values))
    if not np.ptp(grid.values[channel]):
        starts = starts[:: max(1, len(starts) // 4)]  # they are all alike
    elif len(starts) > room:
        starts = np.random.default_rng(seed).choice(starts, room, replace=False)
    starts = starts[np.argsort(grid.clock[starts], kind="stable")]
    return lens.describe(_windows(grid.values[channel], starts, length)).astype(np.float32), grid.clock[starts]


def _least(distances: Floats, length: int) -> Floats:
    least = ndimage.minimum_filter1d(np.nan_to_num(distances, nan=np.inf), length, origin=length % 2 - 1)
    return np.where(np.isinf(least), np.nan, least)
