"""The six detectors, tuned and fitted on the same windows."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.contract import State
from anomaly_core.detectors.pool.iforest import IsolationForest
from anomaly_core.detectors.pool.knn import Knn
from anomaly_core.detectors.pool.ocsvm import OneClassSvm
from anomaly_core.detectors.pool.tails import Copod, Ecod
from anomaly_core.detectors.pool.usad import Usad
from anomaly_core.detectors.scaling import Scaler
from anomaly_core.detectors.tuning import tune
from anomaly_core.detectors.windows import WindowDetector, Windows
from anomaly_core.injection.placement import known_faults
from anomaly_core.progress import tracked
from anomaly_core.series import Flags, Floats, Series

MEMBERS: dict[str, type[WindowDetector]] = {
    "knn": Knn,
    "copod": Copod,
    "ecod": Ecod,
    "ocsvm": OneClassSvm,
    "iforest": IsolationForest,
    "usad": Usad,
}
STILL_ROWS, HAIR = 3, 1e-9
SLOW = ("ocsvm", "usad")
SLOW_PART = 5  # slow members, and tuning, get one window in this many


class _NeverFilledStill(Windows):
    """What fills a gap differs by a hair from row to row, and so is not taken for a reading that stands still."""

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Floats:
        missing = np.isnan(self._view[rows])
        return super().__getitem__(rows) + missing * HAIR * np.arange(1, missing.shape[1] + 1)[:, None]


@dataclass(frozen=True, eq=False)
class Pool:
    window: int
    scaler: Scaler
    members: dict[str, WindowDetector]
    lively: Flags  # the channels that seldom stand still; none without `stillness`

    @classmethod
    def fit(
        cls,
        train: Series,
        ends: NDArray[np.intp],
        *,
        window: int,
        scaling: str,
        stillness: bool,
        max_windows: int,
        trials: int,
        seed: int,
    ) -> Pool:
        """Tune on the last rows of `train`, then learn from the windows that end at the rows `ends`."""
        lively = (np.diff(train.values, axis=0, prepend=np.nan)[ends] == 0).mean(axis=0) < 0.5
        pool = cls(window, Scaler.fit(train.values[ends], scaling), {}, lively & (stillness and window > STILL_ROWS))
        windows, drawn = pool.windows(train), np.random.default_rng(seed).permutation(ends)
        fewer = max(2, max_windows // SLOW_PART)
        shared: dict[str, Any] = {"seed": seed, "causal": True, "window": window, "scaling": scaling}
        for name, kind in tracked(MEMBERS.items(), "Fitting the pool"):
            most = fewer if name in SLOW else max_windows
            fixed: dict[str, Any] = shared | {"max_windows": most}
            member = kind(**fixed | _tuned(kind, fixed, train[-fewer:], trials))
            member.fit_windows(pool._shown(windows[np.sort(drawn[:most])]))
            pool.members[name] = member
        return pool

    def windows(self, series: Series) -> Windows:
        return (_NeverFilledStill if self.lively.any() else Windows)(
            self.scaler(series.values), self.window, self.scaler.typical
        )

    def scores(self, windows: Floats) -> Floats:
        """Windows by detectors, from an array of windows by rows by channels."""
        shown = self._shown(windows)
        return np.column_stack([member.score_windows(shown) for member in self.members.values()])

    def state(self) -> State:
        members = {name: {"parameters": one.parameters(), "learnt": one.learnt()} for name, one in self.members.items()}
        return {"window": self.window, "scaler": asdict(self.scaler), "members": members, "lively": self.lively}

    @classmethod
    def restore(cls, state: State) -> Pool:
        members = {}
        for name, kind in MEMBERS.items():
            members[name] = kind(**state["members"][name]["parameters"])
            members[name].relearn(state["members"][name]["learnt"])
        scaler = Scaler(**state["scaler"])
        return cls(state["window"], scaler, members, state.get("lively", np.zeros(len(scaler.scale), bool)))

    def _shown(self, windows: Floats) -> Floats:
        """Also whether each lively channel stands still: a stuck reading makes a very usual window."""
        flat = windows.reshape(len(windows), -1)
        return np.hstack([flat, np.ptp(windows[:, -STILL_ROWS:, self.lively], axis=1) == 0])


def _tuned(kind: type[WindowDetector], fixed: dict[str, Any], train: Series, trials: int) -> dict[str, Any]:
    def fit_and_score(keywords: dict[str, Any], earlier: Series, validation: Series) -> Floats:
        return kind(**fixed | keywords).fit(earlier.leaving_out(known_faults(earlier))).score(validation)

    space = getattr(kind, "search_space", {})
    return tune(fit_and_score, space, train, trials=trials, seed=fixed["seed"], ordered=fixed["window"] > 1)
