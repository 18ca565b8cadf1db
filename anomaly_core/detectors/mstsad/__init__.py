"""MSTSAD (Tian et al. 2024): windows rebuilt by two adversarial decoders from three kinds of feature."""

from anomaly_core.detectors.mstsad.detector import Mstsad

__all__ = ["Mstsad"]
