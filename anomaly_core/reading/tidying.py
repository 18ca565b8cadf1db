"""Undoing what is there for the eye alone: empty rows, repeated headers, totals, and cells that stand for many."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.reading.account import NO_ROWS, Account, counted, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.grid import Grid, Integers, blank_cells, flags, is_text, trimmed
from anomaly_core.reading.time_text import is_clock, is_moment
from anomaly_core.reading.vocabulary import SITE_NAMES, SUMMARY_WORDS, is_time_name, key_of, rank_among

_ROWS_JUDGED = 1_000


def tidied(grid: Grid, account: Account) -> Grid:
    """The grid without the empty rows and columns, and the repeated headers, of a file made by hand or by joining."""
    empty = [
        name
        for name in grid.unnamed
        if blank_cells(grid.columns[name][:100]).all() and blank_cells(grid.columns[name]).all()
    ]
    if empty:
        account.note(f"Skipped {counted(len(empty), 'empty column')} without a name.")
        grid = grid.without(empty)
    if not grid.columns or not len(grid):
        raise account.refusal(NO_ROWS)
    if grid.is_typed:
        return grid
    # Numbers are checked first: they are quicker, and leave few rows to look at in the other columns.
    blank = np.arange(len(grid))
    for column in sorted(grid.columns.values(), key=is_text):
        if blank.size:
            blank = blank[blank_cells(column if len(blank) == len(grid) else column.take(blank))]
    keep = np.ones(len(grid), bool)
    for rows, what in (
        (blank, "empty row"),
        (_repeated_headers(grid, account), "repeated header"),
        (_summaries(grid), "footer row"),
    ):
        if rows.size:
            account.warn(f"Dropped {counted(len(rows), what)} (first at {grid.place(rows[0])}).")
            keep[rows] = False
    if not keep.any():
        raise account.refusal(NO_ROWS)
    return _filled_down(grid if keep.all() else grid.keeping(keep), account)


def _summaries(grid: Grid, most: int = 6) -> Integers:
    """Totals, and lone remarks, at the foot of a first column that otherwise holds numbers or times."""
    first = next(iter(grid.columns.values()))
    start = max(0, len(grid) - most)
    if not is_text(first) or kind_of(first[0].as_py() or "") not in (Kind.NUMBER, Kind.TIME):
        return np.empty(0, np.int64)
    cells = trimmed(first[start:]).to_pylist()
    others = [blank_cells(column[start:]) for column in list(grid.columns.values())[1:]]
    is_remark = np.all(others, axis=0) & [bool(others) and kind_of(cell) == Kind.TEXT for cell in cells]
    return start + np.flatnonzero(is_remark | [key_of(cell) in SUMMARY_WORDS for cell in cells])


def _repeated_headers(grid: Grid, account: Account) -> Integers:
    names = [name for name in grid.columns if name not in grid.unnamed]
    if not names or not all(is_text(grid.columns[name]) for name in names):
        return np.empty(0, np.int64)
    rows = np.flatnonzero(flags(pc.is_in(trimmed(grid.columns[names[0]]), pa.array(names))))
    cells = list(zip(*(trimmed(grid.columns[name].take(rows)).to_pylist() for name in names), strict=True))
    same = np.array([list(found) == names for found in cells], np.bool_)
    # With its columns changed, all that follows would be read under the wrong names.
    for row, found in zip(rows, cells, strict=True):
        if list(found) != names and len(set(found) & set(names)) > max(1, len(names) / 2):
            raise account.refusal(
                "a second header names other columns than the first. Split the file there.", grid.place(row)
            )
    return rows[same]


def _filled_down(grid: Grid, account: Account) -> Grid:
    """A site, or a date beside a clock, may be written only where it changes, as merged cells leave it."""
    firsts = {name: trimmed(column[:1])[0].as_py() for name, column in grid.columns.items() if is_text(column)}
    has_clock = any(map(is_clock, firsts.values()))
    for name, first in firsts.items():
        is_date = has_clock and is_time_name(name) and is_moment(first)
        is_site = rank_among(name, SITE_NAMES) is not None and kind_of(first) == Kind.TEXT
        if not (is_date or is_site) or blank_cells(grid.columns[name][:_ROWS_JUDGED]).mean() < 0.5:
            continue
        cells = trimmed(grid.columns[name])
        blank = blank_cells(cells)
        if (flags(pc.equal(cells[1:], cells[:-1])) & ~blank[1:]).any():
            continue  # it is repeated elsewhere, so an empty cell is one that is missing
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
        grid = replace(grid, columns=grid.columns | {name: cells.take(above)})
        account.warn(
            f"{quoted(name)} is written only where it changes, so {counted(int(blank.sum()), 'empty cell')} "
            f"got the one above (first at {grid.place(blank.argmax())})."
        )
    return grid
