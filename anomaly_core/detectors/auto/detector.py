"""The default method: a model of normal for each channel, followed from row to row."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, Self

import numpy as np

from anomaly_core.detectors.auto import evidence, hindsight
from anomaly_core.detectors.auto.learning import learn_normal
from anomaly_core.detectors.auto.normal import Memory, Normal
from anomaly_core.detectors.auto.rows import Rows
from anomaly_core.detectors.auto.shapes import Shapes, learn_shapes
from anomaly_core.detectors.auto.verdict import assessment
from anomaly_core.detectors.contract import ALL_ROWS, Assessment, Detector, State
from anomaly_core.detectors.streams import Stream, Streamable, Timeline, Times
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.progress import tracked
from anomaly_core.series import Flags, Floats, Series
from anomaly_core.signals.side_by_side import by_channel


class Auto(Detector, Streamable):
    """The default method, which needs no labels and no tuning.

    What the training rows hold is taken to be normal, unless it is gross. Give `wary` when they are also the rows
    to be searched for faults.
    """

    takes_budget = True
    has_account = True
    heeds_knowledge = True
    format = 3

    def __init__(
        self, *, seed: int = 0, causal: bool = False, budget: float = DEFAULT_BUDGET, wary: bool = False
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        self.budget, self.wary = budget, wary

    def fit(self, train: Series) -> Self:
        rows = Rows.of(train, self.knowledge)
        drivers = np.flatnonzero(self.knowledge.driving(train.channels))
        self._normal, believed = learn_normal(
            rows, train.channels, drivers, self.budget, causal=self.causal, wary=self.wary
        )
        self._shapes = [] if self.causal else learn_shapes(believed, self._normal)
        self._first_row, self._last_memory = rows[:1], self._normal.first_memory()
        self._normal.follow(rows, self._last_memory, self._accepted())
        return self

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def assess(self, series: Series) -> Assessment:
        rows = Rows.of(series, self.knowledge)
        return self.assess_after(rows, self.memory_before(rows))

    def assess_after(self, rows: Rows, memory: Memory) -> Assessment:
        """`memory` is brought up to date."""
        passage = self._normal.follow(rows, memory, self._accepted())
        if self.causal:
            return assessment(passage, self._normal, evidence.so_far(passage, self._normal))
        oddness = np.zeros(rows.values.shape)
        judged = passage.sensed.judged
        columns = by_channel(lambda one: one.oddness(judged[:, one.channel], rows.seconds), self._shapes, len(rows))
        for column, shapes in zip(tracked(columns, "Comparing shapes", len(self._shapes)), self._shapes, strict=True):
            oddness[:, shapes.channel] = column
        hindsight.fit_edges(passage)
        around = evidence.around(passage, self._normal, oddness, {one.channel: one.period for one in self._shapes})
        hindsight.add_odd_stretches(passage, self._normal, around, oddness, self.budget)
        return assessment(passage, self._normal, around + evidence.lasting(passage, self._normal))

    def _accepted(self) -> list[tuple[float, Flags]]:
        return [(second, ~np.isin(self.channels, others)) for second, others in self.knowledge.accepted]

    def memory_before(self, rows: Rows) -> Memory:
        """Rows may begin with the training rows, follow straight on from them, or come from another time."""
        first, began, ended = rows.seconds[0], self._first_row.seconds[0], self._last_memory.latest[0]
        if rows.has_clock:
            is_from_the_start = abs(first - began) < abs(first - ended)
        else:
            is_from_the_start = np.array_equal(rows.values[0], self._first_row.values[0], equal_nan=True)
        if is_from_the_start:
            return self._normal.first_memory()
        if 0 < first - ended <= self._normal.sensors["longest_silence"].min():
            return self._last_memory.copy()
        return self._normal.memory_after_a_break(self._last_memory, abs(first - ended) * rows.has_clock)

    def stream(self, timeline: Timeline, *, adapt: bool | None = None) -> Stream:
        return _AutoStream(self, timeline)

    def own_threshold(self) -> float:
        return 1.0

    @property
    def knows_days_off(self) -> bool:
        return self._normal.day_off is not None

    @property
    def context_rows(self) -> int:
        return ALL_ROWS

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"budget": self.budget, "wary": self.wary}

    def state(self) -> State:
        return {
            "normal": asdict(self._normal),
            "first_row": {name: getattr(self._first_row, name) for name in ("seconds", "wall", "values", "has_clock")},
            "last_memory": asdict(self._last_memory),
            "shapes": [*map(asdict, self._shapes)],
        }

    def restore(self, state: State) -> Self:
        self._normal, self._first_row = Normal(**state["normal"]), Rows(**state["first_row"])
        self._last_memory, self._shapes = Memory(**state["last_memory"]), [Shapes(**one) for one in state["shapes"]]
        return self


class _AutoStream(Stream):
    def __init__(self, detector: Auto, timeline: Timeline) -> None:
        self._detector, self._timeline = detector, timeline
        self._memory: Memory | None = None

    def update(self, times: Times, values: Floats) -> Assessment:
        rows = Rows.at(times, values, self._timeline, self._detector.knowledge)
        self._memory = self._memory or self._detector.memory_before(rows)
        return self._detector.assess_after(rows, self._memory)

    def state(self) -> State:
        return {"memory": self._memory and vars(self._memory.copy())}

    def restore(self, state: State) -> Self:
        self._memory = state["memory"] and Memory(**state["memory"]).copy()
        return self
