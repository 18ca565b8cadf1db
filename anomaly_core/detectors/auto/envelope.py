"""Readings beyond the peaks and troughs that a channel keeps coming back to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from anomaly_core.detectors.auto.view import Measures, Setting, View
from anomaly_core.series import Floats
from anomaly_core.signals.grid import Grid
from anomaly_core.signals.rolling import block_steps, recurring_peak

PEAK_SHARE = 0.7  # of the blocks stay within the envelope
IDLE_PEAK_SHARE = 0.95  # an idle channel's bursts are rare, yet they are what it is there for
LONGEST_BLOCK = 96
UNITS_PER_SWING = 4  # a reading beyond the envelope by a quarter of the usual swing measures 1
SMALLEST_SWING = 0.05
SPAN = 16


@dataclass(frozen=True, eq=False)
class Envelope(View):
    """`rise` and `fall` are columns with each channel's usual swing above and below its centre."""

    rise: Floats
    fall: Floats
    block: int

    @classmethod
    def fit(cls, train: Grid, setting: Setting) -> tuple[Self, Measures]:
        def swing(readings: Floats) -> Floats:
            peaks = recurring_peak(readings, IDLE_PEAK_SHARE), recurring_peak(readings, PEAK_SHARE)
            return np.where(setting.idle[:, None], *peaks)

        view = cls(swing(train.readings), swing(-train.readings), min(block_steps(len(train)), LONGEST_BLOCK))
        return view, view.measure(train, setting)

    def excess(self, grid: Grid, setting: Setting) -> Floats:
        rolling, slack = setting.rolling, (self.rise + self.fall) / 10 + SMALLEST_SWING
        excess = np.zeros_like(grid.values)
        for sign, learnt in ((1, self.rise), (-1, self.fall)):
            # The envelope widens with the season, and takes in a change that lasts.
            limit = np.maximum(learnt, rolling.median(rolling.max(sign * grid.values, self.block), learnt))
            excess = np.maximum(excess, (sign * grid.readings - limit) / (np.maximum(limit, 0) + slack))
        return UNITS_PER_SWING * excess

    def measure(self, grid: Grid, setting: Setting) -> Measures:
        excess = self.excess(grid, setting)
        yield "excess", excess
        yield "mean excess", setting.rolling.mean(excess, SPAN)

    def reach(self, setting: Setting) -> int:
        return self.block + setting.rolling.memory + SPAN
