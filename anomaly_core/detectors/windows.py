"""Sliding windows, and the base of every method that scores one window at a time."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from anomaly_core.detectors.contract import Detector, State
from anomaly_core.detectors.keywords import check_count
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.series import Flags, Floats, Series

DEFAULT_WINDOW = 6
CELLS_PER_BATCH = 1 << 20


class Windows:
    """The window that ends at each row, copied only when it is asked for.

    A missing reading, or one from before the first row, becomes its channel's mean within the window, or `typical`
    if the window has none. A window therefore depends on no row outside it.
    """

    def __init__(self, values: Floats, length: int, typical: Floats) -> None:
        padded = np.vstack([np.full((length, values.shape[1]), np.nan), values])
        self._view = sliding_window_view(padded, length, axis=0).transpose(0, 2, 1)[1:]
        self._typical = typical

    def __len__(self) -> int:
        return len(self._view)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Floats:
        """An array of windows by rows by channels."""
        windows = self._view[rows]
        missing = np.isnan(windows)
        if not missing.any():
            return windows.copy()
        present = (~missing).sum(axis=1, keepdims=True)
        means = np.where(missing, 0, windows).sum(axis=1, keepdims=True) / np.maximum(present, 1)
        return np.ascontiguousarray(np.where(missing, np.where(present > 0, means, self._typical), windows))


def windows_touching(flags: Flags, length: int) -> Flags:
    """Whether the window that ends at each row holds a flagged row."""
    return np.convolve(flags, np.ones(length))[: len(flags)] > 0


class WindowDetector(Detector):
    """Scales the channels, and scores each window of `window` rows as one flat vector.

    A causal score is that of the window ending at the row; otherwise it is the mean of the windows that hold the
    row. At most `max_windows` training windows are kept, drawn by the seed.
    """

    default_scaling: ClassVar[str] = "minmax"
    default_max_windows: ClassVar[int] = 20_000

    def __init__(
        self,
        *,
        seed: int = 0,
        causal: bool = False,
        window: int = DEFAULT_WINDOW,
        scaling: str | None = None,
        max_windows: int | None = None,
    ) -> None:
        super().__init__(seed=seed, causal=causal)
        check_count("The method", "window", window)
        self.window = window
        self.scaling = scaling or self.default_scaling
        self.max_windows = max_windows or self.default_max_windows

    @abstractmethod
    def fit_windows(self, windows: Floats) -> None:
        """Learn from a matrix with one flat window in each row."""

    @abstractmethod
    def score_windows(self, windows: Floats) -> Floats:
        """One score for each window, which depends on no other window."""

    @abstractmethod
    def learnt(self) -> State:
        """What `fit_windows` learnt."""

    @abstractmethod
    def relearn(self, learnt: State) -> None:
        """Take on what `learnt()` gave."""

    def fit(self, train: Series) -> Self:
        self._scaler = Scaler.fit(train.values, self.scaling)
        ends = np.flatnonzero(train.has_reading)  # an empty row would be learnt as a flat window
        ends = ends[min(self.window, len(ends)) - 1 :] if len(ends) else np.arange(len(train))
        if len(ends) > self.max_windows:
            ends = np.sort(np.random.default_rng(self.seed).choice(ends, self.max_windows, replace=False))
        self.fit_windows(self._windows(train)[ends].reshape(len(ends), -1))
        return self

    def score(self, series: Series) -> Floats:
        windows, scores = self._windows(series), np.empty(len(series))
        batch = max(1, CELLS_PER_BATCH // (self.window * len(series.channels)))
        for start in range(0, len(series), batch):
            some = windows[start : start + batch]
            scores[start : start + batch] = self.score_windows(some.reshape(len(some), -1))
        if self.causal or not len(series):
            return scores
        padded = np.concatenate([scores, np.full(self.window - 1, np.nan)])
        return np.nanmean(sliding_window_view(padded, self.window), axis=1)

    @property
    def context_rows(self) -> int:
        return self.window - 1

    def state(self) -> State:
        return {"scaler": asdict(self._scaler), "learnt": self.learnt()}

    def restore(self, state: State) -> Self:
        self._scaler = Scaler(**state["scaler"])
        self.relearn(state["learnt"])
        return self

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"window": self.window, "scaling": self.scaling, "max_windows": self.max_windows}

    def _windows(self, series: Series) -> Windows:
        return Windows(self._scaler(series.values), self.window, self._scaler.typical)
