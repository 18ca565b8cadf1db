"""Distance from the training rows' centre, allowing for correlation."""

from __future__ import annotations

from typing import Self

import numpy as np

from anomaly_core.alarms.expectation import Expectation
from anomaly_core.detectors.contract import Detector, State
from anomaly_core.series import Floats, Series


class Auto(Detector):
    def fit(self, train: Series) -> Self:
        self._usual = Expectation.fit(train, causal=self.causal)
        scaled = self._scaled(train)
        self._precision = np.linalg.inv(scaled.T @ scaled / len(scaled) + 0.01 * np.eye(scaled.shape[1]))
        return self

    def _scaled(self, series: Series) -> Floats:
        return np.nan_to_num((series.values - self._usual.centre) / self._usual.spread)

    def score(self, series: Series) -> Floats:
        scaled = self._scaled(series)
        return np.log1p(np.abs((scaled @ self._precision * scaled).sum(axis=1)))

    @property
    def context_rows(self) -> int:
        return 0

    def state(self) -> State:
        return {"usual": self._usual.state(), "precision": self._precision}

    def restore(self, state: State) -> Self:
        self._usual, self._precision = Expectation.restore(state["usual"]), state["precision"]
        return self
