"""Puts every measure on one scale: how far beyond its own ordinary values it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.detectors.auto.envelope import IDLE_PEAK_SHARE, PEAK_SHARE
from anomaly_core.detectors.auto.view import Setting
from anomaly_core.series import Floats
from anomaly_core.signals.rolling import quantiles, recurring_peak

HIGH_SHARE = 0.9  # a higher quantile would lie among the faults in the training rows
NEGLIGIBLE = 1e-3  # in a channel's own scale
SMALLEST_UNIT = 0.05  # as a share of the high value


@dataclass(frozen=True, eq=False)
class Calibration:
    """Columns with each channel's median, high value and recurring peak of a measure, on held-out training steps."""

    typical: Floats
    high: Floats
    peak: Floats

    @classmethod
    def fit(cls, measure: Floats, setting: Setting) -> Calibration:
        # Of a channel that was never measured, no value is surprising.
        typical, high = quantiles(measure, [0.5, HIGH_SHARE], empty=1 / NEGLIGIBLE**2)
        bursts = np.maximum(high, recurring_peak(measure, IDLE_PEAK_SHARE) / 2)
        return cls(typical, np.where(setting.idle[:, None], bursts, high), recurring_peak(measure, PEAK_SHARE))

    def adapted(self, measure: Floats, setting: Setting) -> Floats:
        """A measure that has been high for most of the memory reflects a new season or regime, and is scaled back."""
        lately = setting.rolling.median(measure, self.typical)
        return np.nan_to_num(measure) / np.maximum((lately + NEGLIGIBLE) / (self.typical + NEGLIGIBLE), 1)

    def surprise(self, adapted: Floats) -> Floats:
        """0 for an ordinary value, and about 1 at the high one."""
        middle = (self.typical + self.high) / 2
        return np.maximum((adapted - middle) / (self.high - middle + SMALLEST_UNIT * self.high + NEGLIGIBLE), 0)

    def times_peak(self, adapted: Floats) -> Floats:
        return adapted / (np.maximum(self.peak, self.high) + NEGLIGIBLE)
