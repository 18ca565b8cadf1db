"""Channels that disagree with what the others say they should read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.detectors.retired.first_auto.view import Measures, Setting, View
from anomaly_core.series import Floats
from anomaly_core.signals.even_steps import Grid
from anomaly_core.signals.regression import unexplained

SHORT, LONG = 8, 16  # steps over which errors are averaged


@dataclass(frozen=True, eq=False)
class Relation(View):
    mean: Floats
    precision: Floats

    def measure(self, grid: Grid, setting: Setting) -> Measures:
        return self._measures(unexplained(grid.values, grid.read, self.mean, self.precision), grid, setting)

    def reach(self, setting: Setting) -> int:
        return setting.rolling.memory + LONG

    def _measures(self, errors: Floats, grid: Grid, setting: Setting) -> Measures:
        # A channel with no varying peer has nothing to disagree with.
        linked = np.count_nonzero(self.precision, axis=1) > 1
        if not linked.any():
            return
        rolling = setting.rolling
        errors = np.where(grid.read & linked[:, None], errors, np.nan)
        errors -= rolling.median(errors, 0)  # relations drift as machines wear
        yield "mismatch", np.abs(errors)
        if rolling.causal:
            yield "recent mismatch", rolling.rms(errors, SHORT)
        else:
            yield "mean mismatch", np.abs(rolling.mean(errors, LONG))
