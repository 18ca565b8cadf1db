"""The non-parametric dynamic threshold of Hundman et al. (2018)."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from anomaly_core.series import Flags, Floats

DEVIATIONS = np.arange(2.5, 10.5, 0.5)  # the candidate thresholds, above the mean error
SMALLEST_DROP = 0.13
REFERENCE_ROWS = 500
FAR_OUT = 3  # Tukey's outer fence: so many widths of the middle half above it
STATE_SHARE = 0.1  # of the training rows: so many are a state of the plant, and no tail of its errors
LOWEST_FLOOR = 1.05  # median errors: where the errors are all alike, rounding must not decide
NO_ERROR = 1e-9
NORMAL = NormalDist()


def hundman_alarms(errors: Floats) -> Flags:
    """The errors above the best threshold, less the runs whose peaks are too near the rest."""
    above = _above_best_threshold(errors)
    if not above.any():
        return above
    starts = _run_starts(above)
    peaks = np.maximum.reduceat(errors, np.flatnonzero(starts))
    ladder = np.append(np.sort(peaks)[::-1], errors[~above].max())
    steep = np.flatnonzero(ladder[1:] < (1 - SMALLEST_DROP) * ladder[:-1])
    return above & (peaks[starts.cumsum() - 1] >= (ladder[steep[-1]] if len(steep) else np.inf))


def _above_best_threshold(errors: Floats) -> Flags:
    """The best one most lowers the mean and the deviation of what it leaves, for the fewest rows and runs."""
    mean, deviation = errors.mean(), errors.std()
    above = errors > mean + DEVIATIONS[:, None] * deviation
    above = above[above.any(axis=1)]
    if not len(above):
        return np.zeros(len(errors), bool)
    left = np.broadcast_to(errors, above.shape)
    fall = 2 - left.mean(axis=1, where=~above) / mean - left.std(axis=1, where=~above) / deviation
    return above[np.argmax(fall / (above.sum(axis=1) + _run_starts(above).sum(axis=1) ** 2))]


def _fence(errors: Floats) -> float:
    lower, upper = np.quantile(errors, [0.25, 0.75]).tolist()
    return upper + FAR_OUT * (upper - lower)


def _run_starts(flags: Flags) -> Flags:
    return flags & np.diff(flags, prepend=False)


@dataclass(frozen=True, eq=False)
class DynamicThreshold:
    """Judges each error among its neighbours in time and the `reference` errors of held-back training rows.

    Hundman's rule takes faults to be rare and brief, so when `bounded` it decides only between `floor` and `ceiling`.
    An error above that is an alarm however long it lasts. The two are the same but in models of earlier releases.
    """

    reference: Floats
    floor: float
    ceiling: float

    @classmethod
    def fit(cls, held_back: Floats, throughout: Floats, budget: float) -> DynamicThreshold:
        """Faults that nobody labelled must not lift the level, so it stays within the fence of the training rows."""
        lower, median, upper, allowed = np.quantile(held_back, [0.25, 0.5, 0.75, 1 - budget]).tolist()
        if len(held_back) * budget < 1 and lower > 0:  # the highest of so few may be a freak, so a lognormal caps it
            quartile = min(upper / median, (upper / lower) ** 0.5)  # a long tail of small errors must not widen it
            allowed = min(allowed, median * quartile ** (NORMAL.inv_cdf(1 - budget) / NORMAL.inv_cdf(0.75)))
        if (throughout > allowed).mean() > budget + STATE_SHARE:  # a state that the held-back rows do not show
            allowed = float(np.quantile(throughout, 1 - budget))
        fence = max(_fence(held_back), _fence(throughout))
        level = max(min(allowed, fence), LOWEST_FLOOR * median, NO_ERROR)
        return cls(held_back[-REFERENCE_ROWS:], level, level)

    def alarms(self, errors: Floats, before: int, after: int, *, bounded: bool = True) -> Flags:
        """Neighbours are so many rows `before` and `after`. An error is NaN where nothing was read."""
        floor, ceiling = (self.floor, self.ceiling) if bounded else (0, np.inf)
        alarms, reference = errors > ceiling, self.reference[self.reference <= ceiling]
        for row in np.flatnonzero((errors > floor) & ~alarms):
            earlier, later = errors[max(0, row - before) : row], errors[row : row + after + 1]
            earlier, later = earlier[earlier <= ceiling], later[later <= ceiling]
            alarms[row] = hundman_alarms(np.concatenate([reference, earlier, later]))[-len(later)]
        return alarms

    def scores(self, errors: Floats, alarms: Flags) -> Floats:
        """Above 1 for an alarm and at most 1 otherwise; on either side, in the order of the errors."""
        errors = np.nan_to_num(errors)
        return np.where(alarms, 1 + errors / self.ceiling, errors / (errors + self.floor))
