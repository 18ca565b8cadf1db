"""Finds and explains faults in sensor data. The names in `__all__` are the public interface; submodules are not."""

import importlib
from typing import TYPE_CHECKING, Any

from anomaly_core.errors import InputError

if TYPE_CHECKING:
    from anomaly_core.adapters.for_sklearn import SklearnDetector
    from anomaly_core.adapters.for_sktime import SktimeDetector
    from anomaly_core.detection import Detection, PlantModel, detect, fit, load

__version__ = "0.1.0"
__all__ = ["Detection", "InputError", "PlantModel", "SklearnDetector", "SktimeDetector", "detect", "fit", "load"]

_ADAPTERS = {"SklearnDetector": "adapters.for_sklearn", "SktimeDetector": "adapters.for_sktime"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the registries can be read without importing pandas.
    if name in __all__:
        return getattr(importlib.import_module(f"{__name__}.{_ADAPTERS.get(name, 'detection')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
