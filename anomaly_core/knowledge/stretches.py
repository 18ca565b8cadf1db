"""Days and periods, as people write them. Each becomes text such as 2024-03-05T08:00:00/2024-03-06."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError

Edge: TypeAlias = date | datetime | int  # a whole day, a moment, or a row of a table without times

_BETWEEN = re.compile(r"\s*(?:/|\.\.|\sto\s)\s*")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def items_of(given: Any) -> list[Any]:
    """One or many. A lone tuple of two times is one period."""
    is_pair = isinstance(given, tuple) and len(given) == 2 and all(_edge(part) is not None for part in given)
    if is_pair or isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def closure(item: Any) -> str:
    first, last = (edge.date() if isinstance(edge, datetime) else edge for edge in _edges("holidays", item))
    if isinstance(first, int):
        raise InputError(f"`holidays` has {item!r}. Give a day as 2024-12-24, or several as 2024-12-24/2025-01-02.")
    return f"{first}/{last}"


def period(item: Any) -> str:
    first, last = _edges("exclude", item)
    if first == last and not isinstance(item, tuple | list) and not _BETWEEN.search(str(item)):
        if isinstance(first, datetime) and first.time() == time() and not isinstance(item, str):
            first = last = first.date()  # pandas keeps a day as its midnight
        elif isinstance(first, datetime | int):
            raise InputError(
                f"`exclude` has {item!r}, which has no end. Give a whole day, or a period: START/END, or (START, END)."
            )
    return "/".join(str(edge) if isinstance(edge, int) else edge.isoformat() for edge in (first, last))


def edges_of(stretch: str) -> tuple[Edge, Edge]:
    """Of what `closure` or `period` gave. Both belong to it."""
    return _edges("", stretch)


def _edges(keyword: str, item: Any) -> tuple[Edge, Edge]:
    if isinstance(item, pd.Interval):
        parts: Any = [item.left, item.right]
    elif isinstance(item, pd.Period):
        parts = [item.start_time, item.end_time]
    else:
        parts = _BETWEEN.split(item) if isinstance(item, str) else item if isinstance(item, tuple | list) else [item]
    edges = [edge for edge in map(_edge, parts) if edge is not None]
    if not 0 < len(edges) == len(parts) <= 2 or isinstance(edges[0], int) != isinstance(edges[-1], int):
        # Only ISO text: 01/02/2024 is a different day on either side of the Atlantic.
        raise InputError(
            f"`{keyword}` has {item!r}, which is no day or period. "
            "Write it as 2024-03-05, 2024-03-05/2024-03-08 or 2024-03-05T08:00/2024-03-05T16:00."
        )
    if _is_after(edges[0], edges[-1]):
        raise InputError(f"`{keyword}` has {item!r}, which ends before it begins. Swap the two.")
    return edges[0], edges[-1]


def _is_after(first: Any, last: Any) -> bool:
    is_zoned = [getattr(edge, "tzinfo", None) is not None for edge in (first, last)]
    if isinstance(first, int) or all(is_zoned):
        return bool(first > last)
    return first.isoformat()[:19] > f"{last.isoformat()}T24"[:19]


def _edge(given: Any) -> Edge | None:
    if isinstance(given, str):
        text = given.strip()
        try:
            if _DAY.match(text):
                return date.fromisoformat(text) if _DAY.fullmatch(text) else datetime.fromisoformat(text)
            return int(text) if text.isdigit() else None
        except ValueError:
            return None
    if isinstance(given, np.datetime64):
        given = given.item() if given.dtype == "datetime64[D]" else pd.Timestamp(given)
    if isinstance(given, pd.Timestamp):
        return given.to_pydatetime(warn=False)
    if isinstance(given, date) and given is not pd.NaT:
        return given
    return int(given) if isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0 else None
