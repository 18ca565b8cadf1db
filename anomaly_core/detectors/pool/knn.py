"""Distance to the nearest training windows (Ramaswamy, Rastogi and Shim 2000)."""

from typing import Any, ClassVar

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.tunable import Tunable
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.series import Floats


class Knn(WindowDetector, Tunable):
    """The `largest`, `mean` or `median` distance to the nearest windows. More `neighbours` forgive dirty training."""

    default_max_windows = 10_000
    search_space: ClassVar = {
        "neighbours": (1, 5, 10, 15, 20, 25, 50, 60, 70, 80, 90, 100),
        "summary": ("largest", "mean", "median"),
    }

    def __init__(self, *, neighbours: int = 5, summary: str = "largest", **windowing: Any) -> None:
        super().__init__(**windowing)
        self.neighbours = neighbours
        self.summary = summary

    def fit_windows(self, windows: Floats) -> None:
        from pyod.models.knn import KNN

        self._known = windows if len(windows) > 1 else np.repeat(windows, 2, axis=0)  # PyOD needs a neighbour
        self._knn = KNN(n_neighbors=min(self.neighbours, len(self._known) - 1), method=self.summary).fit(self._known)

    def score_windows(self, windows: Floats) -> Floats:
        return self._knn.decision_function(windows)

    def learnt(self) -> State:
        return {"windows": self._known}

    def relearn(self, learnt: State) -> None:
        self.fit_windows(learnt["windows"])

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"neighbours": self.neighbours, "summary": self.summary}
