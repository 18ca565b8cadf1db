"""Any method as a detector of sktime."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.detection.base import BaseDetector

from anomaly_core.adapters.ordered_rows import as_series, fitted
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.errors import InputError
from anomaly_core.model import Model, Scored
from anomaly_core.series import Series


class SktimeDetector(BaseDetector):
    """Any of Plantwatch's methods. The keywords are those of `anomaly_core.detect`, with `random_state` for `seed`.

    `predict` gives the positions of the rows with an alarm, and `transform_scores` every row's score.

    Examples
    --------
    >>> import pandas as pd
    >>> from anomaly_core import SktimeDetector
    >>> flow = pd.Series([20.0 + row * 37 % 11 / 10 for row in range(500)])
    >>> detector = SktimeDetector(causal=True).fit(flow)
    >>> detector.predict(pd.Series([20.5, 20.9, 35.0, 20.3]))["ilocs"].tolist()
    [2]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "Plantwatch",
        "maintainers": "Plantwatch",
        "task": "anomaly_detection",
        "learning_type": "unsupervised",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        method: str = "auto",
        causal: bool = False,
        budget: float = DEFAULT_BUDGET,
        random_state: int | None = 0,
        holidays: Any = None,
        limits: Any = None,
        direction: Any = None,
        least_change: Any = None,
        drivers: Any = None,
        exclude: Any = None,
    ) -> None:
        self.method, self.causal, self.budget, self.random_state = method, causal, budget, random_state
        self.holidays, self.limits, self.direction = holidays, limits, direction
        self.least_change, self.drivers, self.exclude = least_change, drivers, exclude
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: pd.DataFrame | None = None) -> Self:
        self.model_: Model = fitted(_series(X), self.get_params(), self.random_state or 0)
        return self

    def _scored(self, X: pd.DataFrame) -> Scored:
        series = _series(X)
        if not {*series.channels} & {*self.model_.channels}:
            raise InputError(
                f"X has none of the columns that were fitted: {', '.join(self.model_.channels)}. Rename them."
            )
        return self.model_.score(series)

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"ilocs": np.flatnonzero(self._scored(X).alarm)})

    def _predict_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        scored = self._scored(X)
        return pd.DataFrame({"score": scored.score[scored.alarm]})

    def _transform_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"score": self._scored(X).score}, X.index)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{}, {"method": "pca", "causal": True, "budget": 0.1}]


def _series(table: pd.DataFrame | pd.Series) -> Series:
    frame = pd.DataFrame(table)  # `predict_points` passes a Series on as it is
    return as_series(frame.to_numpy(float, na_value=np.nan), frame.index, [*map(str, frame.columns)])
