"""The five measures on an edge, for many windows and pairs at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from anomaly_core.series import Floats

MEASURES = ("manhattan", "euclidean", "chebyshev", "pearson", "spearman")
EUCLIDEAN, PEARSON = MEASURES.index("euclidean"), MEASURES.index("pearson")
CELLS_PER_BATCH = 1 << 16  # small enough for the working arrays to stay in the processor's cache

Pairs = NDArray[np.intp]  # a row for each pair, holding its two columns


def all_pairs(channels: int) -> Pairs:
    return np.column_stack(np.triu_indices(channels, 1))


def windows_of(values: Floats, length: int) -> Floats:
    """A view of the window that ends at each row, as windows by channels by rows. Rows before the first are missing."""
    padded = np.vstack([np.full((length, values.shape[1]), np.nan), values])
    return sliding_window_view(padded, length, axis=0)[1:]


def measure_pairs(windows: Floats, pairs: Pairs) -> Floats:
    """An array of windows by pairs by `MEASURES`. Beyond that result, memory does not grow with the windows.

    A pair is measured on the rows in which both channels have a reading; with no such row, its measures are NaN.
    A correlation with a flat channel is 0.

    >>> measure_pairs(np.array([[[1.0, 2, 3], [3, 2, 1]]]), all_pairs(2)).round(2)
    array([[[ 4.  ,  2.83,  2.  , -1.  , -1.  ]]])
    """
    count, channels, length = windows.shape
    measures = np.empty((count, len(pairs), len(MEASURES)))
    batch = max(1, CELLS_PER_BATCH // (length * max(len(pairs), channels)))
    for start in range(0, count, batch):
        # With the rows first, a sum over them adds whole arrays.
        rows_first = np.ascontiguousarray(windows[start : start + batch].transpose(2, 0, 1))
        measures[start : start + batch] = _measure_batch(rows_first, pairs)
    return measures


def _measure_batch(values: Floats, pairs: Pairs) -> Floats:
    first, second = pairs.T
    ones, others = values[..., first], values[..., second]
    gaps = np.abs(ones - others)
    unshared = np.isnan(gaps)
    gaps[unshared] = 0
    correlations = [_total(shapes[..., first] * shapes[..., second]) for shapes in _shapes(values)]
    # Where a row is missing, a channel's mean and ranks depend on its partner.
    if (partial := unshared.any(axis=0)).any():
        sides = (_shapes(np.where(unshared[:, partial], np.nan, side[:, partial])) for side in (ones, others))
        for correlation, one, other in zip(correlations, *sides, strict=True):
            correlation[partial] = _total(one * other)
    distances = _total(gaps), np.sqrt(_total(gaps**2)), gaps.max(axis=0)
    measures = np.stack([*distances, *np.clip(correlations, -1, 1)], axis=-1)
    measures[unshared.all(axis=0)] = np.nan
    return measures


def _shapes(values: Floats) -> tuple[Floats, Floats]:
    """The readings and their ranks, each centred and of length 1, so that a dot product is a correlation."""
    present = ~np.isnan(values)
    # Taking the least reading off first leaves a flat channel exactly 0, which its rounded mean would not.
    raised = np.where(present, values - np.fmin.reduce(values), 0)
    centred = present * (raised - _total(raised) / np.maximum(present.sum(axis=0), 1))
    # The readings below, less those above: twice the centred rank, with ties sharing theirs.
    ranks = np.zeros_like(values)
    for row in values:
        ranks += values > row
        ranks -= values < row
    return _unit(centred), _unit(ranks)


def _unit(vectors: Floats) -> Floats:
    lengths = np.sqrt(_total(vectors**2))
    return vectors / np.where(lengths > 0, lengths, 1)


def _total(rows: Floats) -> Floats:
    """NumPy's own sum changes its order with the shape, and a window must measure the same in any batch."""
    return sum(rows[1:], rows[0])
