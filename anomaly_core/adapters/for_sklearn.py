"""Any method as an outlier detector of scikit-learn."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from anomaly_core.adapters.ordered_rows import as_series, fitted
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.model import FEWEST_TRAINING_ROWS, Model
from anomaly_core.series import Floats, Series


class SklearnDetector(OutlierMixin, BaseEstimator):
    """The keywords are those of `anomaly_core.detect`, with `random_state` for `seed`.

    Rows are in time order, so a row's score depends on its neighbours: do not shuffle them. A data frame's index of
    times is the clock. As everywhere in scikit-learn, a lower score is more abnormal, and an outlier is -1.

    >>> flow = [[20.0 + row * 37 % 11 / 10] for row in range(500)]
    >>> SklearnDetector(causal=True).fit(flow).predict([[20.5], [20.9], [35.0], [20.3]]).tolist()
    [1, 1, -1, 1]
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        causal: bool = False,
        budget: float = DEFAULT_BUDGET,
        random_state: Any = 0,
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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from rows that are mostly normal. `y` is ignored."""
        seed = self.random_state
        seed = seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31)
        self.model_: Model = fitted(self._series(X, is_training=True), self.get_params(), int(seed))
        self.offset_ = -1.0
        return self

    def score_samples(self, X: Any) -> Floats:
        """The opposite of Plantwatch's score."""
        check_is_fitted(self)
        return -self.model_.score(self._series(X, is_training=False)).score

    def decision_function(self, X: Any) -> Floats:
        """Negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> np.ndarray:
        return np.where(self.decision_function(X) < 0, -1, 1)

    def _series(self, X: Any, *, is_training: bool) -> Series:
        fewest = FEWEST_TRAINING_ROWS if is_training else 1
        values = validate_data(
            self, X, reset=is_training, dtype=np.float64, ensure_all_finite="allow-nan", ensure_min_samples=fewest
        )
        unnamed = [f"column_{number + 1}" for number in range(values.shape[1])]
        return as_series(values, getattr(X, "index", None), getattr(self, "feature_names_in_", unnamed))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
