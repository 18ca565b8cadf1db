"""Which alarms are worth reporting, by what a user has said. A row's verdict needs no later row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anomaly_core.alarms.breaches import broken_limits
from anomaly_core.alarms.diagnosis import CLEAR_ERROR
from anomaly_core.alarms.scored import NAMED_SHARE, Scored
from anomaly_core.detectors.contract import ALARMS, Condition
from anomaly_core.knowledge import Knowledge
from anomaly_core.knowledge.facts import SIDES, for_each
from anomaly_core.series import Flags, Series

FROZEN_ROWS = 5


def frozen_cells(series: Series) -> Flags:
    """The readings that equal the few before them."""
    rows = np.arange(len(series))[:, None]
    changed = np.diff(series.values, axis=0, prepend=np.nan) != 0
    return rows - np.maximum.accumulate(rows * changed, axis=0) >= FROZEN_ROWS - 1


def worth_reporting(series: Series, scored: Scored, knowledge: Knowledge, frozen: Flags | None) -> Scored:
    """Without the departures of a driver, or in the wrong direction, or too small. A broken sensor is always told.

    `frozen` is for a method that does not say itself which sensors are.
    """
    channels, is_driver = series.channels, np.array(knowledge.driving(series.channels))
    sides = np.array([SIDES[side] for side in for_each(channels, knowledge.direction, "both")])
    least = np.array(for_each(channels, knowledge.least_change, 0.0))
    misses = scored.as_judged(series).values - scored.expected
    # Noise takes some readings of a fall above what was expected, but not far.
    is_wrong_way = (sides != 0) & ~(sides * misses > CLEAR_ERROR * scored.spread)
    is_muted = is_driver | is_wrong_way | (np.abs(misses) < least)
    if scored.condition is not None:
        condition = scored.condition & ~(is_muted * Condition.ALARMED.value).astype(scored.condition.dtype)
        return _quiet_where(~(condition & ALARMS.value).any(axis=1), replace(scored, condition=condition))
    assert frozen is not None
    is_muted &= ~(np.isnan(misses) | (frozen & (np.abs(misses) > CLEAR_ERROR * scored.spread)))
    is_to_blame = scored.blame >= NAMED_SHARE * scored.blame.max(axis=1, keepdims=True)
    blame = np.where(is_muted & ~is_muted.all(axis=1, keepdims=True), 0, scored.blame)
    told = replace(scored, blame=blame / blame.sum(axis=1, keepdims=True))
    return _quiet_where(~(is_to_blame & ~is_muted).any(axis=1), told)


def _quiet_where(rows: Flags, scored: Scored) -> Scored:
    score = np.where(rows & scored.alarm, scored.score / (1 + scored.score), scored.score)
    return replace(scored, score=score, alarm=scored.alarm & ~rows)


def unjudged_where(rows: Flags, scored: Scored) -> Scored:
    """Nothing is expected of these rows. A fault that was being watched is still watched."""
    condition = scored.condition
    if condition is not None:
        condition = condition & ~(rows[:, None] * ALARMS.value).astype(condition.dtype)
    expected = np.where(rows[:, None], np.nan, scored.expected)
    return replace(
        scored, score=scored.score * ~rows, alarm=scored.alarm & ~rows, expected=expected, condition=condition
    )


def held_to_limits(series: Series, scored: Scored, knowledge: Knowledge, excluded: Flags) -> Scored:
    """`series` may have channels that were not scored."""
    broken, score = broken_limits(series, knowledge, excluded)
    return replace(scored, score=np.maximum(scored.score, score), alarm=scored.alarm | (score > 0), broken=broken)
