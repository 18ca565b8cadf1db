"""SAPDAD (Raeiszadeh et al. 2024): a network forecasts the next rows, and is retrained when the stream drifts."""

from anomaly_core.detectors.sapdad.detector import Sapdad

__all__ = ["Sapdad"]
