"""Where faults go, and the labels that record them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from anomaly_core.series import Flags, Floats, Series


@dataclass(frozen=True)
class Fault:
    """One injected fault, on the rows from `start` up to but not including `stop`."""

    kind: str
    channel: str
    start: int
    stop: int
    pattern: int | None = None  # faults at several sites that are one pattern share a number

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)


Injected = tuple[Series, list[Fault]]


def known_faults(series: Series) -> Flags:
    return np.zeros(len(series), bool) if series.labels is None else series.labels.copy()


def with_faults(series: Series, values: Floats, faults: Iterable[Fault]) -> Injected:
    """The series with these values, and the faults' rows added to its labels."""
    ordered = sorted(faults, key=lambda fault: fault.start)
    labels = known_faults(series)
    for fault in ordered:
        labels[fault.rows] = True
    return replace(series, values=values, labels=labels), ordered


def varying_columns(series: Series) -> list[int]:
    """The channels worth a fault: measurements if there are any, else switches, else whatever has readings."""
    levels = np.array([len(np.unique(column[~np.isnan(column)])) for column in series.values.T])
    for least in (10, 2, 1):
        if (levels >= least).any():
            return np.flatnonzero(levels >= least).tolist()
    return []


def is_free(series: Series, column: int, rows: slice) -> bool:
    """Whether these rows exist, have readings and hold no known fault."""
    inside = 0 <= rows.start < rows.stop <= len(series)
    labelled = series.labels is not None and series.labels[rows].any()
    return inside and not labelled and not np.isnan(series.values[rows, column]).any()


def slots(start_row: int, rows: int, count: int) -> list[range]:
    """`count` stretches of equal length that cover the rows from `start_row`. One fault in each keeps faults apart."""
    edges = np.linspace(start_row, max(rows, start_row), count + 1).astype(int)
    return [range(low, high) for low, high in pairwise(edges) if high > low]


def somewhere_in(slot: range, length: int, rng: np.random.Generator) -> slice:
    """A span of up to `length` rows that keeps clear of the slot's edges."""
    length = max(1, min(length, len(slot) // 2))
    margin = (len(slot) - length + 2) // 4
    start = int(rng.integers(slot.start + margin, max(slot.stop - length - margin, slot.start + margin) + 1))
    return slice(start, start + length)
