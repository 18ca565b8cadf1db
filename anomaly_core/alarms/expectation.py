"""What each channel should have read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anomaly_core.detectors.contract import State
from anomaly_core.series import Floats, Series


@dataclass(frozen=True)
class Expectation:
    centre: Floats
    spread: Floats
    context_rows = 0

    @classmethod
    def fit(cls, train: Series, *, causal: bool) -> Expectation:
        table = pd.DataFrame(train.values)
        spread = table.std().fillna(0).to_numpy()
        return cls(table.median().fillna(0).to_numpy(), np.where(spread > 0, spread, 1.0))

    def of(self, series: Series) -> tuple[Floats, Floats]:
        ones = np.ones(series.values.shape)
        return ones * self.centre, ones * self.spread

    def state(self) -> State:
        return {"centre": self.centre, "spread": self.spread}

    @classmethod
    def restore(cls, state: State) -> Expectation:
        return cls(**state)
