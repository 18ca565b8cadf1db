"""Correlation graphs, classified by a graph isomorphism network (Li et al. 2022)."""

from anomaly_core.detectors.corr_gin.detector import CorrGin

__all__ = ["CorrGin"]
