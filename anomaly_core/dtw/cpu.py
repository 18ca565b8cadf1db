"""The CPU kernels. A block holds 64 series of one length, a series to each vector lane.

Series are flat: reading `c` of step `i` is at `i * channels + c`. Nothing here checks its arguments.
"""

from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from anomaly_core.dtw.lanes import (
    LANES,
    add_square,
    at_most,
    bits_set,
    fill,
    least,
    load,
    minus,
    most,
    plus,
    root,
    store,
)
from anomaly_core.dtw.layout import Indices, Singles
from anomaly_core.jit import kernel

# Copying one series into a lane costs about as much as this many columns of the band cost for a whole block.
COLUMNS_PER_COPY = 0.4
ROWS_PER_CHECK = 4

_inlined = numba.njit(inline="always")


@_inlined
def _aligned(rows: int) -> Singles:
    """Scratch rows that each start on a cache line."""
    spare = np.empty(rows * LANES + 16, np.float32)
    skip = np.int64(-spare.ctypes.data % 64) // 4
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@_inlined
def _add_cost(total: Any, query: Singles, i: int, block: Singles, j: int, channels: int) -> Any:
    if channels == 1:
        return add_square(total, minus(load(query, i), load(block, j)))
    cost = fill(0)
    for c in range(channels):
        cost = add_square(cost, minus(load(query, i * channels + c), load(block, j * channels + c)))
    return plus(total, cost)


@kernel
def _warp(query: Singles, block: Singles, channels: int, band: int, limits: Singles | None, cells: Singles) -> None:
    """Leave in `cells[0]` the distances from `query` to the series of `block`, or inf if all exceed `limits[0]`."""
    rows, columns = len(query) // channels, len(block) // channels
    behind, ahead = band + max(0, rows - columns), band + max(0, columns - rows)
    far = fill(np.inf)
    for j in range(columns):
        store(cells, j, far)
    for i in range(rows):
        first, stop = max(0, i - behind), min(columns, i + ahead + 1)
        left = cheapest = far
        diagonal = load(cells, first - 1) if first else (far if i else fill(0))
        for j in range(first, stop):
            above = load(cells, j)
            left = _add_cost(least(least(above, diagonal), left), query, i, block, j, channels)
            store(cells, j, left)
            diagonal = above
        if limits is not None and i % ROWS_PER_CHECK == ROWS_PER_CHECK - 1:
            for j in range(first, stop):
                cheapest = least(cheapest, load(cells, j))
            if not at_most(root(cheapest), load(limits, 0)):
                store(cells, 0, far)
                return
    store(cells, 0, root(load(cells, columns - 1)))


@kernel
def all_pairs(queries: Singles, blocks: Singles, channels: int, band: int, out: Singles) -> None:
    """Fill `out`, which has a row per query and a column per lane of every block."""
    cells = _aligned(blocks.shape[1])
    for b in range(len(blocks)):
        block = blocks[b]
        for q in range(len(queries)):
            _warp(queries[q], block, channels, band, None, cells)
            store(out, q * len(blocks) + b, load(cells, 0))


@kernel
def _envelope(query: Singles, channels: int, band: int, low: Singles, high: Singles) -> None:
    """The range of the query's readings that each step of a candidate can be matched with."""
    rows, columns = len(query) // channels, len(low) // channels
    behind, ahead = band + max(0, rows - columns), band + max(0, columns - rows)
    for j in range(columns):
        for c in range(channels):
            lowest, highest = np.float32(np.inf), np.float32(-np.inf)
            for i in range(max(0, j - ahead), min(rows, j + behind + 1)):
                lowest, highest = min(lowest, query[i * channels + c]), max(highest, query[i * channels + c])
            low[j * channels + c], high[j * channels + c] = lowest, highest


@_inlined
def _outside(block: Singles, at: int, low: Singles, high: Singles) -> Any:
    readings = load(block, at)
    return minus(readings, least(most(readings, load(low, at)), load(high, at)))


@_inlined
def _keogh(block: Singles, channels: int, low: Singles, high: Singles) -> Any:
    """LB_Keogh. It is summed in the order in which `_warp` sums, so rounding never lifts it above the distance."""
    total = fill(0)
    if channels == 1:
        for j in range(len(block)):
            total = add_square(total, _outside(block, j, low, high))
    else:
        for j in range(0, len(block), channels):
            cost = fill(0)
            for c in range(channels):
                cost = add_square(cost, _outside(block, j + c, low, high))
            total = plus(total, cost)
    return root(total)


@_inlined
def _offer(distances: Singles, names: Indices, distance: float, name: int) -> None:
    """Keep the nearest in order. Of two that are equally near, the earlier comes first."""
    at = len(distances)
    while at and (distance < distances[at - 1] or (distance == distances[at - 1] and name < names[at - 1])):
        at -= 1
        if at + 1 < len(distances):
            distances[at + 1], names[at + 1] = distances[at], names[at]
    if at < len(distances):
        distances[at], names[at] = distance, name


