"""Nearest-neighbour search among windows of one channel."""

from __future__ import annotations

import numpy as np

from anomaly_core.series import Floats

BATCH = 64  # queries whose distances to a whole library still fit in the processor's cache


def nearest_distances(
    queries: Floats, query_times: Floats, library: Floats, library_times: Floats, apart: float, precision: type
) -> Floats:
    """The root-mean-square distance from each query to its nearest window, or NaN if it has none.

    A window less than `apart` from the query in time overlaps it, and does not count. `library_times` must be sorted.
    The search runs in `precision`; the distance to the window that it finds is exact.
    """
    if not len(library):
        return np.full(len(queries), np.nan)
    library = library.astype(float)
    # |q - w|² is least where |w|² - 2 q·w is, and that is one matrix product.
    left: np.ndarray = np.column_stack([queries, np.ones(len(queries))]).astype(precision)
    right: np.ndarray = np.vstack([-2 * library.T, (library**2).sum(axis=1)]).astype(precision, order="C")
    first = np.searchsorted(library_times, query_times - apart, "right")
    last = np.searchsorted(library_times, query_times + apart, "left")
    nearest = np.empty(len(queries), np.intp)
    starts = np.arange(0, len(queries), BATCH)
    for start, low, high in zip(
        starts, np.minimum.reduceat(first, starts), np.maximum.reduceat(last, starts), strict=True
    ):
        batch = slice(start, start + BATCH)
        costs = left[batch] @ right
        if low < high:
            nearby = np.arange(low, high)
            costs[:, low:high][(nearby >= first[batch, None]) & (nearby < last[batch, None])] = np.inf
        nearest[batch] = costs.argmin(axis=1)
    differences = queries - library[nearest]
    distances = np.sqrt(np.vecdot(differences, differences) / queries.shape[1])
    return np.where(last - first < len(library), distances, np.nan)
