"""Every method, by name. Commands, assets and the contract suite all follow from this table."""

from __future__ import annotations

import pkgutil
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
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
RIVALS_MODULE = "anomaly_core.detectors.rivals"
POOL = ("knn", "copod", "ecod", "ocsvm", "iforest", "usad")
FLOORS = ("pca", "random", "always")


@cache
def rivals() -> dict[str, str]:
    """Other libraries' detectors, and their classes. PyOD has no list of its own, and takes seconds to import."""
    spec = find_spec("pyod")
    found: dict[str, str] = {}
    for path in sorted(Path(spec.origin).parent.glob("models/*.py")) if spec and spec.origin else ():
        for name in re.findall(r"^class (?!Base)(\w+)\(Base\w*Detector\)", path.read_text("utf-8"), re.MULTILINE):
            found.setdefault(f"pyod:{name}", f"pyod.models.{path.stem}:{name}")
    return found | {"river:HalfSpaceTrees": "river.anomaly:HalfSpaceTrees"}


def check_method(method: str) -> None:
    if method in METHODS or method in rivals():
        return
    library = f"{method.partition(':')[0].lower()}:"
    choices = [name for name in rivals() if name.startswith(library)] or [*METHODS, "pyod:NAME"]
    raise InputError(f"There is no method {method!r}. Choose one of: {', '.join(choices)}.")


def detector_class(method: str) -> type[Detector]:
    check_method(method)
    if method in METHODS:
        return pkgutil.resolve_name(METHODS[method])
    return pkgutil.resolve_name(f"{RIVALS_MODULE}:rival_class")(method, rivals()[method])


def saved_class(method: str, saved_format: int) -> type[Detector]:
    retired = RETIRED.get((method, saved_format))
    return pkgutil.resolve_name(retired) if retired else detector_class(method)
