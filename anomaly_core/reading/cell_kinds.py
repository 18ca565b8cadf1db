"""What a cell looks like, before its column has a meaning."""

import re
from enum import Enum, auto
from functools import lru_cache

from anomaly_core.reading.time_text import is_clock, is_moment
from anomaly_core.reading.vocabulary import MISSING_MARKS, STATES

_NUMBER = re.compile(
    r"(?i)[-+\u2212(]?[$€£]?(?:(?:\d|[.,]\d)(?:[\d.,'\u2019]|\s\d{3})*(?:e[-+]?\d+)?|inf|infinity)[-)%]?"
)
_QUANTITY = re.compile(r"[-+]?\d[\d.,]*\s[^\d\s;|,]{1,5}\d?")


class Kind(Enum):
    BLANK = auto()
    MISSING = auto()
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


@lru_cache(maxsize=2**14)
def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if not cell:
        return Kind.BLANK
    if len(cell) > 100:
        return Kind.TEXT
    if cell.lower() in MISSING_MARKS:
        return Kind.MISSING
    if not re.fullmatch(r"-?\d*[.,]?\d+", cell) and (is_moment(cell) or is_clock(cell)):
        return Kind.TIME
    return Kind.NUMBER if _NUMBER.fullmatch(cell) or _QUANTITY.fullmatch(cell) or cell.lower() in STATES else Kind.TEXT
