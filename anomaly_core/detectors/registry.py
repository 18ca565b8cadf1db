"""Every method, by name. Commands, assets and the contract suite all follow from this table."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING

from anomaly_core.errors import InputError

if TYPE_CHECKING:
    from anomaly_core.detectors.contract import Detector

# Classes are named, not imported: some methods take seconds to load.
METHODS = {
    "auto": "anomaly_core.detectors.auto:Auto",
    "itsa": "anomaly_core.detectors.itsa:Itsa",
    "rlad": "anomaly_core.detectors.rlad:Rlad",
    "sapdad": "anomaly_core.detectors.sapdad:Sapdad",
    "corr_gin": "anomaly_core.detectors.corr_gin:CorrGin",
    "mstsad": "anomaly_core.detectors.mstsad:Mstsad",
    "knn": "anomaly_core.detectors.pool.knn:Knn",
    "copod": "anomaly_core.detectors.pool.tails:Copod",
    "ecod": "anomaly_core.detectors.pool.tails:Ecod",
    "ocsvm": "anomaly_core.detectors.pool.ocsvm:OneClassSvm",
    "iforest": "anomaly_core.detectors.pool.iforest:IsolationForest",
    "usad": "anomaly_core.detectors.pool.usad:Usad",
    "pca": "anomaly_core.detectors.floors:Pca",
    "random": "anomaly_core.detectors.floors:Random",
    "always": "anomaly_core.detectors.floors:Always",
}
# What scores the models that were saved in an earlier format.
RETIRED = {("auto", 1): "anomaly_core.detectors.retired.first_auto:FirstAuto"}
POOL = ("knn", "copod", "ecod", "ocsvm", "iforest", "usad")
FLOORS = ("pca", "random", "always")


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose one of: {', '.join(METHODS)}.")


def detector_class(method: str) -> type[Detector]:
    check_method(method)
    return pkgutil.resolve_name(METHODS[method])


def saved_class(method: str, saved_format: int) -> type[Detector]:
    retired = RETIRED.get((method, saved_format))
    return pkgutil.resolve_name(retired) if retired else detector_class(method)
