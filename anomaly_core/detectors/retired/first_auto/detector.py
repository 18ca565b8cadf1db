"""Several cheap views of the readings, each calibrated on held-out training rows, weighed into one score."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np

from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.detectors.retired.first_auto import screening, weights
from anomaly_core.detectors.retired.first_auto.calibration import Calibration
from anomaly_core.detectors.retired.first_auto.envelope import Envelope
from anomaly_core.detectors.retired.first_auto.evidence import NORM, evened, pooled, weighed
from anomaly_core.detectors.retired.first_auto.forecast import Forecast
from anomaly_core.detectors.retired.first_auto.relation import Relation
from anomaly_core.detectors.retired.first_auto.shape import Shape
from anomaly_core.detectors.retired.first_auto.stuck import Stuck
from anomaly_core.detectors.retired.first_auto.view import Measures, Setting, View
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.progress import tracked
from anomaly_core.series import Floats, Series
from anomaly_core.signals.even_steps import Grid

VIEWS: dict[str, type[View]] = {"envelope": Envelope, "forecast": Forecast, "relation": Relation, "shape": Shape}

ORDINARY_SHARE = 0.8  # scores are multiples of this quantile of the held-out evidence
TYPICAL_ORDINARY, SHRINKAGE = 0.15, 0.15  # a site's quantile is drawn this far towards that of most sites
SMALLEST_ORDINARY = 0.05
MEDIAN_SHARE = 0.4  # of the scored rows' median evidence: the least that counts as ordinary
DEFAULT_LEVEL = 4.7  # the multiple that real data's heavy tails call for at the default budget
TAIL_POWER = 1.45  # joins that level to the ordinary quantile, where the multiple is 1 and the budget 0.2
STUCK_WEIGHT, MOST_STUCK = 2.25, 3.0  # a lively sensor that is frozen for 16 steps alarms with no other evidence
PLAIN_JOLT = 4.0  # recurring peaks: a forecast error this large, about 10 standard deviations, alarms by itself
PLAIN_SCORE = 1.05  # times the threshold, for what is reported by rule: an alarm, but the mildest


class FirstAuto(Detector):
    """`without` names the views that were left out."""

    takes_budget = True

    def __init__(
        self, *, seed: int = 0, causal: bool = False, budget: float = DEFAULT_BUDGET, without: Sequence[str] = ()
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        self.budget = budget
        self.without = list(without)
        self._weights = weights.CAUSAL if causal else weights.BOTH_WAYS

    def fit(self, train: Series) -> Self:
        raise TypeError("a retired method only scores the models that it saved")

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def assess(self, series: Series) -> Assessment:
        setting = self._setting
        grid = setting.layout.grid(self._muted(series))
        measured = [(view, view.measure(grid, setting)) for view in self._views.values()]
        evidence, jolts = self._evidence(grid, tracked(measured, "Scoring"))
        evidence /= self._unit(pooled(evidence))
        stuck, plain = np.zeros_like(evidence), np.zeros(evidence.shape, bool)
        if "stuck" not in self.without:
            overrun = self._stuck.overrun(grid, setting.rolling)[:, grid.rows]
            stuck = STUCK_WEIGHT * np.minimum(np.log1p(overrun), MOST_STUCK)
            plain = self._stuck.outages(grid, setting.rolling)
        if not self.causal and grid.digest() == self._train_digest:
            # Rows that are judged by themselves alone cannot show that a large one-off change is abnormal.
            lone = screening.lone_episodes(grid) | screening.lone_moves(grid, self._steadiness)
            plain |= (lone & grid.read)[:, grid.rows]
        by_rule = PLAIN_SCORE * self.own_threshold() * plain
        by_rule = np.maximum(by_rule, DEFAULT_LEVEL * np.sqrt(np.log2(np.maximum(2 * jolts / PLAIN_JOLT, 1))))
        score = np.maximum(pooled(evidence) + stuck.max(axis=0), by_rule.max(axis=0))
        return Assessment(score, ((evidence + stuck + by_rule) ** NORM).T)

    def own_threshold(self) -> float:
        """Extrapolated from the bulk of the held-out scores, since their top percent is where any faults lie."""
        return DEFAULT_LEVEL * float(np.log(self.budget) / np.log(DEFAULT_BUDGET)) ** TAIL_POWER

    @property
    def context_rows(self) -> int:
        reach = max((view.reach(self._setting) for view in self._views.values()), default=0)
        return reach + self._setting.rolling.memory + self._setting.layout.reach

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"budget": self.budget, "without": self.without}

    def state(self) -> State:
        return {
            "switches": self._switches,
            "setting": asdict(self._setting),
            "stuck": asdict(self._stuck),
            "views": {name: vars(view) for name, view in self._views.items()},
            "calibrations": {name: asdict(calibration) for name, calibration in self._calibrations.items()},
            "traits": np.array([self._steadiness, self._noisiness]),
            "ordinary": self._ordinary,
            "train_rows": self._train_rows,
            "train_digest": self._train_digest,
        }

    def restore(self, state: State) -> Self:
        self._switches, self._ordinary = state["switches"], state["ordinary"]
        self._train_rows, self._train_digest = state["train_rows"], state["train_digest"]
        self._setting, self._stuck = Setting.restore(state["setting"]), Stuck(**state["stuck"])
        self._views = {name: VIEWS[name](**learnt) for name, learnt in state["views"].items()}
        self._calibrations = {name: Calibration(**learnt) for name, learnt in state["calibrations"].items()}
        self._steadiness, self._noisiness = state["traits"]
        return self

    def _muted(self, series: Series) -> Series:
        """A switch going on or off is operation, and no fault. Any other value of it still shows."""
        return replace(series, values=np.where(self._switches & (series.values == 1), 0, series.values))

    def _unit(self, scored: Floats) -> float:
        """The evidence that an ordinary row stays under."""
        ordinary = self._ordinary
        if not self.causal and len(scored) > self._train_rows:
            # A few training rows can be dirtier or calmer than the site is; a longer series bounds both errors.
            median, upper = np.quantile(scored, [0.5, ORDINARY_SHARE])
            ordinary = np.clip(ordinary, MEDIAN_SHARE * median, upper)
        return float(max(ordinary, SMALLEST_ORDINARY) ** (1 - SHRINKAGE) * TYPICAL_ORDINARY**SHRINKAGE)

    def _evidence(self, grid: Grid, measured: Iterable[tuple[View, Measures]]) -> tuple[Floats, Floats]:
        """The weighted sum of all surprises, and the forecast error as a multiple of its recurring peak.

        Both have a row per channel and a column per row of the series.
        """
        total, jolts = np.zeros((2, *grid.values.shape))
        for view, measures in measured:
            for name, measure in measures:
                if name not in self._weights:
                    continue
                if isinstance(view, Envelope):  # it measures in units of the usual swing already
                    surprise = np.fmax(measure, 0)
                else:
                    calibration = self._calibrations[name]
                    adapted = calibration.adapted(measure, self._setting)
                    surprise = calibration.surprise(adapted)
                    if name == "error":
                        jolts = calibration.times_peak(adapted)
                total += weighed(surprise, self._weights[name], self._steadiness, self._noisiness)
        if self.causal:
            fineness = self._stuck.fineness(grid, self._setting.rolling)
            total, jolts = total * grid.read * fineness, jolts * fineness
        else:
            total = evened(total, grid, self._setting)
        return total[:, grid.rows], jolts[:, grid.rows]
