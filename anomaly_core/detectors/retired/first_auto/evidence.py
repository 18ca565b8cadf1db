"""From the views' measures to one figure for each channel and row."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from anomaly_core.detectors.retired.first_auto.view import Setting
from anomaly_core.detectors.retired.first_auto.weights import Weight
from anomaly_core.series import Floats
from anomaly_core.signals.even_steps import Grid

COMPRESSION = 0.2  # the power that tames each surprise, so that views which agree outweigh one that shouts
MOST_EVIDENCE = 6.0
NORM = 3  # channels are pooled by this norm: the worst leads, and others that join in still count
FINE_PERIOD = 24  # steps
SMOOTHING_SPAN = 0.7  # of the steps by which a period exceeds that
SMOOTHED_SHARE = 0.8


def weighed(surprise: Floats, weight: Weight, steadiness: Floats, noisiness: Floats) -> Floats:
    if weight.of_level:
        surprise = surprise * steadiness**2
    evidence = np.minimum(((1 + surprise) ** COMPRESSION - 1) / COMPRESSION, MOST_EVIDENCE)
    return weight.weight * (noisiness if weight.for_noise else 1) * evidence


def evened(evidence: Floats, grid: Grid, setting: Setting) -> Floats:
    """A finely sampled cycle that no calendar explains has hard and easy phases, which this smooths over."""
    evidence = evidence * grid.read
    for row, period in zip(evidence, setting.periods, strict=True):
        span = int((period - FINE_PERIOD) * SMOOTHING_SPAN) | 1
        if span > 1 and not setting.seasons:
            row += SMOOTHED_SHARE * (np.abs(ndimage.uniform_filter1d(row, span)) - row)
    return evidence


def pooled(evidence: Floats) -> Floats:
    return np.linalg.norm(evidence, NORM, axis=0)
