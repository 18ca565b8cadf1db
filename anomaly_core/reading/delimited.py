"""CSV and its relatives.

A clean file is parsed by Arrow in one go, numbers and all. Any other is parsed as text, a block at a time, and only
the blocks that Arrow cannot take (ragged rows, stray quotes, line breaks in cells) are split in Python.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from anomaly_core.reading import limits, revisions
from anomaly_core.reading.account import Account, counted, quoted
from anomaly_core.reading.dialects import (
    SEPARATORS,
    Dialect,
    columns_to_tabs,
    first_lines,
    guess_quote,
    guess_separator,
)
from anomaly_core.reading.grid import Column, Grid, Integers, find_name, is_text
from anomaly_core.reading.header import Header, find_header
from anomaly_core.reading.numbers import plain_decimal_mark, plain_number
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.vocabulary import may_be_key

BLOCK_BYTES = 2**22
_FLOAT_DIGITS = 15
_MOST_OVERFULL = 0.2  # with more such rows than this share, it is the separator or the header that is wrong


@dataclass
class _Damage:
    """The lines that do not have one cell for each column."""

    short: list[int] = field(default_factory=list)
    overfull: list[int] = field(default_factory=list)
    cut_off: int | None = None


def read_delimited(data: bytes, options: ReadOptions, account: Account) -> Grid:
    data, dialect, separator = _settle_dialect(data, options, account)
    lines = first_lines(data)
    records = dialect.records(lines)
    rows = [[] for _ in lines] if lines else [[""]]  # a row for each line, so that positions are line numbers
    for at, cells in records:
        rows[at] = cells
    header = find_header(rows, options, account, "line", separator)
    skipped = next((at for at, _ in records if at >= header.rows_above), len(lines))
    stream = io.BytesIO(data)
    offset = sum(len(stream.readline()) for _ in range(skipped))

    if len(data) * len(header.names) > limits.MAX_CELLS:
        limits.check_shape(_count_lines(data, offset, len(data)), len(header.names), account)
    mark, numeric = _plain_columns(header, rows[skipped:], separator, options)
    if account.revision >= revisions.EXPORTS:
        numeric -= _long_codes(header, rows[skipped : skipped + 3])
    table = _parse_with_arrow(data, offset, len(data), dialect, header.names, numeric, mark)
    line_numbers: range | Integers
    if table is not None:
        line_numbers = range(skipped + 1, skipped + 1 + table.num_rows)
    else:
        table, line_numbers = _parse_blocks(data, offset, skipped + 1, dialect, header.names, account)
        numeric = set()
    columns = dict(zip(header.names, table.columns, strict=True))
    if any(f"{dialect.separator} {dialect.quote}" in line for line in lines[skipped:]):
        columns = {name: _unquoted(column, dialect.quote) for name, column in columns.items()}
    return Grid(
        columns, line_numbers, "line", header.unnamed, header.units, header.title, separator, mark if numeric else None
    )


def _settle_dialect(data: bytes, options: ReadOptions, account: Account) -> tuple[bytes, Dialect, str | None]:
    """The text, rewritten if need be; how to split it; and the separator that the file itself has."""
    separator = options.separator
    if declared := re.match(rb'(?i)"?sep=([\t -~])"?[;,\t]*(?=\r?\n)', data):  # Excel's way to say it
        data, separator = data[declared.end() :], separator or declared[1].decode()
    lines = first_lines(data)
    limits.check_line(max(map(len, lines), default=0), account)
    filled = [line for line in lines if line.strip()]
    if all(re.fullmatch(r'"(?:[^"]|"")*"', line) for line in filled) and re.search(r"[,;\t]", "".join(filled[:1])):
        account.note("Each line is wrapped in quotes, which were taken off.")
        data = re.sub(rb'(?m)^"(.*)"\r?$', lambda line: line[1].replace(b'""', b'"'), data)
        lines = first_lines(data)
    separator = separator or guess_separator(lines)
    if separator is None:
        account.note("The file is text with a single column (--separator).")
        return data, Dialect("\x1f"), None
    account.note(
        f"The file is text with cells separated by {SEPARATORS.get(separator, quoted(separator))} (--separator)."
    )
    if separator == " ":
        return columns_to_tabs(data, len(options.columns)), Dialect("\t"), separator
    return data, Dialect(separator, guess_quote(lines, separator)), separator


def _plain_columns(
    header: Header, rows: Sequence[Sequence[str]], separator: str | None, options: ReadOptions
) -> tuple[str, set[str]]:
    """The decimal mark, and the columns that Arrow may parse as numbers, judging by the first rows."""
    keys = [options.time, options.site, options.label, options.sensor, *re.split(r"[+,]", options.time or "")]
    as_written = {find_name(key, header.names) for key in keys if key}
    samples = {
        name: [row[position].strip() for row in rows if position < len(row)]
        for position, name in enumerate(header.names)
        if name not in as_written and not may_be_key(name) and not (position == 0 and name in header.unnamed)
    }
    mark = options.decimal or plain_decimal_mark([cell for cells in samples.values() for cell in cells], separator)
    if mark is None:
        return ".", set()
    is_plain = plain_number(mark).fullmatch
    return mark, {name for name, cells in samples.items() if any(cells) and all(map(is_plain, filter(None, cells)))}


def _long_codes(header: Header, rows: Sequence[Sequence[str]]) -> set[str]:
    """Columns such as that of an EAN, whose last digits a float would lose."""
    cells = (pair for row in rows for pair in zip(header.names, row, strict=False))
    return {name for name, cell in cells if len(cell) > _FLOAT_DIGITS and cell.strip().isdecimal()}


def _parse_with_arrow(
    data: bytes, start: int, end: int, dialect: Dialect, names: list[str], numeric: set[str], mark: str = "."
) -> pa.Table | None:
    """A row for each line, or None if the text is not that regular."""
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:end]),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=dialect.separator, quote_char=dialect.quote, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={name: pa.float64() if name in numeric else pa.string() for name in names},
                null_values=[""],
                decimal_point=mark,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    has_quotes = data.find(dialect.quote.encode(), start, end) >= 0  # a stray one swallows lines without any error
    return None if has_quotes and table.num_rows != _count_lines(data, start, end) else table


def _count_lines(data: bytes, start: int, end: int) -> int:
    text = np.frombuffer(data, np.uint8)[start:end]  # several times faster than `bytes.count`
    ends = sum(np.count_nonzero(text[at : at + 2**18] == ord("\n")) for at in range(0, len(text), 2**18))
    return int(ends) + (data[end - 1 : end] != b"\n")


def _parse_blocks(
    data: bytes, start: int, line: int, dialect: Dialect, names: list[str], account: Account
) -> tuple[pa.Table, Integers]:
    tables = [pa.table({name: pa.array([], pa.string()) for name in names})]
    numbers = [np.empty(0, np.int64)]
    damage = _Damage()
    for begin, end in _blocks(data, start, dialect.quote.encode()):
        table = _parse_with_arrow(data, begin, end, dialect, names, set())
        if table is None:
            table, kept = _parse_in_python(data[begin:end].decode(), line, dialect, names, damage)
        else:
            kept = np.arange(line, line + table.num_rows)
        tables.append(table)
        numbers.append(kept)
        line += data.count(b"\n", begin, end)
    table = pa.concat_tables(tables)
    _report(damage, table.num_rows, len(names), account)
    return table, np.concatenate(numbers)


def _blocks(data: bytes, start: int, quote: bytes) -> Iterator[tuple[int, int]]:
    while start < len(data):
        end = data.find(b"\n", start + BLOCK_BYTES) + 1 or len(data)
        if data.count(quote, start, end) % 2 and (closing := data.find(quote, end, end + 2**16)) >= 0:
            end = data.find(b"\n", closing) + 1 or len(data)  # do not cut a quoted cell in two
        yield start, end
        start = end


def _parse_in_python(
    text: str, first_line: int, dialect: Dialect, names: list[str], damage: _Damage
) -> tuple[pa.Table, Integers]:
    lines = text.replace("\r\n", "\n").removesuffix("\n").split("\n")
    width = len(names)
    rows, kept = [], []
    for at, cells in dialect.records(lines):
        if len(cells) > width and any(map(str.strip, cells[width:])):
            damage.overfull.append(first_line + at)
            continue
        if len(cells) < width and any(map(str.strip, cells)):
            if at == len(lines) - 1 and not text.endswith("\n") and len(cells) > 1 and not damage.short:
                damage.cut_off, cells = first_line + at, cells[:-1]  # 12 may be all that was written of 127.5
            else:
                damage.short.append(first_line + at)
        rows.append(cells if len(cells) == width else [*cells, *[""] * width][:width])
        kept.append(first_line + at)
    columns = [pa.array([row[position] for row in rows], pa.string()) for position in range(width)]
    return pa.table(columns, names=names), np.array(kept, np.int64)


def _report(damage: _Damage, rows: int, width: int, account: Account) -> None:
    if len(damage.overfull) > max(2, _MOST_OVERFULL * rows):
        raise account.refusal(
            f"this and {counted(len(damage.overfull) - 1, 'other line')} have more than {width} cells. "
            "Check --separator and --header, or name all the columns with --columns.",
            f"line {damage.overfull[0]:,}",
        )
    if damage.overfull:
        account.warn(
            f"Dropped {counted(len(damage.overfull), 'line')} with more than {width} cells, "
            f"which cannot be matched to columns (first at line {damage.overfull[0]:,})."
        )
    if damage.short:
        account.warn(
            f"Padded {counted(len(damage.short), 'line')} of fewer than {width} cells with missing ones at the end "
            f"(first at line {damage.short[0]:,})."
        )
    if damage.cut_off:
        account.warn(f"The file breaks off in line {damage.cut_off:,}; its last cell and the rest are missing.")


def _unquoted(column: Column, quote: str) -> Column:
    """Arrow keeps the quotes of a cell that has a space before them."""
    return pc.replace_substring_regex(column, f"^ +{quote}(.*){quote} *$", r"\1") if is_text(column) else column
