"""The exact nearest neighbours by DTW. Collections and the band are as in `distances`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from anomaly_core.dtw import gpu
from anomaly_core.dtw.layout import (
    LARGEST,
    QUERIES_PER_TASK,
    Collection,
    Group,
    Indices,
    Singles,
    checked,
    in_lanes,
    in_threads,
    thread_count,
)
from anomaly_core.errors import InputError

Found = tuple[Singles, Indices]  # the distances and positions of each query's neighbours

SKETCH_READINGS = 16


def nearest_neighbours(
    known: Collection,
    queries: Collection | None = None,
    *,
    k: int,
    band: int | None = None,
    places: ArrayLike | None = None,
    query_places: ArrayLike | None = None,
) -> Found:
    """The distances and positions of the `k` known series nearest to each query, exactly, nearest first.

    Without `queries`, those nearest to each known series, itself left out. With `places`, a row of coordinates for
    each series, their Euclidean distance is added. No matrix of all distances is held.
    """
    rows, columns, width = checked(queries, known, band) if queries is not None else checked(known, None, band)
    if not 1 <= k <= len(known) - (queries is None):
        raise InputError(f"{len(known)} series have no {k} neighbours. Ask for at least 1, and fewer than there are.")
    there = _places(places, len(known))
    here = there if queries is None else _places(query_places, len(queries))
    if here.shape[1] != there.shape[1]:
        raise InputError("The queries and the known series differ in their coordinates. Give the same for both.")
    best, names = _nothing_found(len(here), k)
    search = partial(_search_on_gpu, device) if (device := gpu.device()) else _search_on_cpu
    for column in columns:
        for row in rows:
            excluded = row.names if queries is None else np.full(len(row.names), -1)
            found = best[row.names], names[row.names]
            best[row.names], names[row.names] = search(row, here, excluded, column, there, width, found)
    return best, names


def _search_on_gpu(
    device: gpu.Device,
    row: Group,
    here: Singles,
    excluded: Indices,
    column: Group,
    there: Singles,
    band: int,
    found: Found,
) -> Found:
    """Every distance, for a few queries at a time: threads in lockstep gain little by skipping some."""
    for start in row.starts():
        some = slice(start, start + QUERIES_PER_TASK)
        apart = np.linalg.norm(here[row.names[some], None] - there[column.names], axis=2)
        distances = device.distances(row.series[some], column.series, row.channels, band) + apart
        distances[excluded[some, None] == column.names] = np.inf
        offered = distances, np.broadcast_to(column.names, distances.shape)
        found[0][some], found[1][some] = _merged([(found[0][some], found[1][some]), offered])
    return found


def _search_on_cpu(
    row: Group, here: Singles, excluded: Indices, column: Group, there: Singles, band: int, found: Found
) -> Found:
    from anomaly_core.dtw import cpu

    mutual, order = row is column, _alike_together(column.series)
    column = column[order]
    candidates = column.series, there[column.names], column.names
    lanes = in_lanes(column.series), in_lanes(candidates[1])
    radii = np.full(lanes[0].shape[::2], np.inf if mutual else -1, np.float32)
    queries = candidates if mutual else (row.series, here[row.names], excluded)
    threads = thread_count(len(row.starts()))
    # A mutual search writes to any row, so each thread has lists of its own.
    lists = [_nothing_found(*found[0].shape) if mutual else found for _ in range(threads)]

    def search(thread: int) -> None:
        turns = np.arange(len(row.names) - 1 - thread, -1, -threads)
        cpu.nearest(turns, queries, candidates, lanes, row.channels, band, mutual, radii, *lists[thread])

    in_threads(search, range(threads))
    back = order.argsort()
    return _merged([found, *((best[back], names[back]) for best, names in lists)]) if mutual else found


def _nothing_found(queries: int, k: int) -> Found:
    return np.full((queries, k), np.inf, np.float32), np.full((queries, k), -1)


def _alike_together(series: Singles) -> Indices:
    """The order of the leaves of a k-d tree, so that a block's series tend to be ruled out together."""
    from anomaly_core.dtw.lanes import LANES

    sketch = series[:, :: 1 + series.shape[1] // SKETCH_READINGS]

    def ordered(rows: Indices) -> list[Indices]:
        if len(rows) <= LANES:
            return [rows]
        rows = rows[sketch[rows, sketch[rows[:: len(rows) // LANES]].var(axis=0).argmax()].argsort()]
        half = LANES * max(1, len(rows) // LANES // 2)
        return ordered(rows[:half]) + ordered(rows[half:])

    return np.concatenate(ordered(np.arange(len(series))))


def _merged(lists: Sequence[Found]) -> Found:
    distances, names = (np.hstack(side) for side in zip(*lists, strict=True))
    order = np.lexsort((names, distances))[:, : lists[0][0].shape[1]]
    return np.take_along_axis(distances, order, 1), np.take_along_axis(names, order, 1)


def _places(places: ArrayLike | None, count: int) -> Singles:
    coordinates = np.zeros((count, 0)) if places is None else np.asarray(places, float)
    if coordinates.ndim != 2 or len(coordinates) != count or not (np.abs(coordinates) <= LARGEST).all():
        raise InputError(f"The places do not fit the {count} series. Give a row of finite coordinates for each.")
    return np.array(coordinates, np.float32, order="C")
