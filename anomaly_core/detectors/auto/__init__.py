"""The default method."""

from anomaly_core.detectors.auto.detector import Auto

__all__ = ["Auto"]
