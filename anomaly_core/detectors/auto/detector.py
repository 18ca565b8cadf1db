"""Several cheap views of the readings, each calibrated on held-out training rows, weighed into one score."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from anomaly_core.alarms.threshold import DEFAULT_BUDGET
from anomaly_core.detectors.auto import screening, traits, weights
from anomaly_core.detectors.auto.calibration import Calibration
from anomaly_core.detectors.auto.envelope import Envelope
from anomaly_core.detectors.auto.forecast import Forecast
from anomaly_core.detectors.auto.relation import Relation
from anomaly_core.detectors.auto.shape import Shape
from anomaly_core.detectors.auto.stuck import Stuck
from anomaly_core.detectors.auto.view import Measures, Setting, View
from anomaly_core.detectors.contract import Assessment, Detector, State
from anomaly_core.progress import tracked
from anomaly_core.series import Floats, Series
from anomaly_core.signals.grid import Grid, Layout
from anomaly_core.signals.rolling import Rolling

VIEWS: dict[str, type[View]] = {"envelope": Envelope, "forecast": Forecast, "relation": Relation, "shape": Shape}

COMPRESSION = 0.2  # the power that tames each surprise, so that views which agree outweigh one that shouts
MOST_EVIDENCE = 6.0
NORM = 3  # channels are pooled by this norm: the worst leads, and others that join in still count
ORDINARY_SHARE = 0.8  # scores are multiples of this quantile of the held-out evidence
TYPICAL_ORDINARY, SHRINKAGE = 0.15, 0.2  # a site's quantile is drawn this far towards that of most sites
SMALLEST_ORDINARY = 0.05
DEFAULT_LEVEL = 5.0  # the multiple that real data's heavy tails call for at the default budget
TAIL_POWER = 1.5  # joins that level to the ordinary quantile, where the multiple is 1 and the budget 0.2
STUCK_WEIGHT, MOST_STUCK = 1.5, 3.0
OUTAGE_SCORE = 1.05  # times the threshold: an alarm, but the mildest
FINE_PERIOD, SMOOTHING_SPAN, SMOOTHED_SHARE = 24, 0.7, 0.8
RESTLESS = 1.0


class Auto(Detector):
    """The default method, which needs no labels and no tuning. `without` names views to leave out, for ablations."""

    takes_budget = True

    def __init__(
        self, *, seed: int = 0, causal: bool = False, budget: float = DEFAULT_BUDGET, without: Sequence[str] = ()
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        if unknown := set(without) - {*VIEWS, "stuck"}:
            raise ValueError(f"no such views: {sorted(unknown)}")
        self.budget = budget
        self.without = list(without)
        self._weights = weights.CAUSAL if causal else weights.BOTH_WAYS

    def fit(self, train: Series) -> Self:
        self._switches = traits.switches(train.values)
        train, self._train_rows = self._muted(train), len(train)
        layout = Layout.fit(train)
        grid = layout.grid(train)
        episodes = screening.lone_episodes(grid)
        grid = grid.without(episodes)
        self._setting = setting = Setting.fit(grid, layout, Rolling.of(layout, causal=self.causal), self.seed)
        self._steadiness = traits.steadiness(grid)
        self._stuck, (envelope, _) = Stuck.fit(grid), Envelope.fit(grid, setting)
        faults = screening.plain_faults(self._stuck.overrun(grid, setting.rolling), envelope.excess(grid, setting))
        grid = grid.without(faults)

        forecast, forecast_measures = Forecast.fit(grid, setting)
        self._noisiness = forecast.noisiness
        fitted: dict[str, tuple[View, Measures]] = {
            "envelope": (envelope, envelope.measure(grid, setting)),
            "forecast": (forecast, forecast_measures),
            "relation": Relation.fit(grid, setting),
            "shape": Shape.fit(grid, setting),
        }
        fitted = {name: pair for name, pair in fitted.items() if name not in self.without}
        self._views = {name: view for name, (view, _) in fitted.items()}
        self._calibrations: dict[str, Calibration] = {}
        evidence = self._evidence(grid, tracked(fitted.values(), "Learning normal behaviour"), calibrate=True)

        clean = ~(faults.any(axis=0) | episodes)[grid.rows] & grid.read[:, grid.rows].any(axis=0)
        evidence = evidence[:, clean] if clean.any() else evidence
        self._damping = _damping(evidence)
        self._ordinary = float(np.quantile(_pooled(evidence * self._damping), ORDINARY_SHARE))
        return self

    def score(self, series: Series) -> Floats:
        return self.assess(series).score

    def assess(self, series: Series) -> Assessment:
        setting = self._setting
        grid = setting.layout.grid(self._muted(series))
        measured = [(view, view.measure(grid, setting)) for view in self._views.values()]
        evidence = self._evidence(grid, tracked(measured, "Scoring")) * self._damping
        pooled, ordinary = _pooled(evidence), self._ordinary
        if not self.causal and len(series) > self._train_rows:
            # Faults among few training rows raise the bar; a longer series shows where it belongs.
            ordinary = min(ordinary, float(np.quantile(pooled, ORDINARY_SHARE)))
        unit = max(ordinary, SMALLEST_ORDINARY) ** (1 - SHRINKAGE) * TYPICAL_ORDINARY**SHRINKAGE
        score, blame = pooled / unit, evidence / unit
        if "stuck" not in self.without:
            stuck = STUCK_WEIGHT * np.minimum(np.log1p(self._stuck.overrun(grid, setting.rolling)), MOST_STUCK)
            outages = OUTAGE_SCORE * self.own_threshold() * self._stuck.outages(grid, setting.rolling)
            score = np.maximum(score + stuck.max(axis=0)[grid.rows], outages.max(axis=0))
            blame = blame + stuck[:, grid.rows] + outages
        return Assessment(score, (blame**NORM).T)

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
            "traits": np.array([self._steadiness, self._noisiness, self._damping]),
            "ordinary": self._ordinary,
            "train_rows": self._train_rows,
        }

    def restore(self, state: State) -> Self:
        self._switches, self._ordinary, self._train_rows = state["switches"], state["ordinary"], state["train_rows"]
        self._setting, self._stuck = Setting.restore(state["setting"]), Stuck(**state["stuck"])
        self._views = {name: VIEWS[name](**learnt) for name, learnt in state["views"].items()}
        self._calibrations = {name: Calibration(**learnt) for name, learnt in state["calibrations"].items()}
        self._steadiness, self._noisiness, self._damping = state["traits"]
        return self

    def _muted(self, series: Series) -> Series:
        """A switch going on or off is operation, and no fault. Any other value of it still shows."""
        return replace(series, values=np.where(self._switches & (series.values == 1), 0, series.values))

    def _evidence(self, grid: Grid, measured: Iterable[tuple[View, Measures]], *, calibrate: bool = False) -> Floats:
        """The weighted sum of all surprises, with a row per channel and a column per row of the series."""
        total = np.zeros_like(grid.values)
        for view, measures in measured:
            for name, measure in measures:
                if name not in self._weights:
                    continue
                if calibrate and not isinstance(view, Envelope):  # which is in units of the usual swing already
                    self._calibrations[name] = Calibration.fit(measure, self._setting)
                calibration = self._calibrations.get(name)
                surprise = calibration.surprise(measure, self._setting) if calibration else np.fmax(measure, 0)
                weight, of_level, for_noise = self._weights[name]
                if of_level:
                    surprise *= self._steadiness**2
                evidence = np.minimum(((1 + surprise) ** COMPRESSION - 1) / COMPRESSION, MOST_EVIDENCE)
                total += weight * (self._noisiness if for_noise else 1) * evidence
        total *= grid.read
        if not (self.causal or self._setting.seasons):
            total = np.array(list(map(_smoothed, total, self._setting.periods))) * grid.read
        return total[:, grid.rows]


def _smoothed(evidence: Floats, period: int) -> Floats:
    """A finely sampled cycle that no calendar explains has hard and easy phases, which this evens out."""
    span = int((period - FINE_PERIOD) * SMOOTHING_SPAN) | 1
    if span <= 1:
        return evidence
    return (1 - SMOOTHED_SHARE) * evidence + SMOOTHED_SHARE * np.abs(ndimage.uniform_filter1d(evidence, span))


def _damping(evidence: Floats) -> Floats:
    """A column that scales down each channel whose evidence peaks higher than most, such as a pump that cycles."""
    parts = np.array_split(evidence, min(16, evidence.shape[1]), axis=1)
    peaks = np.median([part.max(axis=1) for part in parts], axis=0)
    usual = np.median(peaks[peaks > 0]) if peaks.any() else 0
    return np.minimum(RESTLESS * (usual + SMALLEST_ORDINARY) / (peaks + SMALLEST_ORDINARY), 1)[:, None]


def _pooled(evidence: Floats) -> Floats:
    return np.linalg.norm(evidence, NORM, axis=0)
