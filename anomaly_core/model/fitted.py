"""A fitted detector with its threshold and what explains its alarms."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from anomaly_core.alarms.expectation import Expectation
from anomaly_core.alarms.scored import Scored
from anomaly_core.detectors.contract import Accounted, Assessment, Detector, State
from anomaly_core.detectors.registry import detector_class, saved_class
from anomaly_core.detectors.streams import Timeline, open_stream
from anomaly_core.detectors.threshold import DEFAULT_BUDGET, Threshold, check_budget
from anomaly_core.errors import InputError
from anomaly_core.model.saving import load_state, save_state
from anomaly_core.series import Series
from anomaly_core.signals.even_steps import FURTHEST

FEWEST_TRAINING_ROWS = 10


def rows_with_readings(series: Series) -> int:
    return int((~np.isnan(series.values)).any(axis=1).sum())


@dataclass(frozen=True, eq=False)
class Model:
    method: str
    channels: tuple[str, ...]
    detector: Detector
    threshold: Threshold
    expectation: Expectation | None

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
    ) -> Model:
        """Learn from `train`, and set the threshold so that about `budget` of normal rows raise an alarm."""
        check_budget(budget)
        if (usable := rows_with_readings(train)) < FEWEST_TRAINING_ROWS:
            raise InputError(
                f"Site {train.site!r} has too few training rows with a reading: {usable}, where at least "
                f"{FEWEST_TRAINING_ROWS} are needed. Give it more rows to learn from."
            )
        kind = detector_class(method)
        keywords: dict[str, Any] = {"seed": seed, "causal": causal} | ({"budget": budget} if kind.takes_budget else {})
        detector = kind(**keywords | (parameters or {}))
        if not detector.supervised:
            train = train.without_labels()
        detector.fit(train)
        level = detector.own_threshold()
        if level is None:
            threshold = Threshold.from_budget(detector.held_out_scores(train), budget)
        else:
            threshold = Threshold.at(float(level))
        return cls(method, train.channels, detector, threshold, None if kind.has_account else Expectation.fit(train))

    @property
    def context_rows(self) -> int:
        """How many earlier rows a causal model needs in order to say all that it says about a row."""
        return max(self.detector.context_rows, self.expectation.context_rows if self.expectation else 0)

    def score(self, series: Series) -> Scored:
        """Channels are matched by name: one that has vanished counts as missing, and a new one is ignored.

        The columns of the result follow `self.channels`.
        """
        series = series.without_labels().with_channels(self.channels)
        if not len(series):
            return Scored(np.empty(0), np.empty(0, bool), series.values, series.values, series.values)
        return self._scored(series, self.detector.assess(series))

    def resume(self, series: Series, memory: State | None) -> tuple[Scored, State]:
        """For a model whose context is `ALL_ROWS`: score rows after those that left `memory`, and give the next."""
        series, timeline = series.without_labels().with_channels(self.channels), Timeline.of(series)
        with open_stream(self.detector, self.channels, timeline) as stream:
            if memory:
                stream.restore(memory)
            if not len(series):
                return self.score(series), stream.state()
            assessment = stream.update(timeline.times(series.timestamps), series.values)
            return self._scored(series, assessment), stream.state()

    def _scored(self, series: Series, assessment: Assessment) -> Scored:
        raw, blame, source, drift = assessment
        if isinstance(assessment, Accounted):
            observed, expected, spread, condition = assessment.account
        else:
            assert self.expectation
            observed, (expected, spread), condition = None, self.expectation.of(series), None
        score = self.threshold.rescale(raw)
        if blame is None:
            blame = np.nan_to_num(np.minimum(np.abs(series.values - expected) / spread, FURTHEST)) ** 2
        blame = blame + 1e-6  # where no channel stands out, all share alike
        blame /= blame.sum(axis=1, keepdims=True)
        return Scored(score, score > 1, expected, spread, blame, source, drift, condition, observed)

    def save(self, folder: str | PathLike[str]) -> None:
        state = {
            "method": self.method,
            "channels": self.channels,
            "parameters": self.detector.parameters(),
            "threshold": asdict(self.threshold),
            "expectation": self.expectation and self.expectation.state(),
            "detector": self.detector.state(),
            "losses": self.detector.losses,
        }
        save_state(Path(folder), state, self.detector.format)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Model:
        state = load_state(Path(folder))
        detector = saved_class(state["method"], state["format"])(**state["parameters"]).restore(state["detector"])
        detector.losses = state["losses"]
        threshold, expectation = (
            Threshold(**state["threshold"]),
            state["expectation"] and Expectation.restore(state["expectation"]),
        )
        return cls(state["method"], tuple(state["channels"]), detector, threshold, expectation)
