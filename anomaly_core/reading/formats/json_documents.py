"""JSON that is more than a list of flat records."""

import re

from anomaly_core.reading.account import Account
from anomaly_core.reading.formats.envelopes import read_envelope
from anomaly_core.reading.grid import Grid
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.records import grid_of_records, json_text, parse_json


def is_json(text: bytes) -> bool:
    return json_text(text) is not None or bool(re.match(rb'\s*(?:\[\s*){2,}+["{\d\]]', text))


def read_json_document(text: bytes, options: ReadOptions, account: Account) -> Grid:
    document, lines = parse_json(json_text(text) or text, account)
    grid = read_envelope(document, "JSON", options, account)
    if grid is not None:
        return grid
    grid = grid_of_records(document, lines, account)
    is_envelope = isinstance(document, dict) and all(isinstance(value, dict) for value in document.values())
    if (len(grid) <= 1 or is_envelope) and _has_lists(grid):
        raise account.refusal(
            "the JSON holds no list of times and readings. Give a list of records, each with its time; "
            "or a list of times beside the lists of readings."
        )
    return grid


def _has_lists(grid: Grid) -> bool:
    """Whether a list or object was left whole in a cell, or dropped."""
    cells = (cell for column in grid.columns.values() for cell in column[:100].to_pylist())
    return not len(grid) or any(str(cell).startswith(("[", "{")) for cell in cells)
