"""What every format is read into: named columns of cells that have no meaning yet."""

from __future__ import annotations

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from anomaly_core.reading.account import Account, listed, quoted
from anomaly_core.reading.vocabulary import key_of, stem_of
from anomaly_core.series import Flags

Column: TypeAlias = pa.ChunkedArray  # of text, float64, int64 or timestamps
Integers = NDArray[np.int64]
_PLACEHOLDER = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_PADDING = " \t\r\n\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"


@dataclass(frozen=True, eq=False)
class Grid:
    columns: dict[str, Column]
    row_numbers: range | Integers  # where each row stands in the source, for messages
    row_word: str = "row"
    unnamed: frozenset[str] = frozenset()  # columns whose names are made up
    units: dict[str, str] = field(default_factory=dict)  # what the rows under the header say of each column
    title: str = ""  # the lines above the header
    separator: str | None = None
    decimal: str | None = None  # the mark of the columns that are numbers already, if they were parsed from text
    label: str | None = None  # the label column, where the format marks one
    is_typed: bool = False  # made by a program, so that a row of missing values is a row and not a blank line
    readings: tuple[str, ...] = ()  # the only columns that hold readings, where the layout tells
    context: tuple[str, ...] = ()  # columns that come from an envelope, and say what the readings inside it are

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def has_header(self) -> bool:
        return len(self.unnamed) < len(self.columns)

    def place(self, row: int | np.integer) -> str:
        return f"{self.row_word} {self.row_numbers[int(row)]:,}"

    def keeping(self, rows: Flags) -> Grid:
        columns = {name: column.filter(pa.array(rows)) for name, column in self.columns.items()}
        return replace(self, columns=columns, row_numbers=np.asarray(self.row_numbers)[rows])

    def without(self, names: Sequence[str]) -> Grid:
        columns = {name: column for name, column in self.columns.items() if name not in names}
        return replace(self, columns=columns, unnamed=self.unnamed.difference(names))

    def require(self, name: str, option: str, account: Account) -> str:
        """The column that an option names."""
        found = find_name(name, list(self.columns))
        if found is None:
            close = get_close_matches(name, list(self.columns), n=1)
            mend = f"Did you mean {quoted(close[0])}?" if close else f"The columns are {listed(self.columns, 20)}."
            raise account.refusal(f"{option} names {quoted(name)}, but there is no such column. {mend}")
        return found


def find_name(wanted: str, names: Sequence[str]) -> str | None:
    """`wanted` among `names`: as written, else in any case and spacing, else without a unit in brackets."""
    if wanted in names:
        return wanted
    for simplify in (key_of, stem_of):
        matches = [name for name in names if simplify(name) == key_of(wanted) != ""]
        if len(matches) == 1:
            return matches[0]
    return None


def distinct_names(written: Sequence[str], account: Account) -> tuple[list[str], frozenset[str]]:
    """A distinct name for each column, and which of them are made up."""
    names: dict[str, None] = {}
    unnamed = set()
    plain = [re.sub(r" *[\r\n]\s*", " ", _plain_text(name)) for name in written]
    reserved = set(plain)
    for position, given in enumerate(plain, start=1):
        blank = _PLACEHOLDER.fullmatch(given)
        name = stem = f"column_{position}" if blank else given
        copy = 1
        while name in names or (name != given and name in reserved):
            copy += 1
            name = f"{stem} ({copy})"
        if blank:
            unnamed.add(name)
        elif name != given:
            account.note(f"Two columns are named {quoted(given)}; the later is called {quoted(name)}.")
        names[name] = None
    return list(names), frozenset(unnamed)


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def trimmed(column: Column) -> Column:
    return pc.utf8_trim(column.fill_null(""), _PADDING)


def texts_at(texts: Sequence[str], codes: NDArray[np.integer]) -> Column:
    """The column that `encode` takes apart."""
    return pa.chunked_array([pa.array(texts, pa.string()).take(codes)])


def as_text(column: Column) -> Column:
    if is_text(column):
        return trimmed(column)
    codes, texts = encode(column)
    return texts_at(texts, codes)


def flags(mask: Column) -> Flags:
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def blank_cells(column: Column) -> Flags:
    return flags(pc.equal(trimmed(column), "") if is_text(column) else column.is_null())


def encode(column: Column) -> tuple[NDArray[np.int32], list[str]]:
    """Each row's place among the column's distinct texts, and those texts, trimmed and in order of appearance."""
    encoded = pc.dictionary_encode(column, null_encoding="encode").combine_chunks()
    places: dict[str, int] = {}
    merged = [places.setdefault(key_text(value), len(places)) for value in encoded.dictionary.to_pylist()]
    codes = encoded.indices.to_numpy()
    return codes if len(places) == len(merged) else np.array(merged, np.int32)[codes], list(places)


def _plain_text(text: str) -> str:
    """Text without the differences that nobody can see."""
    text = text.strip(_PADDING)
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def key_text(value: object) -> str:
    text = _plain_text(value) if isinstance(value, str) else cell_text(value)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # how exports keep 007 from Excel


def sample_of(column: Column, size: int = 200) -> list[str]:
    """Cells from the start of a column and from all along it, as text, without the empty ones."""
    rows = np.union1d(np.arange(min(size, len(column)) // 2), np.linspace(0, len(column) - 1, size // 2).astype(int))
    if column.num_chunks == 1 and len(column):  # of several, `take` would first make one
        cells = column.chunk(0).take(rows).to_pylist()
    else:
        cells = [column[int(row)].as_py() for row in rows if len(column)]
    return [text for text in map(key_text, cells) if text]


def first_cell(column: Column) -> str:
    """The first that is not empty, if it is near the top: enough to rule most columns out without a sample."""
    return next(filter(None, map(key_text, column[:10].to_pylist())), "")


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(float(value))
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text  # 1.234 could pass for 1234
    if isinstance(value, dt.timedelta) and dt.timedelta(0) <= value <= dt.timedelta(days=1):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def column_of(cells: Sequence[object]) -> Column:
    """A column from Python values: numbers if they all are, else text."""
    kinds = {type(cell) for cell in cells if cell is not None and not (isinstance(cell, str) and not cell)}
    if kinds and kinds <= {int, float}:
        try:
            numbers = [None if cell == "" else cell for cell in cells]
            return pa.chunked_array([pa.array(numbers, pa.int64() if kinds == {int} else pa.float64())])
        except (OverflowError, pa.ArrowInvalid):
            pass
    texts = [cell_text(cell).encode(errors="replace") for cell in cells]
    return pa.chunked_array([pa.array(texts, pa.string())])
