"""A fitted detector with its threshold and what explains its alarms."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from anomaly_core.alarms.expectation import Expectation
from anomaly_core.alarms.relevance import frozen_cells, held_to_limits, unjudged_where, worth_reporting
from anomaly_core.alarms.scored import Scored
from anomaly_core.alarms.workdays import Workdays
from anomaly_core.detectors.contract import Accounted, Assessment, Detector, State
from anomaly_core.detectors.registry import detector_class, saved_class
from anomaly_core.detectors.streams import Timeline
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, Threshold, check_budget
from anomaly_core.errors import InputError
from anomaly_core.knowledge import NOTHING, Knowledge
from anomaly_core.model.saving import load_state, save_state
from anomaly_core.series import Flags, Series
from anomaly_core.signals.even_steps import FURTHEST

FEWEST_TRAINING_ROWS = 10
KNOWING_FORMAT = 3  # so that a release which knows of no limits refuses the model


def rows_with_readings(series: Series) -> int:
    return int(series.has_reading.sum())


def special_rows(series: Series, knowledge: Knowledge) -> tuple[Flags, Flags]:
    """The rows that lie on a holiday, and those that are excluded."""
    timeline = Timeline.of(series)
    diary, seconds = knowledge.diary(timeline.zone), timeline.seconds(timeline.times(series.timestamps))
    return diary.holidays.hold(seconds), diary.excluded.hold(seconds)


@dataclass(frozen=True, eq=False)
class Model:
    method: str
    channels: tuple[str, ...]
    detector: Detector
    threshold: Threshold
    expectation: Expectation | None
    workdays: Workdays | None = None

    @classmethod
    def fit(
        cls,
        train: Series,
        *,
        method: str = "auto",
        causal: bool = False,
        seed: int = 0,
        budget: float = DEFAULT_BUDGET,
        parameters: dict[str, Any] | None = None,
        knowledge: Knowledge = NOTHING,
    ) -> Model:
        """Learn from `train`, and set the threshold so that about `budget` of normal rows raise an alarm."""
        check_budget(budget)
        knowledge.check_clock(train)
        kind, (holidays, excluded) = detector_class(method), special_rows(train, knowledge)
        ordinary = train.leaving_out(holidays | excluded) if knowledge else train
        if (usable := rows_with_readings(ordinary)) < FEWEST_TRAINING_ROWS:
            outside = " outside holidays and excluded periods" if (holidays | excluded).any() else ""
            raise InputError(
                f"Site {train.site!r} has too few training rows with a reading{outside}: {usable}, where at least "
                f"{FEWEST_TRAINING_ROWS} are needed. Give it more rows to learn from."
            )
        keywords: dict[str, Any] = {"seed": seed, "causal": causal} | ({"budget": budget} if kind.takes_budget else {})
        detector = kind(**keywords | (parameters or {}))
        detector.knowledge, detector.channels = knowledge, train.channels
        train = train.leaving_out(excluded) if kind.heeds_knowledge and knowledge else ordinary
        if not detector.supervised:
            train = train.without_labels()
        detector.fit(train)
        level = detector.own_threshold()
        if level is None:
            threshold = Threshold.from_budget(detector.held_out_scores(train), budget)
        else:
            threshold = Threshold.at(float(level))
        expectation = None if kind.has_account else Expectation.fit(train)
        workdays = Workdays.fit(train) if knowledge.holidays and not kind.heeds_knowledge else None
        return cls(method, train.channels, detector, threshold, expectation, workdays)

    @property
    def knowledge(self) -> Knowledge:
        return self.detector.knowledge

    def knowing(self, knowledge: Knowledge) -> Model:
        """What was learnt, to be applied with other knowledge. Only a new fit can take on other drivers."""
        detector = copy(self.detector)
        detector.knowledge = knowledge
        return replace(self, detector=detector)

    @property
    def knows_days_off(self) -> bool:
        return self.workdays is not None or self.detector.knows_days_off

    @property
    def context_rows(self) -> int:
        """How many earlier rows a causal model needs in order to say all that it says about a row."""
        return max(self.detector.context_rows, self.expectation.context_rows if self.expectation else 0)

    def score(self, series: Series) -> Scored:
        """Channels are matched by name: one that has vanished counts as missing, and a new one is only held to limits.

        The columns of the result follow `self.channels`.
        """
        if not len(series):
            nothing = series.with_channels(self.channels).values
            return Scored(np.empty(0), np.empty(0, bool), nothing, nothing, nothing)
        return self.judge(series, self.detector.assess)

    def judge(self, series: Series, assess: Callable[[Series], Assessment], earlier: Series | None = None) -> Scored:
        """As `score`, with `assess` in the detector's place. The `earlier` rows bear only on what is expected."""
        own, knowledge = series.without_labels().with_channels(self.channels), self.knowledge
        known = own if earlier is None else earlier.followed_by(own)
        new = slice(len(known) - len(own), None)
        if not knowledge:
            return self._scored(known, new, assess(own))
        holidays, excluded = special_rows(known, knowledge)
        work = self.workdays.work_in(known) * holidays[:, None] if self.workdays else np.zeros((len(known), 1))
        shown = replace(known, values=known.values + work).leaving_out(excluded)
        scored = self._scored(shown, new, assess(shown[new]))
        scored = unjudged_where(excluded[new], replace(scored, expected=scored.expected - work[new]))
        if knowledge.filters_alarms:
            scored = worth_reporting(own, scored, knowledge, frozen_cells(known)[new] if self.expectation else None)
        return held_to_limits(series, scored, knowledge, excluded[new]) if knowledge.limits else scored

    def _scored(self, series: Series, rows: slice, assessment: Assessment) -> Scored:
        raw, blame, source, drift = assessment
        if isinstance(assessment, Accounted):
            observed, expected, spread, condition = assessment.account
        else:
            assert self.expectation
            observed, (expected, spread), condition = None, (part[rows] for part in self.expectation.of(series)), None
        score = self.threshold.rescale(raw)
        if blame is None:
            blame = np.nan_to_num(np.minimum(np.abs(series.values[rows] - expected) / spread, FURTHEST)) ** 2
        blame = blame + 1e-6  # where no channel stands out, all share alike
        blame /= blame.sum(axis=1, keepdims=True)
        return Scored(score, score > 1, expected, spread, blame, source, drift, condition, observed)

    def state(self) -> State:
        state = {
            "format": KNOWING_FORMAT if self.knowledge else self.detector.format,
            "method": self.method,
            "channels": self.channels,
            "parameters": self.detector.parameters(),
            "threshold": asdict(self.threshold),
            "expectation": self.expectation and self.expectation.state(),
            "detector": self.detector.state(),
            "losses": self.detector.losses,
        }
        if self.knowledge:
            state["detector_format"], state["knowledge"] = self.detector.format, self.knowledge.state()
            state["workdays"] = self.workdays and self.workdays.extra
        return state

    @classmethod
    def restore(cls, state: State) -> Model:
        kind = saved_class(state["method"], state.get("detector_format") or state["format"])
        detector = kind(**{**kind.former_defaults, **state["parameters"]}).restore(state["detector"])
        detector.losses, detector.knowledge = state["losses"], Knowledge.restore(state.get("knowledge", {}))
        detector.channels = tuple(state["channels"])
        expectation = state["expectation"] and Expectation.restore(state["expectation"])
        workdays = None if state.get("workdays") is None else Workdays(state["workdays"])
        threshold = Threshold(**state["threshold"])
        return cls(state["method"], detector.channels, detector, threshold, expectation, workdays)

    def save(self, folder: str | PathLike[str]) -> None:
        save_state(Path(folder), self.state())

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Model:
        return cls.restore(load_state(Path(folder)))
