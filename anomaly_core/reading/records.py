"""Text formats that name their own fields: JSON Lines and ARFF."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from anomaly_core.reading import limits
from anomaly_core.reading.account import Account, counted
from anomaly_core.reading.grid import Grid, column_of, distinct_names

_DEEPEST = 1000
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_ATTRIBUTE = re.compile(r"""(?i)@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))\s*(.*)""")


def json_text(data: bytes) -> bytes | None:
    """The text with the comments at its top blanked, if an object or a list of them follows."""
    start = re.match(rb'(?:\s|(?:#|//|```)[^\n]*+)*+(?=(?:\[\s*)?\{\s*")', data)
    return None if start is None else b"\n" * start[0].count(b"\n") + data[start.end() :]


def _loads(data: bytes) -> Any:
    """Python's own limit would not do: the ledger's libraries raise it beyond what the stack can take."""
    if len(data) > _DEEPEST:
        brackets = np.frombuffer(data.translate(None, _NO_BRACKETS), np.uint8)
        if np.where(np.isin(brackets, [*b"[{"]), 1, -1).cumsum().max(initial=0) > _DEEPEST:
            raise RecursionError(f"it is nested over {_DEEPEST:,} deep")
    return json.loads(data)


def parse_json(data: bytes, account: Account) -> tuple[Any, list[int] | None]:
    """One document; or the objects of its lines, and the numbers of those."""
    try:
        return _loads(data), None
    except (ValueError, RecursionError) as error:
        if re.match(rb"\s*(\[|\{\s*\n)", data):
            raise account.refusal(f"the JSON is damaged or cut short ({error}). Export it again.") from None
    lines = _json_lines(data, account)
    return [record for _, record in lines], [number for number, _ in lines]


def grid_of_records(document: Any, lines: list[int] | None, account: Account) -> Grid:
    """One object a line, or one list of objects."""
    records = _records_of(document, account)
    account.note(f"The file is JSON, with {counted(len(records), 'record')}.")
    grid = grid_of_fields(records, account)
    return grid if lines is None else replace(grid, row_numbers=np.array(lines, np.int64), row_word="line")


def grid_of_fields(records: Sequence[dict[str, Any]], account: Account) -> Grid:
    """Nested objects give names such as `pump.flow`."""
    cells: dict[str, list[object]] = {}
    for row, record in enumerate(records):
        for name, value in flattened(record):
            if name not in cells:
                limits.check_shape(len(records), len(cells) + 1, account)
                cells[name] = [None] * len(records)
            cells[name][row] = value
    names, unnamed = distinct_names([name.encode(errors="replace").decode() for name in cells], account)
    columns = dict(zip(names, map(column_of, cells.values()), strict=True))
    return Grid(columns, range(1, len(records) + 1), "record", unnamed)


def _records_of(document: Any, account: Account) -> list[dict[str, Any]]:
    if isinstance(document, list):
        records = [record for record in document if isinstance(record, dict)]
        if len(records) < len(document):
            account.warn(f"Dropped {counted(len(document) - len(records), 'list item')} other than objects.")
        return records
    lists = [value for value in document.values() if isinstance(value, list) and value]
    if len(lists) == 1 and isinstance(lists[0][0], dict):
        return _records_of(lists[0], account)
    if lists and len(lists) == len(document) and len(set(map(len, lists))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
    if all(isinstance(value, dict) for value in document.values()):  # {column: {row: cell}}, as pandas writes it
        rows = dict.fromkeys(row for column in document.values() for row in column)
        return [{name: column.get(row) for name, column in document.items()} for row in rows]
    return [document]


def _json_lines(data: bytes, account: Account) -> list[tuple[int, dict[str, Any]]]:
    records, broken = [], []
    for number, line in enumerate(io.BytesIO(data), start=1):
        if not line.strip() or line.lstrip().startswith((b"#", b"//", b"```")):
            continue
        try:
            record = _loads(re.sub(rb",\s*}$", b"}", line.rstrip().removesuffix(b",")))
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            records.append((number, record))
        else:
            broken.append(number)
    if len(broken) > len(records):
        raise account.refusal("it is not a JSON object. Give one object a line.", f"line {broken[0]:,}")
    if broken:
        account.warn(f"Dropped {counted(len(broken), 'line')} of broken JSON (first at line {broken[0]:,}).")
    return records


def flattened(record: dict[str, Any], prefix: str = "", depth: int = 8) -> Iterator[tuple[str, object]]:
    for name, value in record.items():
        if isinstance(value, dict) and depth:
            yield from flattened(value, f"{prefix}{name}.", depth - 1)
        else:
            yield prefix + name, value


def read_arff(data: bytes, account: Account) -> Grid:
    lines = ((number, line.decode().strip()) for number, line in enumerate(io.BytesIO(data), start=1))
    lines = ((number, line) for number, line in lines if line and not line.startswith("%"))
    written, last_kind = [], ""
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        if attribute := _ATTRIBUTE.match(line):
            written.append(attribute[1] or attribute[2] or attribute[3] or "")
            last_kind = attribute[4]
    if not written:
        raise account.refusal("the ARFF file declares no @attribute. Export it again.")
    limits.check_shape(data.count(b"\n"), len(written), account)
    numbers, rows = [], []
    for number, line in lines:
        cells = _arff_cells(line, len(written))
        if len(cells) != len(written):
            raise account.refusal(
                f"it does not hold a value for each of the {len(written)} attributes. Mend or remove the line.",
                f"line {number:,}",
            )
        numbers.append(number)
        rows.append(cells)
    account.note("The file is ARFF.")
    names, unnamed = distinct_names(written, account)
    columns = {name: column_of([row[position] for row in rows]) for position, name in enumerate(names)}
    is_class = last_kind.startswith("{") and names[-1].lower() in ("class", "result", "target")
    return Grid(
        columns, np.array(numbers, np.int64), "line", unnamed, separator=",", label=names[-1] if is_class else None
    )


def _arff_cells(line: str, width: int) -> list[str]:
    def split(text: str) -> list[str]:
        return next(
            csv.reader([text], quotechar='"' if '"' in text else "'", escapechar="\\", skipinitialspace=True), []
        )

    try:
        if not line.startswith("{"):
            return split(line)
        cells = ["0"] * width  # a sparse row lists only what is not zero
        for position, value in re.findall(r"""(\d+)\s+('[^']*'|"[^"]*"|[^,}]+)""", line):
            cells[int(position)] = value.strip("'\" ")
    except (csv.Error, IndexError):
        return []
    return cells
