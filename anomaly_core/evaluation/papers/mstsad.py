"""Tian et al. (2024): MSTSAD's protocol and ablations."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from anomaly_core.evaluation.ablations import Ablations
from anomaly_core.evaluation.protocols import Protocol

if TYPE_CHECKING:
    from anomaly_core.evaluation.splits import Split


class Halves(Protocol):
    """The normal rows of the first half train the method as printed. Hundman's rule alone judges the second half."""

    fit_on_normal = True

    def split(self, split: Split) -> Split:
        return replace(split, train_rows=len(split.series) // 2)

    def parameters(self, dataset: str, accepted: set[str]) -> dict[str, Any]:
        return {"causal": False, "denoising": False, "wander": 0, "balanced": False, "bounded": False, "lasting": 0}


PROTOCOL = Halves()

# The paper's Models 1 to 6.
MODULES: Ablations = {
    "no spatio-temporal branch": {"graph_attention": False, "bigru": False},
    "no multi-scale branch": {"multi_scale": False},
    "no BiGRU": {"bigru": False},
    "no graph attention": {"graph_attention": False},
    "not variational": {"variational": False},
    "no Transformer": {"transformer": False},
}

BARE = {keyword: False for changes in MODULES.values() for keyword in changes}

_NONE_OF_THEM: Ablations = {"none of the five": BARE}

# Each costs a training, so they run where the paper reports them. A lone meter has only its course in time to go by.
ABLATIONS = {
    "occupancy/original": MODULES | _NONE_OF_THEM,
    "gas_pipeline/original": MODULES | _NONE_OF_THEM,
    "opsd/field": _NONE_OF_THEM,
}
