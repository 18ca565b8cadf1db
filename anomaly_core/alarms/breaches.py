"""Readings beyond the limits that a user gave. They need no model."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from anomaly_core.knowledge import Knowledge
from anomaly_core.knowledge.facts import for_each
from anomaly_core.series import Flags, Floats, Series

MILDEST_SCORE = 2.0
SLOW_GAP_ROWS = 90  # between a slowly sampled channel's readings; fewer than monitoring looks back for events


@dataclass(frozen=True, eq=False)
class Breach:
    """The rows at which a channel was beyond one of its limits, and by how much."""

    channel: int
    limit: float
    beyond: NDArray[np.intp]
    by: Floats

    @property
    def rows(self) -> slice:
        return slice(int(self.beyond[0]), int(self.beyond[-1]) + 1)

    @property
    def worst(self) -> int:
        return int(self.beyond[self.by.argmax()])

    def joins(self, other: Breach | None) -> bool:
        return other is None or (other.channel, other.limit) == (self.channel, self.limit)

    def after(self, earlier: Breach | None) -> Breach:
        if earlier is None:
            return self
        return replace(self, beyond=np.append(earlier.beyond, self.beyond), by=np.append(earlier.by, self.by))

    def among(self, rows: NDArray[np.intp]) -> Breach | None:
        kept = np.isin(self.beyond, rows)
        return Breach(self.channel, self.limit, self.beyond[kept], self.by[kept]) if kept.any() else None


def broken_limits(series: Series, knowledge: Knowledge, excluded: Flags) -> tuple[NDArray, Floats]:
    """For each row: the limits that it breaks, as JSON such as {"temp": 90.0}, or None; and the score for that."""
    broken, score = np.full(len(series), None), np.zeros(len(series))
    pairs = for_each(series.channels, knowledge.limits, (None, None))
    for name, readings, (low, high) in zip(series.channels, series.values.T, pairs, strict=True):
        for side, limit in ((-1, low), (1, high)):
            if limit is None or not (rows := np.flatnonzero((side * readings > side * limit) & ~excluded)).size:
                continue
            unit = max(abs(low or 0), abs(high or 0), 1.0)
            score[rows] = np.maximum(
                score[rows], MILDEST_SCORE + np.log1p(np.abs(readings[rows] / unit - limit / unit))
            )
            marked = {
                old: json.dumps(json.loads(old or "{}") | {name: limit}, sort_keys=True) for old in {*broken[rows]}
            }
            broken[rows] = [marked[old] for old in broken[rows]]
    return broken, score


def find_breaches(series: Series, broken: NDArray, gap_rows: int) -> Iterator[Breach]:
    """Readings beyond a limit with no more than `gap_rows` between them are one breach."""
    marked = np.flatnonzero(broken.astype(bool))
    texts, which = np.unique(broken[marked].astype(str), return_inverse=True)
    texts_with: dict[tuple[str, float], list[int]] = {}
    for number, text in enumerate(texts):
        for name, limit in json.loads(text).items():
            if name in series.channels:
                texts_with.setdefault((name, limit), []).append(number)
    for (name, limit), numbers in sorted(texts_with.items()):
        channel, rows = series.channels.index(name), marked[np.isin(which, numbers)]
        is_next_reading = np.diff(np.cumsum(~np.isnan(series.values[:, channel]))[rows]) == 1
        is_apart = np.diff(rows) - 1 > np.where(is_next_reading, SLOW_GAP_ROWS, gap_rows)
        for run in np.split(rows, np.flatnonzero(is_apart) + 1):
            yield Breach(channel, limit, run, np.nan_to_num(np.abs(series.values[run, channel] - limit)))
