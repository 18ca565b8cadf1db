"""Puts every measure on one scale: how far beyond its own ordinary values it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.detectors.retired.first_auto.view import Setting
from anomaly_core.series import Floats

NEGLIGIBLE = 1e-3  # in a channel's own scale
SMALLEST_UNIT = 0.05  # as a share of the high value


@dataclass(frozen=True, eq=False)
class Calibration:
    """Columns with each channel's median, high value and recurring peak of a measure, on held-out training steps."""

    typical: Floats
    high: Floats
    peak: Floats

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
