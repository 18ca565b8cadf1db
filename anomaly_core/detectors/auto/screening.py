"""Plain faults are kept out of the training rows, or they would pass for normal when they come again."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from anomaly_core.detectors.auto.sensors import STUCK, Sensed
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.edges import frozen_runs

FEWEST_ROWS = 200
SMOOTHING_SHARE = 0.05  # of the rows
EDGE, CORE = 3, 5  # in robust standard deviations: where an episode begins, and how far it must go
LARGEST_SHARE = 0.45  # beyond this, there is no telling the fault from the normal state
MAD_TO_DEVIATION = 1.48


def believed(sensed: Sensed) -> Floats:
    """The judged readings, less the whole of each frozen run."""
    values = sensed.judged.copy()
    for column, readings, condition in zip(values.T, sensed.observed.T, sensed.condition.T, strict=True):
        for start, stop in frozen_runs(condition & STUCK > 0, readings):
            column[start:stop] = np.nan
    return values


def lone_episode(values: Floats) -> Flags:
    """The rows at which a channel leaves its level just once, for a long while, and then comes back.

    Quantiles cannot see past a fault that fills a third of a file. A state that recurs, or that the rows begin or
    end in, may well be normal and is left alone.
    """
    episode, read = np.zeros(len(values), bool), ~np.isnan(values)
    if read.sum() < FEWEST_ROWS:
        return episode
    readings = values[read]
    width = int(SMOOTHING_SHARE * len(readings)) | 1
    level = ndimage.uniform_filter1d(np.clip(readings, *np.quantile(readings, [0.02, 0.98])), width)
    distance = np.abs(level - np.median(level))
    noise = np.abs(np.diff(readings)).mean() / np.sqrt(width) / 2
    distance /= MAD_TO_DEVIATION * np.median(distance) + noise + 1e-300
    stretches, _ = ndimage.label(distance > EDGE)
    far = np.unique(stretches[distance > CORE])
    stretch = np.isin(stretches, far)
    if len(far) == 1 and not stretch[0] and not stretch[-1] and 2 * width < stretch.sum() < LARGEST_SHARE * len(level):
        episode[read] = stretch
    return episode
