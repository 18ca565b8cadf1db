"""All that one training learns, and a pass of it over rows."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.sapdad.inconsistency import Logistic, Origins
from anomaly_core.detectors.sapdad.inference import Forecaster, Weights
from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.preparation import Preparation, Recent
from anomaly_core.detectors.streams import Timeline, Times
from anomaly_core.series import Floats, Series


class Rows(NamedTuple):
    times: Times
    clock: Times  # the same times on the site's clock
    values: Floats

    @classmethod
    def of(cls, series: Series) -> Rows:
        timeline = Timeline.of(series)
        times = timeline.times(series.timestamps)
        return cls(times, timeline.on_site_clock(times), np.asarray(series.values, float)).copy()

    def at(self, rows: slice) -> Rows:
        return Rows(self.times[rows], self.clock[rows], self.values[rows])

    def copy(self) -> Rows:
        return Rows(self.times.copy(), self.clock.copy(), self.values.copy())


@dataclass(frozen=True, eq=False)
class Predictor:
    preparation: Preparation
    weights: Weights
    logistic: Logistic
    usual_rate: float  # the anomaly rate of the rows that it learnt from

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def restore(cls, state: State) -> Predictor:
        preparation, logistic = Preparation(**state["preparation"]), Logistic(**state["logistic"])
        return cls(preparation, state["weights"], logistic, state["usual_rate"])


class Pass:
    """Scores rows in order with one predictor, and remembers only what the next row needs."""

    def __init__(self, predictor: Predictor, settings: Settings) -> None:
        self.predictor, preparation, window = predictor, predictor.preparation, settings.window
        self._forecast, self._tamed = Forecaster(predictor.weights, settings), settings.tamed
        self._recent = Recent.empty(preparation, window=window, longest_hold=window)
        self._origins = Origins.empty(window=window, horizon=settings.horizon, channels=len(preparation.centre))

    def score(self, rows: Rows) -> tuple[Floats, Floats]:
        """The log-odds of each row's anomaly probability, and each channel's part of its SID."""
        preparation, logistic = self.predictor.preparation, self.predictor.logistic
        records, windows = preparation.encode(rows.clock, rows.values, self._recent)
        forecasts, longest_step = self._forecast(windows), preparation.longest_step
        return self._origins.compare(rows.times, records, forecasts, logistic, longest_step, tamed=self._tamed)

    def state(self) -> State:
        return {"recent": asdict(self._recent), "origins": asdict(self._origins)}

    def restore(self, state: State) -> Self:
        state = deepcopy(state)  # scoring writes to these arrays
        self._recent, self._origins = Recent(**state["recent"]), Origins(**state["origins"])
        return self
