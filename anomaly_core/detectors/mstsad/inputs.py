"""From readings to what the network is shown."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.series import Floats
from anomaly_core.signals.rolling import quantiles

SPAN = 4  # of a channel's training range once scaled, which gives the layers inputs of about unit variance
GLITCH = 3  # widths of the middle 98 % of a channel: a training reading further out than this does not set its range
GARBAGE = 1e6  # widths of the middle half: a reading this far out is no measurement, however many there are
STRETCHES = 5  # of the training rows, whose medians show how far a level wanders
HEADROOM = 0.25 * SPAN


@dataclass(frozen=True, eq=False)
class Inputs:
    """Min-max scaling (Equation 2), with each channel's median at 0."""

    scaler: Scaler
    low: Floats
    high: Floats
    wander: Floats  # the deviation of the offsets that each channel is trained with

    @classmethod
    def fit(cls, values: Floats, wander: float) -> Inputs:
        first, middle, third = quantiles(values.T, [0.25, 0.5, 0.75])[..., 0]
        values = np.where((third > first) & (np.abs(values - middle) > GARBAGE * (third - first)), np.nan, values)
        lower, upper = quantiles(values.T, [0.01, 0.99])[..., 0]
        reach = np.where(upper > lower, GLITCH * (upper - lower), np.inf)
        fenced = np.clip(values, lower - reach, upper + reach)
        scaler = Scaler.fit(fenced, "minmax")
        scaled = _centred(fenced, scaler)
        low, high = quantiles(scaled.T, [0, 1])[..., 0]
        stretches = np.array_split(scaled[~np.isnan(scaled).all(axis=1)], STRETCHES)
        levels = [quantiles(stretch.T, [0.5])[0, :, 0] for stretch in stretches]
        return cls(scaler, low, high, wander * np.std(levels, axis=0))

    def scaled(self, values: Floats) -> Floats:
        return _centred(values, self.scaler)

    def tamed(self, scaled: Floats) -> Floats:
        """Held near the training range, so that one wild channel does not spoil how the others are rebuilt."""
        room = HEADROOM + 3 * self.wander
        return np.clip(scaled, self.low - room, self.high + room)

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def restore(cls, state: State) -> Inputs:
        return cls(Scaler(**state["scaler"]), state["low"], state["high"], state["wander"])


def _centred(values: Floats, scaler: Scaler) -> Floats:
    return SPAN * (scaler(values) - scaler.typical)
