"""The one-class support vector machine (Schölkopf et al. 2001)."""

from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.tunable import Tunable
from anomaly_core.detectors.windows import CELLS_PER_BATCH, WindowDetector
from anomaly_core.series import Floats


class OneClassSvm(WindowDetector, Tunable):
    """Minus the logarithm of the Gaussian kernel sum, which still ranks windows so far out that the sum is 0.

    `nu` is the share of training windows that may lie outside the boundary.
    """

    default_max_windows = 3000  # fitting takes quadratic time
    search_space: ClassVar = {"nu": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)}
    profile_sizes: ClassVar = {"quick": {"max_windows": 500}, "paper": {"max_windows": 40_000}}

    def __init__(self, *, nu: float = 0.5, **windowing: Any) -> None:
        super().__init__(**windowing)
        self.nu = nu

    def fit_windows(self, windows: Floats) -> None:
        from sklearn.svm import OneClassSVM

        self._gamma = 1 / float(windows.shape[1] * windows.var() or 1.0)  # scikit-learn's "scale"
        machine = OneClassSVM(nu=self.nu, gamma=self._gamma).fit(windows)
        self._support, self._weights = machine.support_vectors_, machine.dual_coef_[0]

    def score_windows(self, windows: Floats) -> Floats:
        scores = []
        for some in np.array_split(windows, 1 + len(windows) * len(self._support) // CELLS_PER_BATCH):
            exponents = self._gamma * cdist(some, self._support, "sqeuclidean")
            nearest = exponents.min(axis=1)
            scores.append(nearest - np.log((np.exp(nearest[:, None] - exponents) * self._weights).sum(axis=1)))
        return np.concatenate(scores)

    def learnt(self) -> State:
        return {"gamma": self._gamma, "support": self._support, "weights": self._weights}

    def relearn(self, learnt: State) -> None:
        self._gamma, self._support, self._weights = learnt["gamma"], learnt["support"], learnt["weights"]

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"nu": self.nu}
