"""How unlike anything in the training rows a cyclic channel's latest readings are, from row to row.

Each training row keeps a running distance between the readings that led up to it and those that led up to now, in
which recent rows count most. It is a matrix profile with forgetting, so that a distance is large during an odd
stretch, and not a window's length after it. The readings and their slopes are compared separately.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.jit import kernel
from anomaly_core.series import Floats

Singles = NDArray[np.float32]

LIBRARY_POINTS = 8192  # shared among the channels; being fixed, it keeps the cost linear in the rows
FEWEST_POINTS = 768
POINTS_PER_PERIOD = 80  # in a finer cycle, a point is the mean of a few rows
MEMORY_SHARE, SHORTEST_MEMORY = 0.12, 7  # of the period, and in points
SLOPE_SHARE = 0.05  # of the period: what a slope is averaged over
FURTHEST = 4.0  # half swings

CYCLE = np.dtype(
    [
        ("channel", "i8"),
        ("is_slope", "?"),
        ("centre", "f8"),
        ("scale", "f8"),
        ("stride", "i8"),  # rows in a point
        ("period", "f8"),  # points
        ("first", "i8"),  # its place in the library
        ("size", "i8"),
    ]
)
ECHO = np.dtype([(name, "f8") for name in ("level", "total", "count", "last", "slope", "seen", "distance")])


def collect(values: Floats, periods: NDArray[np.intp]) -> tuple[NDArray[Any], Singles, Floats]:
    """Two records for each cyclic channel, their library, and each training row's strangeness beside the others."""
    channels = np.flatnonzero(periods).repeat(2)
    cycles = np.zeros(len(channels), CYCLE)
    cycles["channel"], cycles["is_slope"][1::2] = channels, True
    cycles["stride"] = np.maximum(periods[channels] // POINTS_PER_PERIOD, 1)
    cycles["period"] = periods[channels] / cycles["stride"]
    for cycle in cycles:
        low, cycle["centre"], high = np.nanquantile(values[:, cycle["channel"]], [0.01, 0.5, 0.99])
        cycle["scale"] = (high - low) / 2 or 1
    points = _points(values, cycles, np.zeros(len(cycles), ECHO))
    room = max(FEWEST_POINTS, LIBRARY_POINTS // max(len(cycles) // 2, 1))
    parts = [column[~np.isnan(column)][-room:] for column in points.T]
    cycles["size"] = [len(part) for part in parts]
    cycles["first"] = np.cumsum(cycles["size"]) - cycles["size"]
    library = np.concatenate([np.empty(0), *parts]).astype(np.float32)
    starts, odd = (~np.isnan(points)).sum(axis=0) - cycles["size"], np.zeros(values.shape)
    _compare(points, cycles, library, np.zeros(len(cycles), ECHO), np.zeros_like(library), starts, odd)
    return cycles, library, odd


def strangeness(
    values: Floats, cycles: NDArray[Any], library: Singles, echoes: NDArray[Any], running: Singles
) -> Floats:
    """A column per channel. `echoes` and the `running` distances are brought up to date."""
    odd = np.zeros(values.shape)
    _compare(_points(values, cycles, echoes), cycles, library, echoes, running, np.full(len(cycles), -1), odd)
    return odd


def _points(values: Floats, cycles: NDArray[Any], echoes: NDArray[Any]) -> Floats:
    """At the last row of each stride: its mean less the level of the last period, or the slope of that. Else NaN."""
    points = np.full((len(values), len(cycles)), np.nan)
    _fill_points(values, cycles, echoes, points)
    return points


@kernel
def _fill_points(values: Floats, cycles: NDArray[Any], echoes: NDArray[Any], points: Floats) -> None:
    for row in range(len(values)):
        for number in range(len(cycles)):
            cycle, echo = cycles[number], echoes[number]
            value = (values[row, cycle.channel] - cycle.centre) / cycle.scale
            if np.isnan(value):
                continue
            value = min(max(value - echo.level, -FURTHEST), FURTHEST)
            echo.level += value / (cycle.period * cycle.stride)
            echo.total += value
            echo.count += 1
            if echo.count == cycle.stride:
                point, span = echo.total / cycle.stride, max(SLOPE_SHARE * cycle.period, 1)
                echo.slope += point - echo.last - echo.slope / span
                echo.last, echo.total, echo.count = point, 0.0, 0
                points[row, number] = echo.slope if cycle.is_slope else point


@kernel
def _compare(
    points: Floats,
    cycles: NDArray[Any],
    library: Singles,
    echoes: NDArray[Any],
    running: Singles,
    library_starts: NDArray[np.intp],
    odd: Floats,
) -> None:
    """`library_starts` tell which point each library begins with, if the points are the library's own."""
    for number in range(len(cycles)):
        cycle, echo = cycles[number], echoes[number]
        known, kept = (
            library[cycle.first + 1 : cycle.first + cycle.size],
            running[cycle.first : cycle.first + cycle.size],
        )
        rate = np.float32(1 / max(MEMORY_SHARE * cycle.period, SHORTEST_MEMORY))
        keep, now, spare, apart = np.float32(1) - rate, kept, np.empty_like(kept), int(cycle.period / 2)
        for row in range(len(points)):
            if not np.isnan(points[row, number]):
                point, before, after = np.float32(points[row, number]), now[:-1], spare[1:]
                for at in range(len(after)):
                    after[at] = keep * before[at] + rate * (point - known[at]) ** 2
                spare[0] = now[-1] + rate
                if library_starts[number] >= 0:  # a point may not match itself or its neighbours
                    itself = int(echo.seen) - library_starts[number]
                    for at in range(max(0, itself - apart), min(len(now), itself + apart + 1)):
                        spare[at] = 1
                now, spare = spare, now
                echo.seen += 1
                echo.distance = np.sqrt(_least(now)) if echo.seen > 2 * cycle.period else 0.0
            odd[row, cycle.channel] = (
                np.sqrt(odd[row, cycle.channel] * echo.distance) if cycle.is_slope else echo.distance
            )
        for at in range(len(kept)):
            kept[at] = now[at]


@kernel
def _least(squares: Singles) -> np.float32:
    """Floats that are not negative sort like integers, whose least is found far faster."""
    bits, least = squares.view(np.int32), np.int32(2**31 - 1)
    for at in range(len(bits)):
        least = min(least, bits[at])
    return np.int32(least).view(np.float32)
