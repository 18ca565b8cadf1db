"""A site's holidays and excluded periods, in the seconds of its own timeline. Without a clock, a row is a second."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from anomaly_core.knowledge.stretches import Edge, edges_of
from anomaly_core.series import Flags, Floats

INSTANT = 5e-7  # seconds: so that a period holds the moment at which it ends


@dataclass(frozen=True, eq=False)
class Spans:
    """In order and apart. Each holds its start, and not its stop."""

    starts: Floats
    stops: Floats

    @classmethod
    def joining(cls, pairs: Iterable[tuple[float, float]]) -> Spans:
        joined: list[list[float]] = []
        for start, stop in sorted(pairs):
            if joined and start <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], stop)
            else:
                joined.append([start, stop])
        return cls(*np.array(joined, float).reshape(-1, 2).T.copy())

    def __len__(self) -> int:
        return len(self.starts)

    def hold(self, seconds: Floats) -> Flags:
        return self.starts.searchsorted(seconds, "right") > self.stops.searchsorted(seconds, "right")

    def since(self, seconds: Floats) -> Floats:
        """How long ago the latest of them stopped."""
        return seconds - np.append(-np.inf, self.stops)[self.stops.searchsorted(seconds, "right")]

    def between(self, seconds: Floats) -> Floats:
        """How much of each step from one of these times to the next they cover."""
        if not len(self):
            return np.zeros(max(len(seconds) - 1, 0))
        lengths = self.stops - self.starts
        latest = np.maximum(self.starts.searchsorted(seconds, "right") - 1, 0)
        before = (np.cumsum(lengths) - lengths)[latest] + np.clip(seconds - self.starts[latest], 0, lengths[latest])
        return np.nan_to_num(np.diff(before))


@dataclass(frozen=True, eq=False)
class Diary:
    holidays: Spans
    excluded: Spans


@lru_cache(maxsize=64)
def diary_of(holidays: tuple[str, ...], excluded: tuple[str, ...], zone: tzinfo | None) -> Diary:
    def seconds(edge: Edge, *, is_end: bool) -> float:
        if isinstance(edge, int):
            return edge + is_end * INSTANT
        if isinstance(edge, datetime):
            return edge.replace(tzinfo=edge.tzinfo or zone or UTC).timestamp() + is_end * INSTANT
        return datetime.combine(edge + timedelta(days=is_end and edge < edge.max), time(), zone or UTC).timestamp()

    def spans(stretches: tuple[str, ...]) -> Spans:
        edges = map(edges_of, stretches)
        return Spans.joining((seconds(first, is_end=False), seconds(last, is_end=True)) for first, last in edges)

    return Diary(spans(holidays), spans(excluded))


BLANK = diary_of((), (), None)
