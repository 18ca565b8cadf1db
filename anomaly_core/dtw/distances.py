"""DTW distances: the root of the least sum of squared differences along a warping path, in single precision.

A collection is a sequence of series, each of shape (steps,) or (steps, channels). Lengths may differ. `band` is how
many steps a path may stray from the diagonal, beyond the difference in length: 0 gives the Euclidean distance of
equally long series, and None sets no limit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.dtw import gpu
from anomaly_core.dtw.layout import QUERIES_PER_TASK, Collection, Group, Indices, Singles, checked, in_lanes, in_threads
from anomaly_core.errors import InputError


def distance_matrix(ones: Collection, others: Collection | None = None, *, band: int | None = None) -> Singles:
    """The distance from each of `ones` to each of `others`, or to each other.

    >>> distance_matrix([[0, 1, 2], [0, 0, 1, 2], [0, 1, 5]])[0]
    array([0., 0., 3.], dtype=float32)
    """
    rows, columns, width = checked(ones, others, band)
    out = np.empty((len(ones), len(ones if others is None else others)), np.float32)

    def compute(task: tuple[Group, Group, int, Singles]) -> None:
        row, column, start, blocks = task
        queries = row[start : start + QUERIES_PER_TASK]
        if others is None and row is column:  # the earlier columns are mirrored from other tasks
            column, blocks = column[start:], blocks[start // blocks.shape[2] :]
        found = _between(queries, column, blocks, width)
        out[_cells(queries.names, column.names)] = found
        if others is None:
            out[_cells(column.names, queries.names)] = found.T

    for number, column in enumerate(columns):
        blocks = in_lanes(column.series)
        wanted = rows[: number + 1] if others is None else rows
        in_threads(compute, [(row, column, start, blocks) for row in wanted for start in row.starts()])
    return out


def paired_distances(ones: NDArray[Any], others: NDArray[Any], *, band: int | None = None) -> Singles:
    """The distance from each series of one array to the series in the same row of the other.

    In plain NumPy, a cell of all pairs at a time: for so few distances, loading a kernel costs more than it saves.
    """
    if len(ones) != len(others):
        raise InputError(f"{len(ones)} series cannot be paired with {len(others)}. Give as many of each.")
    if not len(ones):
        return np.empty(0, np.float32)
    (left,), (right,), width = checked(ones, others, band)
    # Steps by channels by pairs.
    rows, columns = (
        np.ascontiguousarray(side.series.T).reshape(-1, side.channels, len(ones)) for side in (left, right)
    )
    behind, ahead = width + max(0, len(rows) - len(columns)), width + max(0, len(columns) - len(rows))
    far, above = np.float32(np.inf), {-1: np.zeros(len(ones), np.float32)}
    for i, readings in enumerate(rows):
        cells: dict[int, Singles] = {}
        for j in range(max(0, i - behind), min(len(columns), i + ahead + 1)):
            cheapest = np.minimum(np.minimum(above.get(j, far), above.get(j - 1, far)), cells.get(j - 1, far))
            cells[j] = cheapest + np.square(readings - columns[j]).sum(axis=0)
        above = cells
    return np.sqrt(above[len(columns) - 1])


def _between(row: Group, column: Group, blocks: Singles, band: int) -> Singles:
    if device := gpu.device():
        return device.distances(row.series, column.series, row.channels, band)
    from anomaly_core.dtw import cpu

    out = np.empty((len(row.names), blocks.shape[0] * blocks.shape[2]), np.float32)
    cpu.all_pairs(row.series, blocks, row.channels, band, out)
    return out[:, : len(column.names)]


def _cells(rows: Indices, columns: Indices) -> tuple[Any, ...]:
    """Slices where possible, as they are copied to many times faster."""
    if all(names[-1] - names[0] + 1 == len(names) for names in (rows, columns)):
        return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return np.ix_(rows, columns)
