"""One cell as a number.

The file reader decides by whole columns. A stream has none, and a cell may not depend on which others happened to
come with it, so those decisions are taken from an earlier file and the reader's patterns are applied to each cell.
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from anomaly_core.reading.numbers import OTHER_MARK, RESPELLINGS, number_pattern
from anomaly_core.reading.vocabulary import MISSING_MARKS, STATES

LONGEST_CELL = 200
_NUMBERS = {mark: re.compile(number_pattern(mark)) for mark in ".,"}
_RESPELLINGS = [(re.compile(pattern), replacement) for pattern, replacement in RESPELLINGS]


@dataclass(frozen=True)
class CellForm:
    """How one channel's readings are written."""

    unit: str = ""
    is_switch: bool = False  # it holds only 0 and 1, so ON and OFF are readings
    missing: frozenset[str] = frozenset()  # words for no reading besides the usual ones, in lower case


def read_cell(cell: object, form: CellForm, decimal: str | None) -> float | None:
    """NaN for no reading, and None for what is neither that nor a number.

    `decimal` decides 1,234 and 1.234; without it, the mark is decimal.
    """
    if isinstance(cell, str):
        return _read_text(cell, form, decimal) if len(cell) <= LONGEST_CELL else None
    if isinstance(cell, int | float):
        return float(cell) if abs(cell) < 2**1023 else math.nan
    return math.nan if cell is None else None


@lru_cache(maxsize=2**12)
def _read_text(cell: str, form: CellForm, decimal: str | None) -> float | None:
    text = cell.strip()
    word = text.lower()
    if word in MISSING_MARKS or word in form.missing:
        return math.nan
    if word in STATES:
        return STATES[word] if form.is_switch else math.nan
    if form.unit:
        text = text.removeprefix(form.unit).removesuffix(form.unit).strip()
    if (number := _number(text, decimal)) is not None:
        return number
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    return _number(text, decimal)


def _number(text: str, decimal: str | None) -> float | None:
    first = decimal or ("," if "," in text else ".")
    for mark in (first, OTHER_MARK[first]):
        if _NUMBERS[mark].match(text):
            return float(text.replace(OTHER_MARK[mark], "").replace(",", "."))
    return None
