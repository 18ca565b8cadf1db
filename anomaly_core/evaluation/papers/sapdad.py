"""Raeiszadeh et al. (2024): SAPDAD's protocol and ablations."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from anomaly_core.evaluation.ablations import EVERYWHERE, Ablations
from anomaly_core.evaluation.protocols import Protocol

if TYPE_CHECKING:
    from anomaly_core.evaluation.splits import Split

TRAIN_SHARE = 0.1
_AS_PRINTED: dict[str, Any] = {"window": 24, "scaling": "standard", "tamed": False, "wary": False}
# Table III, with the L and T that gave the paper its best AUC on each set's test rows.
_KEYWORDS = "horizon", "probability", "alert_rise", "drift_rise", "sliding_rows", "adaptive_rows"
_PUBLISHED = {
    "kddcup99": (10, 0.65, 0.092, 0.03, 270, 2500),
    "iotid20": (15, 0.70, 0.089, 0.045, 150, 450),
    "wustl": (15, 0.70, 0.095, 0.034, 325, 3240),
}


class FirstTenth(Protocol):
    """The first tenth of the rows is for training. A row is an alarm if its anomaly probability is above T."""

    def split(self, split: Split) -> Split:
        return replace(split, train_rows=round(TRAIN_SHARE * len(split.series)))

    def parameters(self, dataset: str, accepted: set[str]) -> dict[str, Any]:
        published = _PUBLISHED.get(dataset, _PUBLISHED["kddcup99"])
        return _AS_PRINTED | dict(zip(_KEYWORDS, published, strict=True))


PROTOCOL = FirstTenth()

_MODULES: Ablations = {
    "no drift adaptation": {"adapt": False},
    "no PCA": {"pca": False},
    "neither": {"adapt": False, "pca": False},
}
_NETWORKS: Ablations = {network.upper(): {"network": network} for network in ("gru", "cnn", "lstm-cnn")}

# All but the first cost a training, and run only where the paper reports them.
ABLATIONS = {
    EVERYWHERE: {"no drift adaptation": _MODULES["no drift adaptation"]},
    "kddcup99/original": _MODULES,
    "iotid20/original": _MODULES,
    "wustl/original": _MODULES | _NETWORKS,
}
