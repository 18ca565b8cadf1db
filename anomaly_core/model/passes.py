"""Scoring a site's rows a few at a time, with the results that they would get all at once."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from anomaly_core.alarms.scored import Scored
from anomaly_core.detectors.contract import Assessment, State
from anomaly_core.detectors.streams import Timeline, Times, open_stream
from anomaly_core.model.fitted import Model
from anomaly_core.series import Floats, Series


class Pass:
    """One pass of a causal model over a site's rows, in bounded memory. The rows may have more channels than it."""

    def __init__(self, model: Model, channels: Iterable[str], timeline: Timeline) -> None:
        self._model, self._channels, self._timeline = model, tuple(channels), timeline
        self._columns = np.array([self._channels.index(name) for name in model.channels])
        self._stream = open_stream(model.detector, model.channels, timeline)
        # What a method with no account of its own expects rests on the latest rows.
        self._times, self._values = np.empty(0, np.int64), np.empty((0, len(model.channels)))

    def score(self, series: Series) -> Scored:
        series = series.with_channels(self._channels)
        if not len(series):
            return self._model.score(series)
        times, expectation = self._timeline.times(series.timestamps), self._model.expectation

        def assess(shown: Series) -> Assessment:
            return self._stream.update(times, shown.values)

        if expectation is None:
            return self._model.judge(series, assess)
        earlier = Series(series.site, self._timeline.index(self._times), self._model.channels, self._values)
        scored = self._model.judge(replace(series, timestamps=self._timeline.index(times)), assess, earlier)
        self._times = np.concatenate([self._times, times])[-expectation.context_rows :]
        self._values = np.vstack([self._values, series.values[:, self._columns]])[-expectation.context_rows :]
        return scored

    def bare_scores(self, times: Times, values: Floats) -> tuple[Floats, NDArray | None]:
        """The scores and the drift states alone, which is far quicker where the user has said nothing."""
        if self._model.knowledge:
            scored = self.score(Series("", self._timeline.index(times), self._channels, values))
            return scored.score, scored.drift
        assessed = self._stream.update(times, values.take(self._columns, axis=1))
        return self._model.threshold.rescale(assessed.score), assessed.drift

    def state(self) -> State:
        return {"stream": self._stream.state(), "recent": [self._times, self._values]}

    def restore(self, state: State | None) -> Self:
        if state:
            self._stream.restore(state["stream"])
            self._times, self._values = state.get("recent", (self._times, self._values))
        return self

    def close(self) -> None:
        self._stream.close()


def resume(model: Model, series: Series, memory: State | None) -> tuple[Scored, State]:
    """Score the rows that follow those which left `memory`, and give the next memory."""
    one = Pass(model, dict.fromkeys([*model.channels, *series.channels]), Timeline.of(series)).restore(memory)
    with closing(one):
        return one.score(series), one.state()
