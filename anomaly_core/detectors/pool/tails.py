"""ECOD (Li et al. 2022) and COPOD (Li et al. 2020): how far into its tails each value of a window lies.

PyOD ranks a value among the training rows and the whole batch being scored, so that later rows change earlier
scores. Here each window is ranked among the training windows and itself, as PyOD does for a batch of one.
"""

from abc import abstractmethod

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.series import Floats


class _Tails(WindowDetector):
    @abstractmethod
    def _both_tails(self, left: Floats, right: Floats) -> Floats: ...

    def fit_windows(self, windows: Floats) -> None:
        self.relearn({"ranked": np.sort(windows.T, axis=1)})

    def score_windows(self, windows: Floats) -> Floats:
        known = self._ranked.shape[1]
        total = np.zeros(len(windows))
        for ranked, values, (mean, squares, cubes) in zip(self._ranked, windows.T, self._moments, strict=True):
            left = -np.log((np.searchsorted(ranked, values, "right") + 1) / (known + 1))
            right = -np.log((known - np.searchsorted(ranked, values, "left") + 1) / (known + 1))
            # The third central moment once this value has joined the training values (Pebay 2008).
            shift = (values - mean) / (known + 1)
            skew = cubes + shift**3 * (known + 1) * known * (known - 1) - 3 * shift * squares
            skewed_tail = left * (skew <= 0) + right * (skew >= 0)
            total += np.maximum(skewed_tail, self._both_tails(left, right))
        return total

    def learnt(self) -> State:
        return {"ranked": self._ranked}

    def relearn(self, learnt: State) -> None:
        self._ranked = np.ascontiguousarray(learnt["ranked"])
        mean = self._ranked.mean(axis=1)
        centred = self._ranked - mean[:, None]
        self._moments = np.column_stack([mean, (centred**2).sum(axis=1), (centred**3).sum(axis=1)])


class Ecod(_Tails):
    """Takes the further of each value's two tails. It has nothing to tune."""

    def _both_tails(self, left: Floats, right: Floats) -> Floats:
        return np.maximum(left, right)


class Copod(_Tails):
    """Takes the tail that the skew points to, or the mean of both if that is further. It has nothing to tune."""

    def _both_tails(self, left: Floats, right: Floats) -> Floats:
        return (left + right) / 2
