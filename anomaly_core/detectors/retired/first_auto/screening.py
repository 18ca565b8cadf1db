"""Plain faults are kept out of the training rows, or they would pass for normal when they come again."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import Grid

FEWEST_STEPS = 200
SMOOTHING_SHARE = 0.05  # of the steps
EDGE, CORE = 3, 5  # in robust standard deviations: where an episode begins, and how far it must go
MOVE_STEPS = 63  # a move is the change from the first third of so many steps to the last
WANDERING = 0.5  # a steadiness
LARGEST_SHARE = 0.45  # beyond this, there is no telling the fault from the normal state
MAD_TO_DEVIATION = 1.48


def lone_episodes(train: Grid) -> Flags:
    """The cells at which a channel leaves its level just once, for a long while, and then comes back.

    Quantiles cannot see past a fault that fills a third of a file. A state that recurs, or that the rows begin or
    end in, may well be normal and is left alone.
    """
    episodes = np.zeros_like(train.read)
    for channel in range(len(episodes)) if len(train) >= FEWEST_STEPS else ():
        episode = _lone_episode(_filled(train, channel))
        episodes[channel] = episode & ((episodes.any(axis=0) | episode).mean() < LARGEST_SHARE)
    return episodes


def lone_moves(grid: Grid, steadiness: Floats) -> Flags:
    """The cells at which a wandering channel, just once, moves far faster than it ever does otherwise."""
    moves = np.zeros_like(grid.read)
    for channel in np.flatnonzero(steadiness[:, 0] < WANDERING).tolist() if len(grid) >= FEWEST_STEPS else ():
        values = _filled(grid, channel)
        change = ndimage.convolve1d(values, np.repeat([1, 0, -1], MOVE_STEPS // 3) / (MOVE_STEPS // 3), mode="nearest")
        distance = _deviations(change, values, MOVE_STEPS // 3)
        moves[channel] = _lone_stretch(distance) & (distance > distance.max() / 2)
    return moves


def _filled(grid: Grid, channel: int) -> Floats:
    known = np.flatnonzero(grid.known[channel])
    return np.interp(np.arange(len(grid)), known, grid.values[channel, known]) if len(known) else np.zeros(len(grid))


def _lone_episode(values: Floats) -> Flags:
    width = int(SMOOTHING_SHARE * len(values)) | 1
    level = ndimage.uniform_filter1d(np.clip(values, *np.quantile(values, [0.02, 0.98])), width)
    episode = _lone_stretch(_deviations(level, values, width))
    return episode & (episode.sum() > 2 * width)


def _deviations(smoothed: Floats, values: Floats, width: int) -> Floats:
    """The distance of `smoothed`, which averages `values` over `width`, from its median in standard deviations."""
    distance = np.abs(smoothed - np.median(smoothed))
    noise = np.abs(np.diff(values)).mean() / np.sqrt(width) / 2
    return distance / (MAD_TO_DEVIATION * np.median(distance) + noise + 1e-9)


def _lone_stretch(distance: Floats) -> Flags:
    """The stretch that goes far out, if there is only one and it touches neither end."""
    stretches, _ = ndimage.label(distance > EDGE)
    far = np.unique(stretches[distance > CORE])
    stretch = np.isin(stretches, far)
    return stretch & (len(far) == 1 and not stretch[0] and not stretch[-1])
