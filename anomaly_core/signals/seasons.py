"""What each channel usually reads at this time of the day and of the week."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from anomaly_core.series import Floats
from anomaly_core.signals.even_steps import SECONDS_PER_DAY, Grid, Integers, Layout

# Days in a cycle -> the cycles looked back on. Three is the fewest whose median ignores a fault in one.
CYCLES = {1: 7, 7: 3}
CYCLES_EITHER_SIDE = 3  # looked at instead, where the future may be used
FEWEST_CYCLES = 2.8  # in the training rows, for a cycle to be learnt
FEWEST_STEPS_PER_CYCLE = 4
SLOTS_PER_DAY = 96
FROZEN_MARGIN = 5  # steps around a repeated reading; its look-ahead must stay within the shortest cycle
MOST_STEPS_PER_DAY = 300  # in denser data, weeks of context would be too many rows, and the profile serves alone


@dataclass(frozen=True, eq=False)
class Season:
    """A cycle of `days`, with each channel's median in each slot of it in the training rows."""

    days: int
    step: float
    profile: Floats

    @classmethod
    def all_in(cls, train: Grid, layout: Layout) -> list[Season]:
        """The cycles that the training rows are long and dense enough to show, the shortest first."""
        seasons = []
        for days in CYCLES if layout.has_clock else ():
            cycles = np.ptp(train.clock) / (days * SECONDS_PER_DAY)
            slots = round(days * min(layout.steps_per_day, SLOTS_PER_DAY))
            if cycles >= FEWEST_CYCLES and slots >= FEWEST_STEPS_PER_CYCLE:
                medians = pd.DataFrame(train.readings.T).groupby(_slots(train.clock, days, slots)).median()
                seasons.append(cls(days, layout.step, medians.reindex(range(slots)).fillna(0).to_numpy().T))
        return seasons

    @property
    def reach(self) -> int:
        """How many steps away the other cycles may be, with a margin for clock changes."""
        steps_per_day = SECONDS_PER_DAY / self.step
        return int((CYCLES[self.days] * self.days + 0.25) * steps_per_day) if steps_per_day <= MOST_STEPS_PER_DAY else 0

    def baseline(self, grid: Grid, *, causal: bool) -> Floats:
        """The median of the readings at the same time in nearby cycles. The profile stands in if too few were read."""
        profile = self.profile[:, _slots(grid.clock, self.days, self.profile.shape[1])]
        if not self.reach:
            return profile
        back = range(1, CYCLES[self.days] + 1) if causal else range(-CYCLES_EITHER_SIDE, CYCLES_EITHER_SIDE + 1)
        clock, steps, readings = np.maximum.accumulate(grid.clock), np.arange(len(grid)), self._credible(grid)
        sources = []
        for cycles in filter(None, back):
            wanted = grid.clock - cycles * self.days * SECONDS_PER_DAY
            at = np.minimum(np.searchsorted(clock, wanted - self.step / 2), len(grid) - 1)
            found = (np.abs(clock[at] - wanted) < self.step) & (np.abs(at - steps) <= self.reach)
            sources.append(np.where(found, at, -1))
        at = np.column_stack(sources)
        return np.array(
            [_median(np.append(row, np.nan)[at], usual) for row, usual in zip(readings, profile, strict=True)]
        )

    def _credible(self, grid: Grid) -> Floats:
        """The readings, less those frozen well outside the profile: a meter that dies every Sunday is no season."""
        low, high = self.profile.min(axis=1, keepdims=True), self.profile.max(axis=1, keepdims=True)
        outside = np.maximum(low - grid.values, grid.values - high) > (high - low) / 4
        repeats = np.diff(grid.values, prepend=np.nan) == 0
        return np.where(outside & ndimage.maximum_filter1d(repeats, FROZEN_MARGIN), np.nan, grid.readings)


def _median(cycles: Floats, profile: Floats) -> Floats:
    """Of each row of `cycles`, which it overwrites. NumPy's `nanmedian` is many times slower on short rows."""
    count = np.full(len(cycles), cycles.shape[1])
    cycles.sort(axis=1)
    patchy = np.flatnonzero(np.isnan(cycles[:, -1]))
    part = cycles[patchy]
    too_few = (~np.isnan(part)).sum(axis=1, keepdims=True) < min(CYCLES.values())
    cycles[patchy] = np.sort(np.where(np.isnan(part) & too_few, profile[patchy, None], part))
    count[patchy] = (~np.isnan(cycles[patchy])).sum(axis=1)
    steps = np.arange(len(cycles))
    return (cycles[steps, (count - 1) // 2] + cycles[steps, count // 2]) / 2


def _slots(clock: Floats, days: int, slots: int) -> Integers:
    # The quarter keeps a reading that is stamped a moment early in its proper slot.
    return np.floor(clock / (days * SECONDS_PER_DAY) * slots + 0.25).astype(np.intp) % slots
