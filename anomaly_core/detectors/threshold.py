"""From a false-alarm budget to a threshold, with no guess at the share of anomalies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.errors import InputError
from anomaly_core.series import Floats

DEFAULT_BUDGET = 0.01  # the share of normal rows that may raise an alarm
LARGEST_BUDGET = 0.5


def check_budget(budget: float) -> None:
    if not 0 < budget < LARGEST_BUDGET:
        raise InputError(
            f"The false-alarm budget is the share of normal rows that may raise an alarm, so {budget:g} cannot be "
            f"used. Give a number above 0 and below {LARGEST_BUDGET}, such as {DEFAULT_BUDGET}."
        )


@dataclass(frozen=True)
class Threshold:
    """Scores above `level` are alarms. `unit` is the distance from a typical score up to that level."""

    level: float
    unit: float

    @classmethod
    def at(cls, level: float, typical: float = 0.0) -> Threshold:
        return cls(level, level - typical if level > typical else max(abs(level), 1.0))

    @classmethod
    def from_budget(cls, held_out: Floats, budget: float) -> Threshold:
        """The level that `budget` of normal rows exceed, from scores of rows that the detector was not fitted on."""
        return cls.at(float(np.quantile(held_out, 1 - budget)), float(np.median(held_out)))

    def rescale(self, scores: Floats) -> Floats:
        """Positive scores in the same order, on which the threshold is 1."""
        excess = (scores - self.level) / self.unit
        return np.where(excess > 0, 1 + excess, (1 - np.minimum(excess, 0)) ** -2.0)
