"""The local outlier factor (Breunig et al. 2000), from lists of nearest neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from anomaly_core.dtw.layout import Collection, Indices, Singles
from anomaly_core.dtw.neighbours import nearest_neighbours
from anomaly_core.series import Floats

TINY = 1e-10  # as in scikit-learn


@dataclass(frozen=True, eq=False)
class Densities:
    """How closely each known series is surrounded. `floor` is added to every mean distance, or repeats give 0."""

    radius: Floats
    density: Floats
    floor: float

    @classmethod
    def of(cls, distances: Singles, neighbours: Indices, floor: float = TINY) -> Densities:
        radius = distances[:, -1].astype(float)
        return cls(radius, 1 / (np.maximum(distances, radius[neighbours]).mean(axis=1) + floor), floor)

    def factors(self, distances: Singles, neighbours: Indices) -> Floats:
        """About 1 for a series as closely surrounded as its neighbours are, and well above 1 for an outlier."""
        reach = np.maximum(distances, self.radius[neighbours]).mean(axis=1) + self.floor
        return self.density[neighbours].mean(axis=1) * reach


def local_outlier_factors(
    series: Collection, *, k: int = 20, band: int | None = None, places: ArrayLike | None = None
) -> Floats:
    """The factor of each whole series among the others, by DTW plus the distance between their `places`.

    >>> days = [[0, 1, 0], [0, 0, 1.1, 0], [0, 0.9, 0, 0], [0, 5, 0]]
    >>> int(local_outlier_factors(days, k=2).argmax())
    3
    """
    found = nearest_neighbours(series, k=k, band=band, places=places)
    return Densities.of(*found).factors(*found)
