"""`auto` as it was in saved models of format 1."""

from anomaly_core.detectors.retired.first_auto.detector import FirstAuto

__all__ = ["FirstAuto"]
