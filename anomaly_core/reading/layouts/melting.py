"""What the layouts share: many columns become one, and the rest are repeated."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.reading.account import Account, listed
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.grid import Column, Grid, Integers, as_text, encode, find_name, is_text, sample_of
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.vocabulary import SUMMARY_WORDS, words_of

# A whole number, an OBIS code, a word, or a time of day.
_CODE = re.compile(r"\d+|\d+\.\d\.\d+|[^\W\d]+|\d+(?::\d\d)+(?: ?[-\u2013APM].*)?")


def cells_of(grid: Grid, names: Sequence[str]) -> Column:
    """These columns' cells, one column after another."""
    columns = [grid.columns[name] for name in names]
    if grid.decimal == "," and any(map(is_text, columns)):  # what was parsed is written again as the file has it
        columns = [one if is_text(one) else pc.replace_substring(as_text(one), ".", ",") for one in columns]
    if len(kinds := {column.type for column in columns}) > 1:
        are_numbers = kinds == {pa.int64(), pa.float64()}
        columns = [column.cast(pa.float64(), safe=False) if are_numbers else as_text(column) for column in columns]
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)


def is_spoken_for(names: Sequence[str], grid: Grid, options: ReadOptions) -> bool:
    """Whether an option names one of these columns, and so takes it for a column of its own."""
    told = (options.time, options.site, options.label, options.sensor, options.value, *options.counters)
    found = {find_name(name, list(grid.columns)) for name in told if name}
    return not options.unfold and not found.isdisjoint(names)


def describing(
    grid: Grid, names: Sequence[str], options: ReadOptions, account: Account, *, rows_repeat: bool = False
) -> list[str]:
    """Of the columns beside those that are unfolded, the ones that may say whose readings a row holds.

    If `rows_repeat`, each sensor has several rows, so a column that differs in every row names none.
    """
    keys = [name for name in names if _is_key(grid, name)]
    keys = [name for name in keys if not rows_repeat or len(grid) < 4 or len(encode(grid.columns[name])[1]) < len(grid)]
    kept = [name for name in names if name in keys or is_spoken_for([name], grid, replace(options, unfold=None))]
    if left_out := [name for name in names if name not in kept]:
        has_readings = any(_has_fractions(grid, name) and not _is_total(name) for name in left_out)
        tell = account.warn if has_readings else account.note
        tell(f"Not channels, as they are about a whole row: {listed(left_out)}.")
    return kept


def _is_key(grid: Grid, name: str) -> bool:
    sample = [cell for cell in sample_of(grid.columns[name]) if kind_of(cell) != Kind.MISSING]
    if any(kind_of(cell) == Kind.TEXT for cell in sample):
        return True
    is_code = all(map(_CODE.fullmatch, sample))
    return bool(sample) and is_code and not _is_total(name)


def _is_total(name: str) -> bool:
    return not SUMMARY_WORDS.isdisjoint(words_of(name))


def _has_fractions(grid: Grid, name: str) -> bool:
    return any(kind_of(cell) == Kind.NUMBER and not cell.isdecimal() for cell in sample_of(grid.columns[name], 20))


def melted(grid: Grid, rows: Integers, repeated: Sequence[str], new: dict[str, Column], readings: list[str]) -> Grid:
    """A grid of the `new` columns, and of the cells that the `repeated` ones have in these `rows`."""
    columns = {unused_name(name, new): grid.columns[name].take(rows) for name in repeated}
    return replace(
        grid,
        columns=columns | new,
        row_numbers=np.asarray(grid.row_numbers)[rows],
        unnamed=grid.unnamed.intersection(repeated),
        readings=tuple(readings),
    )


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "'"
    return name