@_inlined
def _from_lane(lane: int) -> int:
    """The bits of this lane and the later ones."""
    return -1 << max(lane, 0) if lane < LANES else 0


@kernel
def _lower_bounds(
    query: Singles, place: Singles, blocks: Singles, places: Singles, channels: int, band: int, out: Singles
) -> float:
    """Fill `out`, and return a level that only the most promising few candidates stay below."""
    low, high = np.empty(blocks.shape[1], np.float32), np.empty(blocks.shape[1], np.float32)
    _envelope(query, channels, band, low, high)
    lowest, by_lane = fill(np.inf), np.empty((1, LANES), np.float32)
    for b in range(len(blocks)):
        squares = fill(0)
        for axis in range(len(place)):
            squares = add_square(squares, minus(load(place, axis), load(places[b], axis)))
        store(out, b, plus(root(squares), _keogh(blocks[b], channels, low, high)))
        lowest = least(lowest, load(out, b))
    store(by_lane, 0, lowest)
    return by_lane.mean()


@kernel
def nearest(
    turns: Indices,
    queries: tuple[Singles, Singles, Indices],
    candidates: tuple[Singles, Singles, Indices],
    lanes: tuple[Singles, Singles],
    channels: int,
    band: int,
    mutual: bool,
    radii: Singles,
    best: Singles,
    best_names: Indices,
) -> None:
    """Improve `best` for the queries in `turns`. Both sides are series, places and names; `lanes` are their blocks.

    A candidate with the query's name is left out. With `mutual` the queries are the candidates, and a pair is measured
    once, for both. `radii` then says how near a query must be to matter to each candidate. Threads share it without a
    lock: any value that one of them wrote is a true bound.
    """
    (series, places, names), (blocks, place_blocks) = candidates, lanes
    count, size = series.shape
    cells, gathered, limits, bounds = _aligned(size), _aligned(size), _aligned(1), _aligned(len(blocks))
    gathered.fill(0)
    waiting, radius = np.empty(LANES, np.int64), radii.reshape(-1)
    crowd = min(2 * band + 1, size // channels) / COLUMNS_PER_COPY

    def settle(q: int, one: int, distance: float) -> None:
        squares = np.float32(0)
        for axis in range(places.shape[1]):
            squares += (queries[1][q, axis] - places[one, axis]) ** 2
        distance += np.sqrt(squares)
        if names[one] != queries[2][q] and distance <= best[q, -1]:
            _offer(best[q], best_names[q], distance, names[one])
        if mutual and distance <= radius[one]:
            _offer(best[one], best_names[one], distance, names[q])
            radius[one] = min(radius[one], best[one, -1])

    def settle_gathered(q: int, held: int) -> None:
        for lane in range(LANES):
            limits[0, lane] = max(best[q, -1], radius[waiting[lane]]) if lane < held else -1
        _warp(queries[0][q], gathered, channels, band, limits, cells)
        for lane in range(held):
            if cells[0, lane] <= limits[0, lane]:
                settle(q, waiting[lane], cells[0, lane])

    for q in turns:
        query, first, held = queries[0][q], q // LANES if mutual else 0, 0
        level = _lower_bounds(
            query, queries[1][q], blocks[first:], place_blocks[first:], channels, band, bounds[first:]
        )
        # The first sweep takes only the most promising, whose distances then rule out most of the others.
        for sweep in range(2):
            for b in range(first, len(blocks)):
                limit, promising = most(fill(best[q, -1]), load(radii, b)), at_most(load(bounds, b), fill(level))
                chosen = at_most(load(bounds, b), limit) & (~promising if sweep else promising)
                chosen &= ~_from_lane(count - b * LANES) & _from_lane(q + 1 - b * LANES if mutual else 0)
                if bits_set(chosen) > min(crowd, LANES // 2):
                    store(limits, 0, limit)
                    _warp(query, blocks[b], channels, band, limits, cells)
                    chosen &= at_most(load(cells, 0), limit)
                    while chosen:
                        lane, chosen = trailing_zeros(chosen), chosen & (chosen - 1)
                        settle(q, b * LANES + lane, cells[0, lane])
                while chosen:
                    one, chosen = b * LANES + trailing_zeros(chosen), chosen & (chosen - 1)
                    for at in range(size):
                        gathered[at, held] = series[one, at]
                    waiting[held], held = one, held + 1
                    if held == LANES:
                        settle_gathered(q, held)
                        held = 0
            if held:
                settle_gathered(q, held)
                held = 0
        if mutual:
            radius[q] = min(radius[q], best[q, -1])
