"""SVG paths whose size depends on the chart's width, not on the number of rows.

Rows that fall in the same column of the chart are drawn as their lowest and highest value, so no spike is lost.
Places run from 0 to 1, rightwards and upwards, and are NaN where there is nothing to draw.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats

WIDTH, HEIGHT = 2000, 400  # of the view box; whole units are finer than a pixel
COLUMNS = 500
Rows = NDArray[np.intp]


def line(x: Floats, y: Floats, columns: int = COLUMNS) -> tuple[str, str]:
    """The path of a line that breaks at gaps, and the path of the dots for points with a gap on both sides."""
    present = np.flatnonzero(~np.isnan(y))
    if not len(present):
        return "", ""
    x, y = x[present], y[present]
    starts, after_gap = _group(x, present, columns)
    ends = np.append(starts[1:], len(x)) - 1
    lowest, highest = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    rising = y[starts] <= y[ends]
    xs = np.column_stack([x[starts], x[ends]])
    ys = np.column_stack([np.where(rising, lowest, highest), np.where(rising, highest, lowest)])
    strokes = [_stroke(xs[piece].ravel(), ys[piece].ravel()) for piece in _pieces(after_gap)]
    return "".join(s for s in strokes if "l" in s), "".join(f"{s}h0" for s in strokes if "l" not in s)


def band(x: Floats, low: Floats, high: Floats, columns: int = COLUMNS) -> str:
    """The outline of the area between `low` and `high`, broken at gaps."""
    present = np.flatnonzero(~np.isnan(low + high))
    if not len(present):
        return ""
    starts, after_gap = _group(x[present], present, columns)
    x = x[present[starts]]
    low, high = np.minimum.reduceat(low[present], starts), np.maximum.reduceat(high[present], starts)
    return "".join(
        _stroke(np.append(x[piece], x[piece][::-1]), np.append(high[piece], low[piece][::-1])) + "z"
        for piece in _pieces(after_gap)
    )


def blocks(starts: Floats, ends: Floats, least_width: int = 5) -> str:
    """Full-height blocks, each wide enough to see. Those that touch are merged."""
    left = np.clip(np.minimum(starts * WIDTH, (starts + ends) / 2 * WIDTH - least_width / 2), 0, WIDTH - least_width)
    right = np.clip(ends * WIDTH, left + least_width, WIDTH)
    opened, closed = (np.bincount(np.rint(edge).astype(int), minlength=WIDTH + 1) for edge in (left, right))
    edges = np.flatnonzero(np.diff(np.cumsum(opened - closed) > 0, prepend=False)).tolist()
    return "".join(f"M{a} 0H{b}V{HEIGHT}H{a}z" for a, b in zip(edges[::2], edges[1::2], strict=True))


def _group(x: Floats, rows: Rows, columns: int) -> tuple[Rows, Flags]:
    """The first point of each group that is drawn as one, and whether a gap comes before it."""
    if len(x) <= 2 * columns:
        starts = np.arange(len(x))
    else:
        starts = np.unique(np.searchsorted(x, np.arange(columns) / columns).clip(max=len(x) - 1))
    if len(starts) == 1:
        return starts, np.array([True])
    # A channel that is logged more slowly than the others, or unevenly, still gets a line.
    sample = np.arange(1, len(x), 1 + len(x) // 1000)
    steps = np.sort(x[sample] - x[sample - 1])
    usual, long = steps[(len(steps) - 1) // 2], steps[(len(steps) - 1) * 9 // 10]
    later = starts[1:]
    step, skipped_rows = x[later] - x[later - 1], rows[later] - rows[later - 1] > 1
    return starts, np.append(True, (step > 2.5 * long) | (skipped_rows & (step > 1.5 * usual)))


def _pieces(after_gap: Flags) -> list[slice]:
    return [slice(*edges) for edges in pairwise([*np.flatnonzero(after_gap).tolist(), len(after_gap)])]


def _stroke(x: Floats, y: Floats) -> str:
    """Through the points in whole units. Steps are relative, which halves the text."""
    points = np.rint(np.column_stack([x * WIDTH, (1 - y) * HEIGHT])).astype(int)
    steps = points[1:] - points[:-1]
    numbers = steps[steps.any(axis=1)].ravel().tolist()
    onwards = "l" + str(numbers)[1:-1].replace(", -", "-").replace(",", "") if numbers else ""
    return f"M{points[0, 0]} {points[0, 1]}{onwards}"
