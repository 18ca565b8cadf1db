"""How a text file separates its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.header import SAMPLE_ROWS
from anomaly_core.reading.time_text import is_clock, is_moment

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE_BYTES = 2**17
_FEWEST_SAMPLE_LINES = 20
_TOKEN = re.compile(r'"[^"]*"|\S+(?: [AaPp][Mm]\b)?')
_RULE = re.compile(r"[-=+|_ ]*[-=_]{3}[-=+|_ ]*")


@dataclass(frozen=True)
class Dialect:
    separator: str
    quote: str = '"'

    def split(self, line: str) -> list[str]:
        """The cells of one line. A quote that is never closed is taken for a slip."""
        if self.quote not in line:
            return line.split(self.separator)
        if line.count(self.quote) % 2 == 0:
            try:
                return next(csv.reader([line], delimiter=self.separator, quotechar=self.quote, skipinitialspace=True))
            except csv.Error:
                pass
        return [cell.strip(self.quote) for cell in line.split(self.separator)]

    def records(self, lines: Sequence[str]) -> list[tuple[int, list[str]]]:
        """Each record's cells and the place of its first line: a quoted cell may go on over several lines."""
        records, at = [], 0
        while at < len(lines):
            span = self._lines_spanned(lines, at) if lines[at].count(self.quote) % 2 else 1
            records.append((at, self.split("\n".join(lines[at : at + span]))))
            at += span
        return records

    def _lines_spanned(self, lines: Sequence[str], at: int, most: int = 50) -> int:
        reader = csv.reader(lines[at : at + most], delimiter=self.separator, quotechar=self.quote, strict=True)
        try:
            next(reader)
        except csv.Error:
            return 1
        return reader.line_num


def first_lines(data: bytes) -> list[str]:
    lines: list[str] = []
    stream = io.BytesIO(data)
    while len(lines) < SAMPLE_ROWS and (len(lines) < _FEWEST_SAMPLE_LINES or stream.tell() < _SAMPLE_BYTES):
        if not (line := stream.readline()):
            break
        lines.append(line.decode().rstrip("\r\n"))
    return lines


def guess_separator(lines: Sequence[str]) -> str | None:
    """The separator that leaves the most text in cells that are times or numbers; None for a single column."""
    lines = [line[:5_000] for line in lines if line.strip()]
    lines = lines[:10] + lines[10:][-50:]
    whole = _data_share([[line.strip('"')] for line in lines])
    shares = {}
    for separator in SEPARATORS:
        split = _tokens if separator == " " else Dialect(separator, guess_quote(lines, separator)).split
        rows = [split(line) for line in lines]
        divided = [row for row in rows if len(row) > 1]
        if not divided or 3 * len(divided) < len(rows) or (len(rows) > 1 and divided == rows[:1]):
            continue
        if separator in ", " and whole > 0 and _is_one_column(lines, rows):
            continue
        evenness = max(Counter(map(len, divided)).values()) / len(rows)
        # Spaces and commas also occur inside cells, so they must do clearly better.
        shares[separator] = _data_share(rows) + 0.1 * evenness - {" ": 0.15, ",": 0.02}.get(separator, 0)
    return max(shares, key=lambda separator: shares[separator], default=None)


def guess_quote(lines: Sequence[str], separator: str) -> str:
    mark = re.escape(separator)
    single = sum(bool(re.search(f"(?:^|{mark})'[^']*'(?:$|{mark})", line)) for line in lines)
    return (
        "'"
        if single and not any('"' in line for line in lines) and (2 * single > len(lines) or lines[0][:1] == "'")
        else '"'
    )


