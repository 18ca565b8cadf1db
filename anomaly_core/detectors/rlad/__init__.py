"""RLAD (Ghanim and Awad 2025): reinforcement learning picks one of six detectors at each row."""

from anomaly_core.detectors.rlad.detector import Rlad

__all__ = ["Rlad"]
