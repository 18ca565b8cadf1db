"""One site's rows: kept in order, and scored."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.contract import Drift, State
from anomaly_core.detectors.streams import Timeline, Times
from anomaly_core.live.answers import Fault
from anomaly_core.model import Model
from anomaly_core.model.passes import Pass
from anomaly_core.reading.counters import carries_on, is_reset
from anomaly_core.series import Flags, Floats, Series

LEAP_STEPS = 20  # a row that is more than so many usual steps after the last may have the wrong time
DOUBTED_ROWS = 5  # until so many rows have followed it
DAY = 86_400 * 10**6  # a site's clock may be this far ahead of UTC
NEVER = -(2**62)


@dataclass(frozen=True)
class Shape:
    """What a site's rows consist of."""

    channels: tuple[str, ...]  # the model's, and any that are only stored
    timeline: Timeline
    counters: dict[str, float] = field(default_factory=dict)  # the usual time between each one's readings, or 0


@dataclass(frozen=True, eq=False)
class Scores:
    readings: Floats  # the values as the model saw them: a counter gives its rise
    score: Floats  # above 1 is an alarm
    drift: NDArray[np.int8] | None
    signals: Flags  # the rows at which a drift begins

    @classmethod
    def joined(cls, parts: Sequence[Scores]) -> Scores:
        if len(parts) == 1:
            return parts[0]
        readings, score, drift, signals = zip(*(vars(part).values() for part in parts), strict=True)
        states = None if drift[0] is None else np.concatenate(drift)
        return cls(np.concatenate(readings), np.concatenate(score), states, np.concatenate(signals))

    def __getitem__(self, rows: slice) -> Scores:
        drift = None if self.drift is None else self.drift[rows]
        return Scores(self.readings[rows], self.score[rows], drift, self.signals[rows])


class Taken(NamedTuple):
    """The rows that were accepted, with their `places` among those given; and the others' faults."""

    places: list[int]
    times: Times
    values: Floats
    scores: Scores | None  # None if there are no rows
    refused: dict[int, tuple[Fault, int, int]]  # by place: the fault, the row's time, and the latest accepted by then


class _Scorer:
    """A model's stream, and each counter's last reading."""

    def __init__(self, model: Model, shape: Shape, step: int) -> None:
        self._counters = [(shape.channels.index(name), usual or step) for name, usual in shape.counters.items()]
        self._counted_at, self._counts = np.zeros(len(self._counters), np.int64), np.full(len(self._counters), np.nan)
        self._before_fall = np.full(len(self._counters), np.nan)
        self._is_drifting = False
        self.passing = Pass(model, shape.channels, shape.timeline)

    def update(self, times: Times, values: Floats) -> Scores:
        readings = self._with_rises(times, values) if self._counters else values
        score, drift = self.passing.bare_scores(times, readings)
        signals = np.zeros(len(times), bool)
        if drift is not None:
            drifting = drift == Drift.DRIFT.value
            signals[0], signals[1:] = drifting[0] > self._is_drifting, drifting[1:] > drifting[:-1]
            self._is_drifting = bool(drifting[-1])
        return Scores(readings, score, drift, signals)

    def _with_rises(self, times: Times, values: Floats) -> Floats:
        """As the file reader gives them: none after a reset, and what builds up over a gap is scaled to one step."""
        readings = values.copy()
        for counter, (column, usual) in enumerate(self._counters):
            rows = np.flatnonzero(~np.isnan(values[:, column]))
            counts = np.append(self._counts[counter], values[rows, column])
            counted_at = np.append(self._counted_at[counter], times[rows])
            with np.errstate(all="ignore"):
                elapsed = np.diff(counted_at)
                rises = np.diff(counts) * np.where(elapsed > 1.5 * usual, usual / elapsed, 1)
            falls = is_reset(counts)
            for step in np.flatnonzero(np.diff(counts)) if falls.any() or self._before_fall[counter] > 0 else ():
                if carries_on(counts[step + 1], self._before_fall[counter]):
                    rises[step] = np.nan  # it had only dropped out, and its return is no rise
                self._before_fall[counter] = counts[step] if falls[step] else np.nan
            readings[rows, column] = np.where(falls | np.isinf(rises), np.nan, rises)
            self._counted_at[counter], self._counts[counter] = counted_at[-1], counts[-1]
        return readings

    def state(self) -> State:
        counters = {"counted_at": self._counted_at.copy(), "counts": self._counts.copy()}
        counters["before_fall"] = self._before_fall.copy()
        return self.passing.state() | {"is_drifting": self._is_drifting} | counters

    def restore(self, state: State) -> Self:
        self.passing.restore(state)
        self._is_drifting = state["is_drifting"]
        self._counted_at, self._counts = state["counted_at"].copy(), state["counts"].copy()
        self._before_fall = state.get("before_fall", self._before_fall).copy()
        return self

    def close(self) -> None:
        self.passing.close()


