"""Finds and explains faults in sensor data. The names in `__all__` are the public interface; submodules are not."""

from typing import TYPE_CHECKING, Any

from anomaly_core.errors import InputError

if TYPE_CHECKING:
    from anomaly_core.detection import Detection, detect

__all__ = ["Detection", "InputError", "detect"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the registries can be read without importing pandas.
    if name in __all__:
        from anomaly_core import detection

        return getattr(detection, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
