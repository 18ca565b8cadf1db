"""ITSA's local stage (Belhadi et al. 2021): the local outlier factor of each window, by DTW."""

from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.keywords import check_count, check_share
from anomaly_core.detectors.tunable import Tunable
from anomaly_core.detectors.windows import WindowDetector
from anomaly_core.dtw import Densities, nearest_neighbours
from anomaly_core.series import Floats, Series

FLOOR = 0.005  # standard deviations a row; windows that differ by less count as equally dense
ORDINARY = np.log(1.25)  # plain noise reaches this factor


class Itsa(WindowDetector, Tunable):
    """The logarithm of the largest factor among the channels, each warped and judged on its own.

    Widen `band` where the same routine comes earlier or later, or runs faster or slower; 0 gives Euclidean LOF.
    More `neighbours` forgive dirty training. `level` is the weight of a window's mean against its shape: raise it
    towards 1 to catch lasting offsets, at the price of alarms when the seasons move the level.
    """

    default_scaling = "standard"
    default_max_windows = 4000
    search_space: ClassVar = {
        "neighbours": (5, 10, 20, 40),
        "band": (1, 2, 4),
        "window": (3, 12),
        "scaling": ("standard", "log"),
    }
    profile_sizes: ClassVar = {"quick": {"max_windows": 1000}}

    def __init__(
        self, *, neighbours: int = 10, band: int = 2, level: float = 0.25, window: int = 12, **windowing: Any
    ) -> None:
        for name, value, least in ("window", window, 1), ("neighbours", neighbours, 1), ("band", band, 0):
            check_count("itsa", name, value, least)
        check_share("itsa", "level", level)
        super().__init__(window=window, **windowing)
        self.neighbours = neighbours
        self.band = band
        self.level = level

    def fit_windows(self, windows: Floats) -> None:
        windows = windows if len(windows) > 1 else np.repeat(windows, 2, axis=0)
        self._k = min(self.neighbours, len(windows) - 1)
        self._known = [_thinned(channel, self._k + 1) for channel in self._by_channel(windows)]
        floor = FLOOR * self.window**0.5
        self._densities = [
            Densities.of(*nearest_neighbours(known, k=self._k, band=self.band), floor) for known in self._known
        ]

    def score_windows(self, windows: Floats) -> Floats:
        return np.max([self._factors(*each) for each in enumerate(self._by_channel(windows))], axis=0)

    def held_out_scores(self, train: Series) -> Floats:
        """Lifted where none is high: overlapping windows are few independent ones, and may all be quiet by chance."""
        scores = super().held_out_scores(train)
        return scores + max(0, ORDINARY - scores.max(initial=0))

    def explain(self, series: Series) -> tuple[Floats, Floats]:
        """For each row and channel, the score and the scaled reading less that of the nearest unwarped windows.

        Both are averaged over the windows that hold the row, so they look both ways in time.
        """
        scores, residuals, held = np.zeros((3, len(series) + self.window - 1, len(series.channels)))
        for column, windows in enumerate(self._by_channel(self._windows(series)[:])):
            factors, known = self._factors(column, windows), self._known[column]
            errors = windows - np.median(known[nearest_neighbours(known, windows, k=self._k, band=0)[1]], axis=1)
            errors -= np.median(errors, axis=1, keepdims=True)
            for step in range(self.window):
                cells = slice(step, step + len(series)), column
                scores[cells] += factors
                residuals[cells] += errors[:, step]
                held[cells] += 1
        return (scores / held)[self.window - 1 :], (residuals / held)[self.window - 1 :]

    def learnt(self) -> State:
        return {"k": self._k, "known": self._known, "densities": [asdict(one) for one in self._densities]}

    def relearn(self, learnt: State) -> None:
        self._k, self._known = learnt["k"], learnt["known"]
        self._densities = [Densities(**one) for one in learnt["densities"]]

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"neighbours": self.neighbours, "band": self.band, "level": self.level}

    def _by_channel(self, windows: Floats) -> np.ndarray:
        split = np.ascontiguousarray(windows.reshape(len(windows), self.window, -1).transpose(2, 0, 1))
        return (split - (1 - self.level) * split.mean(axis=2, keepdims=True)).astype(np.float32)

    def _factors(self, column: int, windows: np.ndarray) -> Floats:
        distinct, back = np.unique(windows, axis=0, return_inverse=True)
        found = nearest_neighbours(self._known[column], distinct, k=self._k, band=self.band)
        return np.log(self._densities[column].factors(*found))[back]


def _thinned(windows: np.ndarray, copies: int) -> np.ndarray:
    """Further copies of a window change no factor, and a switch or a counter has thousands."""
    distinct, counts = np.unique(windows, axis=0, return_counts=True)
    return np.repeat(distinct, np.minimum(counts, copies), axis=0)
