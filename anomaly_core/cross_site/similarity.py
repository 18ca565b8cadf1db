"""How alike two patterns at different sites are, from what both disclose."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from anomaly_core.cross_site.local import averaged
from anomaly_core.cross_site.patterns import COARSE_HOURS, REACH_HOURS, SHAPE_POINTS, Pattern
from anomaly_core.dtw import paired_distances
from anomaly_core.series import Floats

Pairs = NDArray[np.intp]  # a row of two positions for each pair

TERMS = ("shape", "time", "description", "place", "in step")
NEAR_KILOMETRES = 500
LARGEST_LAG, BAND = 24, 1  # in points of a shape
SAME_FAULT = 0.85  # the least that shapes score when kind and channel agree: noise and gaps have no shape to repeat
UNSEEN_SHAPE = 0.3
SAME_DAY = 0.8
BY_AGREEMENTS = np.array([0.3, 0.6, 1.0])  # of kind and channel: neither, one or both
FAINTEST = 0.01
PAIRS_PER_BATCH = 8192
_EPOCH, _HOUR = datetime(1970, 1, 1), timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each term of each pair that could match, from 0 to 1, or NaN where it is not known. `sites` numbers the sites."""

    sites: NDArray[np.intp]
    pairs: Pairs
    terms: Floats

    def similarities(self, theta: ArrayLike) -> Floats:
        """The geometric mean weighted by `theta`, so that being at the same time cannot make up for another shape."""
        weights = np.where(np.isnan(self.terms), 0, np.asarray(theta))
        logarithms = np.log(np.fmax(self.terms, FAINTEST))
        return np.exp((weights * logarithms).sum(axis=1) / weights.sum(axis=1))


def compare(
    patterns: Sequence[Pattern], reach_hours: float = REACH_HOURS, sites: Sequence[str] | None = None
) -> Comparison:
    """`sites` tells the sites apart where their names do not."""
    site = _codes(sites or [pattern.site for pattern in patterns])
    timed, by_digest = coinciding(patterns, site, reach_hours), _same_digest(patterns, site)
    terms = np.empty((len(timed) + len(by_digest), len(TERMS)))
    terms[len(timed) :] = SAME_FAULT, SAME_DAY, 1, np.nan, np.nan

    def of_both(values: ArrayLike) -> Floats:
        return np.asarray(values)[timed.T]

    if len(timed):
        agreeing = [np.equal(*of_both(_codes([getattr(p, name) for p in patterns]))) for name in ("kind", "channel")]
        described = of_both([pattern.kind is not None for pattern in patterns]).all(axis=0)
        seen = of_both([bool(pattern.shape) for pattern in patterns]).all(axis=0)
        # Where a site has one channel, agreeing on it is no evidence.
        telling = ~seen | ~of_both([pattern.only_channel for pattern in patterns]).any(axis=0)
        shape, in_step = np.full(len(timed), UNSEEN_SHAPE), np.full(len(timed), np.nan)
        shape[seen], in_step[seen] = _shape_likeness(patterns, timed[seen])
        places = of_both([pattern.location or (np.nan, np.nan) for pattern in patterns])
        terms[: len(timed)] = np.column_stack(
            [
                np.maximum(shape, SAME_FAULT * (described & telling & agreeing[0] & agreeing[1])),
                _nearness_in_time(patterns, timed, reach_hours),
                np.where(described, BY_AGREEMENTS[np.sum(agreeing, axis=0)], np.nan),
                1 / (1 + np.linalg.norm(places[0] - places[1], axis=1) / NEAR_KILOMETRES),
                in_step,
            ]
        )
    return Comparison(site, np.vstack([timed, by_digest]), terms)


def coinciding(patterns: Sequence[Pattern], sites: NDArray[np.intp], reach_hours: float) -> Pairs:
    """The pairs at different sites that overlap in time, or come within reach of it."""
    start, end = hours_of(patterns)
    order = np.argsort(start, kind="stable")[: np.isfinite(start).sum()]
    later = np.searchsorted(start[order], end[order] + reach_hours, "right") - np.arange(len(order)) - 1
    first = np.repeat(np.arange(len(order)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(later.cumsum() - later, later)
    pairs = order[np.column_stack([first, second])]
    return pairs[sites[pairs[:, 0]] != sites[pairs[:, 1]]]


def _codes(values: Sequence[object]) -> NDArray[np.intp]:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], np.intp)


