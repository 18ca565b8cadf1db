"""Bringing channels to a common scale, learnt from training rows alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anomaly_core.errors import InputError
from anomaly_core.series import Floats

SCALINGS = ("standard", "minmax", "log")
LIMIT = 1e6  # scaled values stop here, so that their squares are finite in single precision


@dataclass(frozen=True, eq=False)
class Scaler:
    """`standard` gives mean 0 and deviation 1, `minmax` the range 0 to 1, and `log` that range after a logarithm."""

    kind: str
    offset: Floats
    scale: Floats
    typical: Floats  # each channel's scaled median

    @classmethod
    def fit(cls, values: Floats, kind: str) -> Scaler:
        if kind not in SCALINGS:
            raise InputError(f"There is no scaling {kind!r}. Choose one of: {', '.join(SCALINGS)}.")
        offset, scale, typical = np.zeros((3, values.shape[1]))
        for column, readings in enumerate(warped(values, kind).T):
            present = readings[~np.isnan(readings)]
            if not len(present):
                continue  # scale 0: nothing is known of this channel, so it is ignored
            offset[column] = present.mean() if kind == "standard" else present.min()
            if (extent := np.ptp(present)) == 0:
                scale[column] = abs(present[0]) or 1.0
            else:
                # Squares of the raw readings could overflow or vanish.
                scale[column] = extent * ((present / extent).std() if kind == "standard" else 1)
            typical[column] = (np.median(present) - offset[column]) / scale[column]
        return cls(kind, offset, scale, typical)

    def __call__(self, values: Floats) -> Floats:
        """The scaled values; a missing reading stays missing."""
        with np.errstate(over="ignore"):
            scaled = (warped(values, self.kind) - self.offset) / np.where(self.scale > 0, self.scale, np.inf)
        return np.clip(scaled, -LIMIT, LIMIT)


def warped(values: Floats, kind: str) -> Floats:
    return np.sign(values) * np.log1p(np.abs(values)) if kind == "log" else values
