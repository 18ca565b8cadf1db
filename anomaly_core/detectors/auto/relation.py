"""Channels that disagree with what the others say they should read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from anomaly_core.detectors.auto.view import Measures, Setting, View
from anomaly_core.series import Floats
from anomaly_core.signals.grid import Grid
from anomaly_core.signals.regression import folds, mean_and_precision, step_weights, unexplained

SHORT, LONG = 8, 16  # steps over which errors are averaged


@dataclass(frozen=True, eq=False)
class Relation(View):
    mean: Floats
    precision: Floats

    @classmethod
    def fit(cls, train: Grid, setting: Setting) -> tuple[Self, Measures]:
        weights = step_weights(train.values, train.read)
        errors = np.empty_like(train.values)
        for fold in folds(len(train)):
            others = weights.copy()
            others[fold] = 0
            fitted = mean_and_precision(train.values, train.read, others)
            errors[:, fold] = unexplained(train.values[:, fold], train.read[:, fold], *fitted)
        view = cls(*mean_and_precision(train.values, train.read, weights))
        return view, view._measures(errors, train, setting)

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
