"""How suspect each channel is at each row. It orders the rows; whether one is an alarm is for the limits to say.

One table of weights serves every site. It was chosen with the suites of docs/reference/accuracy.md in view.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from anomaly_core.detectors.auto.normal import Normal, Passage
from anomaly_core.detectors.auto.tracking.structs import FAULTY, Hint
from anomaly_core.series import Floats

KNEE = 0.3  # evidence grows as the square of a smaller hint, and as the logarithm of a larger one
MOST_AVERAGED = 3.0
OVERDUE_WEIGHT, MOST_OVERDUE = 1.5, 10.0
CAUSAL = {
    Hint.JUMP: 0.2,
    Hint.ROUGH: 0.4,
    Hint.MEAN: 0.25,
    Hint.SLOW: 0.15,
    Hint.NOVELTY: 0.075,
    Hint.RATIO: 0.15,
    Hint.UNDER: 0.08,
    Hint.OUTSIDE: 0.45,
}
CAUSAL_HEIGHT, STRANGE_WEIGHT = 0.6, 2.4
# Each is for the mean of a hint over so many rows around.
BOTH_WAYS = {
    (Hint.ROUGH, 1): 0.25,
    (Hint.JUMP, 5): 0.25,
    (Hint.JUMP, 65): 0.5,
    (Hint.RATIO, 9): 0.8,
    (Hint.MEAN, 5): 0.25,
    (Hint.UNDER, 9): 0.3,
}
KINKS = {5: 0.35, 17: 0.75, 65: 1.6}
SPIKE_WEIGHT, LEAST_SPIKE = 1.3, 0.45  # a kink in one row of a routine, beyond what noise gives
BOTH_WAYS_HEIGHT, BOTH_WAYS_NOVELTY = 0.2, 0.1
SWITCH_SHARE = 0.1  # switching is operation
CYCLIC_SHARE = 0.4  # a cycle is full of kinks, and its shapes say more
SMOOTHING_SPAN, SMOOTHED_SHARE = 0.8, 0.85  # the first is of the period


def tamed(hints: np.ndarray) -> Floats:
    """So that hints which agree outweigh one that shouts."""
    squares = np.square(hints / KNEE, dtype=float)
    return np.log1p(squares, out=squares)


def so_far(passage: Passage, normal: Normal) -> Floats:
    hints, by_track = passage.followed.hints, CAUSAL_HEIGHT * _height(passage)
    for hint, weight in CAUSAL.items():
        by_track += weight * tamed(hints[hint])
    evidence = _by_channel(by_track, normal) * np.where(normal.periods, CYCLIC_SHARE, 1)
    return evidence + STRANGE_WEIGHT * tamed(hints[Hint.STRANGE, :, normal.own]) + _overdue(passage)


def around(passage: Passage, normal: Normal, oddness: Floats, periods: Mapping[int, int]) -> Floats:
    """What the rows on both sides show of something brief or misshapen. `oddness` is that of the shapes.

    `periods` are by channel.
    """
    hints, kinks = passage.followed.hints, _kinks(passage.followed.error, normal)
    # Zero is no bound of a channel that crosses it, so a ratio means nothing there.
    hints[Hint.RATIO][:, (np.fmin.reduce(passage.sensed.judged) < 0)[normal.tracks["channel"]]] = 0
    by_track = np.zeros(kinks.shape)
    for (hint, rows), weight in BOTH_WAYS.items():
        by_track += weight * _averaged(hints[hint], rows)
    for rows, weight in KINKS.items():
        by_track += weight * _averaged(kinks, rows)
    is_smooth_routine = (normal.tracks["size"] > 1) & (normal.tracks["burst"] == 0)
    by_track += SPIKE_WEIGHT * tamed(np.maximum(kinks - LEAST_SPIKE, 0)) * is_smooth_routine
    evidence = _by_channel(by_track, normal) * np.where(normal.periods, CYCLIC_SHARE, 1) + oddness
    # A finely sampled cycle that no calendar explains has hard and easy phases, which this smooths over.
    for channel, period in periods.items():
        column = evidence[:, channel]
        if (span := int(period * SMOOTHING_SPAN) | 1) > 1:
            column += SMOOTHED_SHARE * (np.abs(ndimage.uniform_filter1d(column, span)) - column)
    return evidence


def lasting(passage: Passage, normal: Normal) -> Floats:
    """The rest of the evidence of a model that looks both ways."""
    novelty = _averaged(passage.followed.hints[Hint.NOVELTY], 5)
    return _by_channel(BOTH_WAYS_HEIGHT * _height(passage) + BOTH_WAYS_NOVELTY * novelty, normal) + _overdue(passage)


def _kinks(errors: Floats, normal: Normal) -> Floats:
    """How far each error is from the line between its neighbours."""
    kinks = np.abs(ndimage.convolve1d(np.nan_to_num(errors), [-0.5, 1, -0.5], axis=0, mode="nearest"))
    rounding = np.minimum(normal.tracks["resolution"] / normal.tracks["spreads"].mean(axis=1).clip(1e-300), 1)
    usual = np.quantile(kinks, 0.9, axis=0)
    return kinks / (5 * (usual + rounding / 2 + 0.02))


def _averaged(hints: Floats, rows: int) -> Floats:
    return tamed(ndimage.uniform_filter1d(np.minimum(hints, MOST_AVERAGED), rows, axis=0) if rows > 1 else hints)


def _height(passage: Passage) -> Floats:
    heights, is_faulty = np.zeros(passage.followed.height.shape), passage.followed.phase >= FAULTY
    heights[is_faulty] = tamed(passage.followed.height[is_faulty])
    return heights


def _overdue(passage: Passage) -> Floats:
    return OVERDUE_WEIGHT * tamed(np.minimum(passage.sensed.overdue, MOST_OVERDUE))


def _by_channel(by_track: Floats, normal: Normal) -> Floats:
    evidence = by_track[:, normal.own]
    evidence[:, normal.targets] = np.maximum(evidence[:, normal.targets], by_track[:, normal.related])
    evidence[:, normal.drivers] = 0
    return evidence * np.where(normal.sensors["is_switch"], SWITCH_SHARE, 1)
