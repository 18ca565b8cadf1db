import re

import numpy as np
import pytest

from anomaly_core.report.paths import COLUMNS, HEIGHT, WIDTH, band, blocks, line


def strokes(path):
    """The points of each stroke, in the view box's units."""
    numbers = ([int(n) for n in re.findall(r"-?\d+", stroke)] for stroke in path.replace("h0", "").split("M")[1:])
    return [np.reshape(stroke, (-1, 2)).cumsum(axis=0) for stroke in numbers]


def extents(path):
    return [(points[:, 0].min(), points[:, 0].max()) for points in strokes(path)]


def test_few_points_are_drawn_as_they_are():
    path, dots = line(np.array([0, 0.5, 1]), np.array([0, 1, 0.25]))
    assert [points.tolist() for points in strokes(path)] == [[[0, HEIGHT], [WIDTH / 2, 0], [WIDTH, HEIGHT * 0.75]]]
    assert dots == ""


@pytest.mark.parametrize("rows", [1001, 5003, 200_000])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_each_column_keeps_its_lowest_and_highest_reading(rows, missing):
    rng = np.random.default_rng(rows)
    x, y = np.sort(rng.random(rows)), rng.beta(8, 8, rows)
    y[rng.random(rows) < missing] = np.nan
    points = np.vstack(strokes("".join(line(x, y))))
    for column in range(COLUMNS):
        inside = [value for value in y[(x * COLUMNS).astype(int) == column] if not np.isnan(value)]
        near = points[np.abs(points[:, 0] - (column + 0.5) * WIDTH / COLUMNS) <= WIDTH / COLUMNS / 2, 1]
        assert {round((1 - pick(inside)) * HEIGHT) for pick in (min, max) if inside} <= set(near)
    assert len(points) <= 2 * COLUMNS


@pytest.mark.parametrize("rows", [101, 100_001])
@pytest.mark.parametrize("rows_absent", [False, True])
def test_lines_and_bands_break_at_a_gap(rows, rows_absent):
    x = np.arange(rows) / (rows - 1)
    y = np.where((x > 0.4) & (x < 0.6), np.nan, 0.5)
    if rows_absent:
        x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    for path in line(x, y)[0], band(x, y - 0.1, y + 0.1):
        np.testing.assert_allclose(extents(path), [(0, 0.4 * WIDTH), (0.6 * WIDTH, WIDTH)], atol=WIDTH / COLUMNS)


def test_one_missing_reading_breaks_the_line_and_a_lone_one_is_a_dot():
    y = np.full(21, 0.5)
    y[[0, 9, 11, 20]] = np.nan
    path, dots = line(np.linspace(0, 1, 21), y)
    assert extents(path) == [(100, 800), (1200, 1900)]
    assert extents(dots) == [(1000, 1000)]


def test_slow_and_uneven_logging_is_no_gap():
    every_fifth = np.where(np.arange(101) % 5, np.nan, 0.5)
    assert len(strokes(line(np.linspace(0, 1, 101), every_fifth)[0])) == 1
    uneven = np.random.default_rng(0).uniform(0.2, 1.8, 100).cumsum()
    assert len(strokes(line(uneven / uneven[-1], np.full(100, 0.5))[0])) == 1


def test_nothing_is_drawn_of_nothing():
    x, y = np.linspace(0, 1, 5), np.full(5, np.nan)
    assert (*line(x, y), band(x, y, y), blocks(x[:0], x[:0])) == ("", "", "", "")


def test_blocks_merge_and_stay_visible_and_inside():
    path = blocks(np.array([-0.1, 0.2, 0.25, 0.5, 1]), np.array([0, 0.3, 0.4, 0.5, 1.1]), least_width=6)
    assert re.findall(r"M(\d+) 0H(\d+)", path) == [("0", "6"), ("400", "800"), ("997", "1003"), ("1994", "2000")]
