"""Readings that stop changing, or stop coming, for longer than is usual for their channel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import Grid
from anomaly_core.signals.rolling import Rolling, lagged, run_ages

LEAD_IN = 48  # the steps before a run that show how lively the channel was
LONG_RUN_FACTOR = 8  # few chance runs are so many times longer than the mean
LEAST_FINENESS = 0.3  # so that a gross fault still alarms
OUTAGE_FACTOR = 3  # an outage lasts more than so many usual gaps, or rows
OUTAGE_ALARM_ROWS = 24  # a sensor that is gone for good is reported once, and must not mask the others


@dataclass(frozen=True, eq=False)
class Stuck:
    """Each field is a column with a value per channel."""

    resting_value: Floats
    usual_rest: Floats  # steps spent at the resting value in one go
    usual_run: Floats  # steps spent at any other value
    usual_outage: Floats  # rows
    usual_repeat_share: Floats

    def overrun(self, grid: Grid, rolling: Rolling) -> Floats:
        """By how many times a run of equal readings outlasts twice the usual length."""
        repeats = _repeats(grid)
        resting = grid.values == self.resting_value
        ages, repeat_share = run_ages(repeats), self._repeat_share(grid, rolling)
        chance_run = LONG_RUN_FACTOR * repeat_share / (1 - repeat_share)
        usual = np.where(resting, self.usual_rest, np.maximum(self.usual_run, chance_run))
        is_new = grid.read & (ages < rolling.memory / 2)
        return np.maximum(rolling.run_lengths(repeats) / (2 * usual) - 1, 0) * is_new

    def fineness(self, grid: Grid, rolling: Rolling) -> Floats:
        """Below 1 where readings have been changing less often than in training: rounding then causes errors."""
        return np.clip((1 - self._repeat_share(grid, rolling)) / (1 - self.usual_repeat_share), LEAST_FINENESS, 1)

    def outages(self, grid: Grid, rolling: Rolling) -> Flags:
        """The first rows of each unusually long stretch without readings. It has a column per row, not per step."""
        missing = ~grid.read[:, grid.rows]
        continues = missing & lagged(missing, 1)
        ages, lengths = run_ages(continues), rolling.run_lengths(continues)
        shortest = OUTAGE_FACTOR * self.usual_outage + 1
        last_alarm = np.minimum(OUTAGE_ALARM_ROWS + (shortest - 1 if rolling.causal else 0), rolling.memory - 1)
        return missing & (lengths >= shortest) & (ages <= last_alarm)

    def _repeat_share(self, grid: Grid, rolling: Rolling) -> Floats:
        """How often readings repeated just before each step's run began. It rises when an export becomes coarser."""
        repeats = _repeats(grid)
        recent = Rolling(causal=True, memory=0).count(repeats & (grid.values != self.resting_value), LEAD_IN)
        ages = run_ages(repeats)
        before_run = np.take_along_axis(recent, np.arange(len(grid)) - ages + 1, axis=1)
        return before_run / LEAD_IN * (ages < rolling.memory / 2)  # an older run may have begun before the context


def _repeats(grid: Grid) -> Flags:
    repeats = np.zeros_like(grid.known)
    repeats[:, 1:] = (np.diff(grid.values) == 0) & grid.known[:, 1:] & grid.known[:, :-1]
    return repeats
