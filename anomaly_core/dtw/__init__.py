"""Exact dynamic time warping (Sakoe and Chiba 1978), and the local outlier factor over it."""

from anomaly_core.dtw.distances import distance_matrix, paired_distances
from anomaly_core.dtw.lof import Densities, local_outlier_factors
from anomaly_core.dtw.neighbours import nearest_neighbours

__all__ = ["Densities", "distance_matrix", "local_outlier_factors", "nearest_neighbours", "paired_distances"]
