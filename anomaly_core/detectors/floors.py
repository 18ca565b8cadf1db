"""The floors: methods so simple that any other must beat them to be worth its cost."""

from __future__ import annotations

from typing import Self

import numpy as np

from anomaly_core.detectors.contract import Detector, State
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.series import Floats, Series

EXPLAINED_VARIANCE = 0.9


class Pca(WindowDetector):
    """How far a window lies from the principal components that explain 90 % of the training windows' variance."""

    default_scaling = "standard"

    def fit_windows(self, windows: Floats) -> None:
        self._mean = windows.mean(axis=0)
        _, singular, components = np.linalg.svd(windows - self._mean, full_matrices=False)
        explained = np.cumsum(singular**2)
        wanted = int(np.searchsorted(explained, EXPLAINED_VARIANCE * explained[-1])) + 1 if explained[-1] else 0
        # With every component kept, every window would be rebuilt perfectly.
        self._components = components[: min(wanted, windows.shape[1] - 1)].copy()

    def score_windows(self, windows: Floats) -> Floats:
        centred = windows - self._mean
        return np.linalg.norm(centred - centred @ self._components.T @ self._components, axis=1)

    def learnt(self) -> State:
        return {"mean": self._mean, "components": self._components}

    def relearn(self, learnt: State) -> None:
        self._mean, self._components = learnt["mean"], learnt["components"]


class _Blind(Detector):
    """A method that never looks at the readings."""

    def fit(self, train: Series) -> Self:
        return self

    @property
    def context_rows(self) -> int:
        return 0

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> Self:
        return self


class Random(_Blind):
    """A uniform score made from the seed and the row's time, so that it is the same in any batch."""

    def score(self, series: Series) -> Floats:
        times = series.timestamps.as_unit("us").asi8 if series.has_clock else series.timestamps.to_numpy(np.int64)
        salt = np.random.default_rng(self.seed).integers(2**64, dtype=np.uint64)
        # SplitMix64 (Steele, Lea and Flood 2014); the products wrap around by design.
        bits = times.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + salt
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return bits / 2.0**64


class Always(_Blind):
    """Raises the alarm on every row."""

    def score(self, series: Series) -> Floats:
        return np.ones(len(series))

    def own_threshold(self) -> float:
        return 0.5
