"""Scoring rows as they come, with the scores that the whole series would get at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.series import Floats, Series

Times = NDArray[np.int64]

MICROSECOND = timedelta(microseconds=1)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FEW_TIMES = 32  # up to here, the standard library converts times faster than pandas does


@dataclass(frozen=True)
class Timeline:
    """What a stream's times mean: row numbers or, with a clock, microseconds since 1970.

    The microseconds are in UTC if there is a `zone`, and otherwise on the site's clock as written.
    """

    has_clock: bool = True
    zone: tzinfo | None = None

    @classmethod
    def of(cls, series: Series) -> Timeline:
        return cls(series.has_clock, series.timestamps.tz if series.has_clock else None)

    def times(self, index: pd.Index) -> Times:
        return index.as_unit("us").asi8 if self.has_clock else index.to_numpy(np.int64)

    def seconds(self, times: Times) -> Floats:
        """Without a clock, a row counts as one second."""
        return times / (1e6 if self.has_clock else 1.0)

    def index(self, times: Times) -> pd.Index:
        if not self.has_clock:
            return pd.Index(times)
        written = pd.DatetimeIndex(times.view("datetime64[us]"))
        return written if self.zone is None else written.tz_localize(UTC).tz_convert(self.zone)

    def on_site_clock(self, times: Times) -> Times:
        """The times as the site's clock shows them, so that 08:00 is 08:00 on both sides of a clock change."""
        if self.zone is None:
            return times
        if len(times) > FEW_TIMES:
            return self.index(times).tz_localize(None).asi8
        local = ((EPOCH + time * MICROSECOND).astimezone(self.zone) for time in times.tolist())
        return np.array([(time.replace(tzinfo=UTC) - EPOCH) // MICROSECOND for time in local], np.int64)


class Stream(ABC):
    """One pass over a site's rows, in bounded memory. One thread may use it at a time.

    However the rows are cut into updates, and across `state` and `restore`, the results are those of
    `detector.assess` on all the rows at once.
    """

    @abstractmethod
    def update(self, times: Times, values: Floats) -> Assessment:
        """Assess one row or more. `times` rise strictly, from one update to the next too.

        `values` has a column for each of the detector's channels; a missing reading is NaN, and none is infinite.
        """

    @abstractmethod
    def state(self) -> State:
        """A snapshot of all that the rows so far have left behind. It never waits, and later updates leave it alone."""

    @abstractmethod
    def restore(self, state: State) -> Self:
        """Go on from a `state()` of a stream that was opened in the same way on the same detector."""

    def close(self) -> None:  # noqa: B027
        """Abandon any work in the background."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Streamable(ABC):
    """Mix this into a detector that has a stream of its own."""

    @abstractmethod
    def stream(self, timeline: Timeline, *, adapt: bool | None = None) -> Stream:
        """A stream that has seen no rows. `adapt` overrides the detector's own setting."""


class ContextStream(Stream):
    """Any causal detector as a stream. Each update scores the context again, so it pays to pass many rows at once."""

    def __init__(self, detector: Detector, channels: Sequence[str], timeline: Timeline) -> None:
        self._detector, self._channels, self._timeline = detector, tuple(channels), timeline
        self._times: Times = np.empty(0, np.int64)
        self._values: Floats = np.empty((0, len(channels)))

    def update(self, times: Times, values: Floats) -> Assessment:
        known = len(self._times)
        times, values = np.concatenate([self._times, times]), np.vstack([self._values, values])
        whole = self._detector.assess(Series("stream", self._timeline.index(times), self._channels, values))
        kept = slice(max(0, len(times) - self._detector.context_rows), None)
        self._times, self._values = times[kept].copy(), values[kept].copy()
        return Assessment._make(None if part is None else part[known:] for part in whole)

    def state(self) -> State:
        return {"times": self._times, "values": self._values}

    def restore(self, state: State) -> Self:
        self._times, self._values = state["times"], state["values"]
        return self


def open_stream(
    detector: Detector, channels: Sequence[str], timeline: Timeline, *, adapt: bool | None = None
) -> Stream:
    """A stream on a fitted, causal detector. `adapt` turns learning on or off in a method that learns as it goes."""
    if not detector.causal:
        raise ValueError("only a causal detector can score a stream")
    if isinstance(detector, Streamable):
        return detector.stream(timeline, adapt=adapt)
    return ContextStream(detector, channels, timeline)
