"""Statistics along each row of a table that has a row per channel. NaN stands for "not known"."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import Integers, Layout

MEMORY_DAYS = 28
MEMORY_STEPS = (200, 2000)  # enough for a steady median, and few enough to carry along as context
FEWEST_KNOWN_SHARE = 0.3  # of a window, for its mean to count


@dataclass(frozen=True)
class Rolling:
    """Windows that end at each step if `causal`, and are centred on it otherwise.

    `memory` is the span over which "lately" is judged: what fills over half of it has become normal.
    """

    causal: bool
    memory: int

    @classmethod
    def of(cls, layout: Layout, *, causal: bool) -> Rolling:
        return cls(causal, int(np.clip(MEMORY_DAYS * layout.steps_per_day, *MEMORY_STEPS)))

    def mean(self, table: Floats, width: int) -> Floats:
        known = ~np.isnan(table)
        count, filled = self.count(known, width), np.where(known, table, 0)
        if self.causal:
            # Each window is summed afresh: a running sum would carry rounding from rows beyond the context.
            total = ndimage.correlate1d(filled, np.ones(width), mode="constant", origin=self._origin(width))
        else:
            total = ndimage.uniform_filter1d(filled, width, mode="constant") * width
        return total / np.where(count > FEWEST_KNOWN_SHARE * width, count, np.nan)

    def rms(self, table: Floats, width: int) -> Floats:
        return np.sqrt(np.abs(self.mean(table**2, width)))

    def max(self, table: Floats, width: int) -> Floats:
        """The table must hold no NaN."""
        return ndimage.maximum_filter1d(table, width, origin=self._origin(width))

    def min(self, table: np.ndarray, width: int) -> np.ndarray:
        """The table must hold no NaN."""
        return ndimage.minimum_filter1d(table, width, origin=self._origin(width))

    def median(self, table: Floats, usual: Floats | float, width: int | None = None) -> Floats:
        """The median over `width` steps, or over the memory. What is unknown or not yet seen counts as `usual`."""
        half = (width or self.memory) // 2
        filled = np.where(np.isnan(table), usual, table)
        usual = np.broadcast_to(usual, (len(table), 1))
        if self.causal:
            padded = np.hstack([usual.repeat(2 * half, axis=1), filled])
        else:
            # Past each end stands the median of the two windows nearest it, so that an old change stays normal there.
            shortfall = usual.repeat(max(0, 4 * half - table.shape[1]), axis=1)
            ends = filled[:, : 4 * half + 1], filled[:, -4 * half - 1 :]
            first, last = (np.median(np.hstack([end, shortfall]), axis=1, keepdims=True) for end in ends)
            padded = np.hstack([first.repeat(half, axis=1), filled, last.repeat(half, axis=1)])
        # One row at a time: SciPy's fast rank filter is for one dimension only.
        return np.array([ndimage.median_filter(row, 2 * half + 1)[half : len(row) - half] for row in padded])

    def count(self, flags: Flags, width: int) -> Floats:
        share = ndimage.uniform_filter1d(flags, width, output=float, mode="constant", origin=self._origin(width))
        return np.rint(share * width)

    def run_lengths(self, continues: Flags) -> Integers:
        """The length of the run that each step is in, or its length so far if causal, up to the memory."""
        so_far = run_ages(continues)
        if not self.causal:
            ends = np.roll(~continues, -1, axis=1)
            so_far = so_far + run_ages(~ends[:, ::-1])[:, ::-1] - 1
        return np.minimum(so_far, self.memory)

    def _origin(self, width: int) -> int:
        return (width - 1) // 2 if self.causal else 0


def run_ages(continues: Flags) -> Integers:
    """Each step's place in its run, from 1. `continues` marks the steps that are in the same run as the one before."""
    steps = np.arange(continues.shape[1])
    return steps - np.maximum.accumulate(np.where(continues, 0, steps), axis=1) + 1


def lagged(table: np.ndarray, lag: int) -> np.ndarray:
    """The values `lag` steps earlier, and the first value where there are none."""
    return table[..., np.maximum(np.arange(table.shape[-1]) - lag, 0)]


def quantiles(table: Floats, shares: Sequence[float], empty: float = 0.0) -> Floats:
    """For each of `shares`, a column with each row's quantile, or with `empty` for a row that is all NaN."""
    rows = (row[~np.isnan(row)] for row in table)
    return np.array([np.quantile(row, shares) if len(row) else [empty] * len(shares) for row in rows]).T[..., None]


def block_steps(steps: int) -> int:
    """The length of a block, such that both the blocks and their number grow with the data."""
    return max(4, int(2 * np.sqrt(steps)))


def recurring_peak(table: Floats, share: float) -> Floats:
    """A column with the height that each row stays under in `share` of its blocks.

    A peak that comes round regularly counts however brief it is; a few faults do not, however long they are.
    """
    block = block_steps(table.shape[1])
    starts = np.arange(0, max(1, table.shape[1] - block // 2), block)
    return quantiles(np.fmax.reduceat(table, starts, axis=1), [share])[0]
