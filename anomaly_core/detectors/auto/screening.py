"""Plain faults are kept out of the training rows, or they would pass for normal when they come again."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from anomaly_core.series import Flags, Floats
from anomaly_core.signals.grid import Grid

FEWEST_STEPS = 200
SMOOTHING_SHARE = 0.05  # of the steps
EDGE, CORE = 3, 5  # in robust standard deviations: where an episode begins, and how far it must go
LARGEST_SHARE = 0.45  # beyond this, there is no telling the fault from the normal state
MAD_TO_DEVIATION = 1.48
FAR_OUTSIDE = 3.0  # of the envelope
LONG_OVERDUE = 1.0  # for a change of reading


def lone_episodes(train: Grid) -> Flags:
    """The steps at which some channel leaves its level just once, for a long while, and then comes back.

    Quantiles cannot see past a fault that fills a third of a file. A state that recurs, or that the rows begin or
    end in, may well be normal and is left alone.
    """
    episodes = np.zeros(len(train), bool)
    for values in train.values if len(train) >= FEWEST_STEPS else ():
        episode = _lone_episode(values)
        if (episodes | episode).mean() < LARGEST_SHARE:
            episodes |= episode
    return episodes


def plain_faults(overrun: Floats, excess: Floats) -> Flags:
    """The cells that are stuck or far out of range, in channels where that is the exception."""
    faults = (overrun > LONG_OVERDUE) | (excess > FAR_OUTSIDE)
    return faults & (faults.mean(axis=1, keepdims=True) < LARGEST_SHARE)


def _lone_episode(values: Floats) -> Flags:
    width = int(SMOOTHING_SHARE * len(values)) | 1
    level = ndimage.uniform_filter1d(np.clip(values, *np.quantile(values, [0.02, 0.98])), width)
    distance = np.abs(level - np.median(level))
    noise = np.abs(np.diff(values)).mean() / np.sqrt(width) / 2
    distance /= MAD_TO_DEVIATION * np.median(distance) + noise + 1e-9
    stretches, _ = ndimage.label(distance > EDGE)
    far = np.unique(stretches[distance > CORE])
    episode = np.isin(stretches, far)
    return episode & (len(far) == 1 and not episode[0] and not episode[-1] and episode.sum() > 2 * width)
