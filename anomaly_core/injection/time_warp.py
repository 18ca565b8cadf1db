"""A routine that runs now early and now late, which is no fault."""

from dataclasses import replace

import numpy as np

from anomaly_core.series import Series

ROWS_PER_KNOT = 8
LARGEST_SHIFT_ROWS = 3


def time_warped(series: Series, seed: int) -> Series:
    """Each row takes the readings of a row nearby, in order, so some rows are repeated and some left out."""
    rows, knots = np.arange(len(series)), np.arange(0, len(series) + ROWS_PER_KNOT, ROWS_PER_KNOT)
    shifts = np.random.default_rng(seed).uniform(-LARGEST_SHIFT_ROWS, LARGEST_SHIFT_ROWS, len(knots))
    taken = np.clip(np.round(rows + np.interp(rows, knots, shifts)).astype(int), 0, len(series) - 1)
    return replace(series, values=series.values[taken], labels=None if series.labels is None else series.labels[taken])
