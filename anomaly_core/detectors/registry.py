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
    "pca": "anomaly_core.detectors.floors:Pca",
    "random": "anomaly_core.detectors.floors:Random",
    "always": "anomaly_core.detectors.floors:Always",
}


def detector_class(method: str) -> type[Detector]:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose one of: {', '.join(METHODS)}.")
    return pkgutil.resolve_name(METHODS[method])