def hours_of(patterns: Sequence[Pattern]) -> Floats:
    """The starts and the ends, in hours since 1970; NaN where they are not disclosed."""
    hours = [(moment - _EPOCH) / _HOUR if moment else np.nan for one in patterns for moment in (one.start, one.end)]
    return np.reshape(hours, (-1, 2)).T


def _same_digest(patterns: Sequence[Pattern], sites: NDArray[np.intp]) -> Pairs:
    """Only where one of the two discloses no time."""
    untimed = {pattern.digest for pattern in patterns if pattern.level == "digest"} - {None}
    sharing = defaultdict(list)
    for position, pattern in enumerate(patterns):
        if pattern.digest in untimed:
            sharing[pattern.digest].append(position)
    pairs = [
        (one, other)
        for positions in sharing.values()
        for one, other in combinations(positions, 2)
        if sites[one] != sites[other] and "digest" in (patterns[one].level, patterns[other].level)
    ]
    return np.array(pairs, np.intp).reshape(-1, 2)


def _nearness_in_time(patterns: Sequence[Pattern], pairs: Pairs, reach_hours: float) -> Floats:
    start, end = hours_of(patterns)[:, pairs.T]
    coarse = np.array([pattern.level == "time" for pattern in patterns])[pairs.T]
    rounded = coarse.any(axis=0) & ~coarse  # an exact time is rounded like the coarse one that it meets
    start = np.where(rounded, start // COARSE_HOURS * COARSE_HOURS, start)
    end = np.where(rounded, (end // COARSE_HOURS + 1) * COARSE_HOURS, end)
    apart = (np.abs(start[0] - start[1]) + np.abs(end[0] - end[1])) / 2
    return np.exp(-((apart / (reach_hours + (end - start).max(axis=0) / 2)) ** 2))


def _shape_likeness(patterns: Sequence[Pattern], pairs: Pairs) -> Floats:
    """The mean of the shapes' cosines with and without DTW, shifted to where they agree best; and their cosine in step.

    Sites notice a fault at different moments, hence the shift. With DTW alone, any two bursts of noise look alike.
    In step, each point meets that of the same time, which chance seldom matches but a delay or a wrong clock spoils.
    """

    @cache
    def outline(position: int, step: float) -> NDArray[np.float32]:
        pattern, frame = patterns[position], np.zeros(SHAPE_POINTS + 4 * LARGEST_LAG, np.float32)
        bins = np.arange(len(pattern.shape)) * (steps[position] / step) + 1e-9
        points = averaged(np.array(pattern.shape, float), bins.astype(np.intp))
        frame[2 * LARGEST_LAG :][: len(points)] = points / (np.linalg.norm(points) or np.nan)
        return frame

    steps, likeness = np.array([pattern.step_seconds or 0 for pattern in patterns]), np.empty((2, len(pairs)))
    start_seconds = hours_of(patterns)[0] * _HOUR.total_seconds()
    for at in range(0, len(pairs), PAIRS_PER_BATCH):
        some = pairs[at : at + PAIRS_PER_BATCH]
        common = steps[some].max(axis=1).tolist()
        ones, others = (np.array([*map(outline, side.tolist(), common)]) for side in some.T)
        blank = np.isnan(ones + others).any(axis=1)  # averaging can cancel a shape out
        ones[blank] = others[blank] = 0
        ones = ones[:, LARGEST_LAG:-LARGEST_LAG]
        shifted = sliding_window_view(others, ones.shape[1], axis=1)
        cosines = np.einsum("pls,ps->pl", shifted, ones)
        best = shifted[np.arange(len(some)), cosines.argmax(axis=1)]
        squares = paired_distances(ones, best, band=BAND) ** 2 + ((ones - best) ** 2).sum(axis=1)
        lags = np.rint(np.subtract(*start_seconds[some.T]) / np.where(common, common, np.nan))
        in_step = cosines.sum(axis=1, where=lags[:, None] == np.arange(-LARGEST_LAG, LARGEST_LAG + 1))
        likeness[:, at : at + len(some)] = np.where(blank, 0, 1 - squares / 4), in_step.clip(0, 1)
    return likeness.round(4)  # so that homes on different processors agree
