"""Ghanim and Awad (2025): the protocol of RLAD and of its pool, and RLAD's ablations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from anomaly_core.detectors.registry import POOL
from anomaly_core.evaluation.ablations import EVERYWHERE, Ablations
from anomaly_core.evaluation.protocols import Protocol

if TYPE_CHECKING:
    from anomaly_core.series import Flags, Floats


class KnownShare(Protocol):
    """Windows are judged, and the test labels say how many of them to flag."""

    fit_on_normal = True
    WINDOW = 6

    def parameters(self, dataset: str, accepted: set[str]) -> dict[str, Any]:
        fixed = {"causal": True, "window": self.WINDOW, "scaling": "log" if dataset == "lead" else "minmax"}
        return {name: value for name, value in (fixed | {"stillness": False}).items() if name in accepted}

    def verdict(self, labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool) -> tuple[Flags, Flags]:
        import numpy as np

        labels = self._of_windows(labels, ordered)
        return labels, scores >= (np.sort(scores)[-labels.sum()] if labels.any() else np.inf)

    def _of_windows(self, labels: Flags, ordered: bool) -> Flags:
        from anomaly_core.detectors.windows import windows_touching

        return windows_touching(labels, self.WINDOW if ordered else 1)


class LearntOnTest(KnownShare):
    """RLAD also takes thresholds and rewards from the windows it is judged on."""

    sees_test_rows = True

    def verdict(self, labels: Flags, scores: Floats, alarms: Flags, *, ordered: bool) -> tuple[Flags, Flags]:
        return self._of_windows(labels, ordered), alarms


PROTOCOL = LearntOnTest()
POOL_PROTOCOL = KnownShare()

_CHOOSERS: Ablations = {
    "random choice": {"chooser": "random"},
    "majority vote": {"chooser": "majority"},
    "any detector": {"chooser": "any"},
    **{f"{member} alone": {"chooser": member} for member in POOL},
}
_SOURCES: Ablations = {"labels only": {"source": "labels"}, "forests only": {"source": "forests"}}
_REWARDS: Ablations = {
    **{f"reward {reward}": {"reward": reward} for reward in ("r1", "r2", "adapinc", "adapdec")},
    **{
        f"reward {reward}, epsilon {epsilon}": {"reward": reward, "epsilon": epsilon}
        for epsilon in (0.9, 0.5, 0.05)
        for reward in ("original", "adapinc", "adapdec")
    },
}

# Those that cost a training run only where the paper reports them.
ABLATIONS = {
    EVERYWHERE: _CHOOSERS,
    "lead/original": _SOURCES,
    "lead/pooled": _SOURCES | {"with stillness": {"stillness": True}},
    "opsd/scattered": _SOURCES | _REWARDS,
}
