"""Each channel's stretches of trouble, and which of them are one incident."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from anomaly_core.detectors.contract import Condition
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.edges import fitted_extent, frozen_runs, runs, separate_faults

DEPARTURES = Condition.DEPARTED | Condition.DISAGREES
SILENCES = Condition.MISSING | Condition.ABSENT
NEAR_ROWS, NEAR_SHARE = 3, 0.3  # of the shorter episode: episodes that begin so close together have one cause
PLANT_WIDE = 3  # channels amiss at once, for any other that joins them to be part of the same upset


@dataclass(frozen=True)
class Episode:
    """`start` and `stop` are the fault's own rows. Its alarms ran from `raised` up to `cleared`."""

    channel: int
    cause: Condition
    start: int
    stop: int
    raised: int
    cleared: int
    is_accepted: bool = False

    def __len__(self) -> int:
        return self.stop - self.start


def find_episodes(condition: NDArray, readings: Floats, errors: Floats, is_judged: Flags) -> Iterator[Episode]:
    """The tables have a column per channel, and `errors` are in spreads. No episode begins in rows not judged."""
    for channel in np.flatnonzero(condition.any(axis=0)).tolist():
        own, values = condition[:, channel].copy(), np.where(is_judged, readings[:, channel], np.nan)
        for cause, spans, signs in (
            (Condition.STUCK, frozen_runs(own & Condition.STUCK > 0, values), Condition.STUCK | Condition.ALARMED),
            (Condition.MISSING, runs(np.isnan(values) & is_judged), Condition.MISSING),
            (Condition.FELL, runs(own & Condition.FELL > 0), Condition.FELL),
        ):
            flagged = np.append(np.flatnonzero(own & signs), len(own))
            for (start, stop), raised in zip(spans.tolist(), flagged[flagged.searchsorted(spans[:, 0])], strict=True):
                if raised < stop:
                    yield Episode(channel, cause, start, stop, int(raised), stop)
                    own[start:stop] &= ~int(DEPARTURES)  # the broken sensor explains them
        for cause in (Condition.DEPARTED, Condition.DISAGREES):
            yield from _departures(channel, cause, own, errors[:, channel], is_judged)
        for row in np.flatnonzero(own & Condition.ABSENT).tolist():
            if row and not own[row - 1] & Condition.MISSING:
                yield Episode(channel, Condition.ABSENT, row - 1, row + 1, row, row + 1)


def _departures(
    channel: int, cause: Condition, condition: NDArray, errors: Floats, is_judged: Flags
) -> Iterator[Episode]:
    alarmed, accepted = condition & Condition.ALARMED > 0, condition & Condition.ACCEPTED > 0
    earliest, frozen = 0, np.flatnonzero(condition & Condition.STUCK)
    unjudged = np.flatnonzero(~is_judged)
    for first, watched in runs(condition & cause > 0).tolist():
        earliest = max(earliest, int(frozen[frozen < first].max(initial=-1)) + 1)
        for alarms in separate_faults(errors, alarmed, slice(first, watched)):
            earliest = max(earliest, int(unjudged[unjudged < alarms.start].max(initial=-1)) + 1)
            rows, is_accepted = fitted_extent(errors, alarmed, alarms, earliest), bool(accepted[alarms.stop - 1])
            earliest = alarms.stop if is_accepted or alarms.stop == len(errors) else rows.stop
            yield Episode(channel, cause, rows.start, earliest, alarms.start, alarms.stop, is_accepted)


def incidents(episodes: list[Episode]) -> list[list[Episode]]:
    episodes = sorted(episodes, key=lambda episode: episode.start)
    sets, current = DisjointSet(range(len(episodes))), list[int]()
    for number, episode in enumerate(episodes):
        current = [other for other in current if episodes[other].cleared + NEAR_ROWS > episode.start]
        amiss = {episodes[other].channel for other in current if episodes[other].cause & DEPARTURES}
        for other in current:
            if _have_one_cause(episodes[other], episode, is_plant_wide=len(amiss) >= PLANT_WIDE):
                sets.merge(other, number)
        current.append(number)
    return [[episodes[number] for number in sorted(numbers)] for numbers in sets.subsets()]


def _have_one_cause(earlier: Episode, later: Episode, *, is_plant_wide: bool) -> bool:
    """So that a sensor which is dead for weeks hides no other's fault, overlapping is not enough."""
    if bool(earlier.cause & SILENCES) != bool(later.cause & SILENCES):
        return False
    if Condition.STUCK in (earlier.cause, later.cause) and earlier.cause != later.cause:
        frozen, other = (earlier, later) if earlier.cause == Condition.STUCK else (later, earlier)
        return _goes_with_frozen(frozen, other, is_plant_wide=is_plant_wide)
    if earlier.channel == later.channel:
        return later.start <= earlier.cleared
    if later.start - earlier.start <= max(NEAR_ROWS, NEAR_SHARE * min(len(earlier), len(later))):
        return True
    if not earlier.cause & DEPARTURES:
        return False
    # A fault in one channel shows as a disagreement in those that it helps to predict.
    is_echo = later.cause == Condition.DISAGREES
    return is_plant_wide or is_echo or len(later) >= NEAR_SHARE * len(earlier)


def _goes_with_frozen(frozen: Episode, other: Episode, *, is_plant_wide: bool) -> bool:
    """The slide into a frozen run, the recovery and its echoes are part of it. It may itself be part of more."""
    if is_plant_wide and other.start <= frozen.start + NEAR_ROWS and frozen.stop <= other.cleared + NEAR_ROWS:
        return True
    if frozen.channel == other.channel:
        is_slide = len(other) <= min(2 * NEAR_ROWS, NEAR_SHARE * len(frozen))
        return is_slide or len(frozen) <= NEAR_SHARE * len(other)
    latest = frozen.raised if other.cause == Condition.DISAGREES else frozen.start
    return frozen.start - NEAR_ROWS <= other.start <= latest + NEAR_ROWS