class Feed:
    """Accepts a site's rows while their times rise, and gives each the score that it has in the whole series.

    A row that leaps ahead is either the end of a gap or a wrong time, and only later rows tell which. So it is
    scored on a copy of the stream, and held back; if the times then return to where they were, it is forgotten.
    What is accepted depends on the rows alone, and not on how they are cut into calls.
    """

    def __init__(self, model: Model, shape: Shape, step: int = 1, settled: int = NEVER) -> None:
        """`step` is the usual time between rows, and `settled` the last time that is known to be right."""
        self.model, self.shape, self._step = model, shape, step
        self._scorer = _Scorer(model, shape, step)
        self._latest = NEVER
        self._times = [settled]  # and then those of the rows that are held back
        self._held: Floats = np.empty((0, len(shape.channels)))

    @classmethod
    def after(cls, earlier: Series, model: Model, shape: Shape, *, as_context: bool) -> Feed:
        """A feed that is paced like these rows. With `as_context` it continues them, and else it starts afresh."""
        times = shape.timeline.times(earlier.timestamps)
        step = int(np.quantile(np.diff(times), 0.9, method="lower")) if len(times) > 1 else DAY
        feed = cls(model, shape, max(step, 1), int(times[-1]) if len(times) else NEVER)
        if as_context and len(times):
            context = slice(-(model if model.knowledge else model.detector).context_rows - 1, None)
            feed._scorer.passing.bare_scores(times[context], earlier[context].with_channels(shape.channels).values)
            feed._latest = int(times[-1])
        return feed

    def take(self, times: Sequence[tuple[int, int]], values: Floats, now: int | None = None) -> Taken:
        """Each row has an earlier and a later reading of its time, or none if the site has no clock.

        With `now`, a row that crosses into the future is refused.
        """
        if not self.shape.timeline.has_clock:
            first, now = max(self._latest + 1, 0), None
            times = [(row, row) for row in range(first, first + len(values))]
        places: list[int] = []
        accepted, parts, refused, scored = [], [], {}, 0
        for place, (time, later) in enumerate(times):
            if time <= self._latest < later and (time < self._latest or later - time <= 2 * self._step):
                time = later  # the clocks have gone back
            if time <= self._latest:
                if (leap := self._leap_undone_by(time)) is None:
                    refused[place] = Fault.REPEATED if time == self._latest else Fault.LATE, time, self._latest
                    continue
                undone = len(self._times) - leap
                parts += self._score(values[places[scored:]])
                self._times, self._held, scored = self._times[:-undone], self._held[:-undone], len(places)
            elif now is not None and self._times[-1] <= now + DAY < time - 2 * self._step:
                refused[place] = Fault.FUTURE, time, self._latest
                continue
            self._latest = time
            self._times.append(time)
            places.append(place)
            accepted.append(time)
        kept = values[places] if refused else values
        parts += self._score(kept[scored:])
        return Taken(places, np.array(accepted, np.int64), kept, Scores.joined(parts) if parts else None, refused)

    def _doubted(self) -> list[int]:
        """The places in `_times` of the rows that leapt, and that too few have followed."""
        times, recent = self._times, range(max(1, len(self._times) - DOUBTED_ROWS), len(self._times))
        return [at for at in recent if times[at - 1] != NEVER and times[at] - times[at - 1] > LEAP_STEPS * self._step]

    def _leap_undone_by(self, time: int) -> int | None:
        times = self._times
        return next((at for at in self._doubted() if times[at - 1] < time < times[at] - LEAP_STEPS * self._step), None)

    def _score(self, new: Floats) -> list[Scores]:
        """Score the rows that `_times` has gained, and let go of those that are no longer in doubt."""
        if not len(new):
            return []
        times, values = np.array(self._times[1:], np.int64), np.vstack([self._held, new]) if len(self._held) else new
        sure = min(self._doubted(), default=len(self._times)) - 1
        parts = [self._scorer.update(times[:sure], values[:sure])] if sure else []
        if sure < len(times):
            with closing(_Scorer(self.model, self.shape, self._step).restore(self._scorer.state())) as copy:
                parts.append(copy.update(times[sure:], values[sure:]))
        self._times, self._held = self._times[sure:], values[sure:].copy()
        scores = Scores.joined(parts)
        return [scores if len(new) == len(times) else scores[-len(new) :]]

    def state(self) -> State:
        own = {"step": self._step, "latest": self._latest, "times": list(self._times), "held": self._held}
        return own | self._scorer.state()

    @classmethod
    def restored(cls, model: Model, shape: Shape, state: State) -> Feed:
        feed = cls(model, shape, state["step"])
        feed._latest, feed._times, feed._held = state["latest"], list(state["times"]), state["held"]
        feed._scorer.restore(state)
        return feed

    def close(self) -> None:
        self._scorer.close()
