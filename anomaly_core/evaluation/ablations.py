"""The changed versions of a method that the benchmark judges beside it. They are never ranked."""

from typing import Any

from anomaly_core.detectors.registry import POOL

Ablations = dict[str, dict[str, Any]]  # a name for each, and the keywords that it changes

EVERYWHERE = "*"

_RLAD_CHOOSERS: Ablations = {
    "random choice": {"chooser": "random"},
    "majority vote": {"chooser": "majority"},
    "any detector": {"chooser": "any"},
    **{f"{member} alone": {"chooser": member} for member in POOL},
}
_RLAD_SOURCES: Ablations = {"labels only": {"source": "labels"}, "forests only": {"source": "forests"}}
_RLAD_REWARDS: Ablations = {
    **{f"reward {reward}": {"reward": reward} for reward in ("r1", "r2", "adapinc", "adapdec")},
    **{
        f"reward {reward}, epsilon {epsilon}": {"reward": reward, "epsilon": epsilon}
        for epsilon in (0.9, 0.5, 0.05)
        for reward in ("original", "adapinc", "adapdec")
    },
}

# By method, then by data set and variant. Those that cost a training run only where the paper reports them.
ABLATIONS: dict[str, dict[str, Ablations]] = {
    "rlad": {
        EVERYWHERE: _RLAD_CHOOSERS,
        "lead/original": _RLAD_SOURCES,
        "opsd/scattered": _RLAD_SOURCES | _RLAD_REWARDS,
    },
}


def ablations_for(method: str, dataset: str, variant: str) -> Ablations:
    places = ABLATIONS.get(method, {})
    return places.get(EVERYWHERE, {}) | places.get(f"{dataset}/{variant}", {})