def _is_one_column(lines: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the commas or spaces lie within the numbers or times under a single name."""
    return len(rows[0]) == 1 and all(kind_of(line) != Kind.TEXT for line in lines[1:])


def _data_share(rows: Sequence[Sequence[str]]) -> float:
    sizes = [(len(cell.replace(" ", "")), kind_of(cell) != Kind.TEXT) for row in rows for cell in row]
    return sum(size for size, is_data in sizes if is_data) / max(1, sum(size for size, _ in sizes))


def _tokens(line: str) -> list[str]:
    return [token.strip('"') for token in _TOKEN.findall(line)]


def columns_to_tabs(data: bytes, named: int) -> bytes:
    """Rewrite columns that are set apart by spaces with tabs, line for line. `named` counts the names given."""
    lines = ["" if _RULE.fullmatch(line) else line for line in data.decode().replace("\r", "").split("\n")]
    rows = [_tokens(line) for line in lines]
    start = next((at for at, row in enumerate(rows) if _is_mostly_data(row)), 0)
    head = max(
        (at for at in range(start) if rows[at]),
        key=lambda at: (len(rows[at]) > 1, -abs(len(rows[at]) - len(rows[start]))),
        default=None,
    )
    widths = {len(row) for row in rows[start:] if row}
    if not named and (len(widths) > 1 or (head is not None and len(rows[head]) != max(widths, default=0))):
        top = start if head is None else head
        if aligned := _cut_at_gutters(lines[top:], has_header=head is not None):
            return _tabbed([*([line] for line in lines[:top]), *aligned])
    if head is not None and len(rows[head]) > max(widths, default=0):
        rows[head] = re.split(r"\s{2,}|\t", lines[head].strip())  # names with spaces in them
    if 0 < (named or (0 if head is None else len(rows[head]))) < max(widths, default=0):
        rows[start:] = map(_join_day_and_clock, rows[start:])
    return _tabbed(rows)


def _tabbed(rows: Sequence[Sequence[str]]) -> bytes:
    return "\n".join("\t".join(cell.replace("\t", " ") for cell in row) for row in rows).encode()


def _is_mostly_data(row: Sequence[str]) -> bool:
    kinds = [kind_of(cell) for cell in row]
    return len(row) > 1 and (kinds[0] == Kind.TIME or 2 * kinds.count(Kind.TEXT) < len(row))


def _join_day_and_clock(row: list[str]) -> list[str]:
    for at in range(min(len(row) - 1, 4)):
        if ":" in row[at + 1] and is_clock(row[at + 1]) and is_moment(row[at]):
            return [*row[:at], f"{row[at]} {row[at + 1]}", *row[at + 2 :]]
    return row


def _cut_at_gutters(lines: Sequence[str], *, has_header: bool) -> list[list[str]] | None:
    """Cells of fixed width, cut where every line has a space, so that an empty cell keeps its place."""
    if any("\t" in line for line in lines):
        return None
    inked = np.zeros(max(map(len, lines)) + 1, bool)
    inked_below = inked.copy()
    for at, line in enumerate(lines):
        ink = np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
        (inked if has_header and at == 0 else inked_below)[: len(line)] |= ink
    edges = np.flatnonzero(np.diff(inked | inked_below, prepend=False)).reshape(-1, 2).tolist()
    spans: list[list[int]] = []
    for left, right in edges:
        # One space parts the words of a name, or a day from its clock, unless both sides have a name and data.
        lacks = [
            has_header and not (inked[a:b].any() and inked_below[a:b].any()) for a, b in [*spans[-1:], (left, right)]
        ]
        if spans and left - spans[-1][1] == 1 and any(lacks):
            spans[-1][1] = right
        else:
            spans.append([left, right])
    rows = [[line[left:right].strip() for left, right in spans] if line.strip() else [] for line in lines]
    cells = (cell for row in rows[has_header:SAMPLE_ROWS] for cell in row if " " in cell and kind_of(cell) != Kind.TIME)
    is_misaligned = any("  " in cell or kind_of(cell.split()[0]) in (Kind.NUMBER, Kind.TIME) for cell in cells)
    return None if len(spans) < 2 or is_misaligned else rows
