"""Readings beyond the peaks and troughs that a channel keeps coming back to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.detectors.retired.first_auto.view import Measures, Setting, View
from anomaly_core.series import Floats
from anomaly_core.signals.even_steps import Grid

UNITS_PER_SWING = 4  # a reading beyond the envelope by a quarter of the usual swing measures 1
SMALLEST_SWING = 0.05
SPAN = 16


@dataclass(frozen=True, eq=False)
class Envelope(View):
    """`rise` and `fall` are columns with each channel's usual swing above and below its centre."""

    rise: Floats
    fall: Floats
    block: int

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
