"""Li et al. (2022): the paper's protocol and baselines, and ablations of what we added."""

from typing import Any

from anomaly_core.evaluation.ablations import Ablations
from anomaly_core.evaluation.protocols import Protocol


class SideBySide(Protocol):
    """Table 5's settings: training windows do not overlap, and a node holds only its readings.

    The paper names no split, so ours by time stays. It repeats one data set's rows 501 times, which we never do.
    """

    def parameters(self, dataset: str, accepted: set[str]) -> dict[str, Any]:
        return {"window": 5, "step": 5, "tolerance": 0.25, "regression": False, "season_days": 0}


PROTOCOL = SideBySide()

BASELINES: Ablations = {
    name: {"baseline": name} for name in ("logistic regression", "decision tree", "naive bayes", "qda", "svm", "cnn")
}
_NO_EDGES: Ablations = {"no edges": {"edges": False}}
_NO_REGRESSION: Ablations = {"no regression": {"regression": False}}
_NO_SEASONS: Ablations = {"no seasons": {"season_days": 0}, "svm, no seasons": {"baseline": "svm", "season_days": 0}}
_EDGES_ALONE: Ablations = {
    "no regression, gated edges": {"regression": False, "tolerance": 0.25},
    "no regression, no edges": {"regression": False, "edges": False},
}

# Each costs a training, so they run only where the documentation reports them, and on a user's own labels.
ABLATIONS: dict[str, Ablations] = {
    "air_quality/limits": BASELINES | _NO_EDGES,
    "air_quality/offsets": BASELINES | _NO_EDGES | _NO_REGRESSION | _NO_SEASONS,
    "batadal/original": BASELINES | _NO_EDGES | _NO_REGRESSION | _NO_SEASONS | _EDGES_ALONE,
    "skab/original": BASELINES,
    "own/original": BASELINES,
}
