"""The report's section on faults that several sites share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from anomaly_core.report.axes import period_text

LISTED_PATTERNS, LISTED_MEMBERS = 50, 12


@dataclass(frozen=True)
class Member:
    site: str
    event_id: str
    kind: str | None
    channel: str | None
    period: str
    outline: str  # the points of a polyline in a box of 100 by 200, with zero in the middle


@dataclass(frozen=True)
class SharedFault:
    pattern_id: str
    density: float
    sites: int
    members: list[Member]


def shared_faults(rows: Iterable[Mapping[str, Any]]) -> list[SharedFault]:
    """From rows of `cross_site_patterns`: those at the most sites first, and then the latest."""
    groups = [list(group) for _, group in groupby(rows, key=lambda row: row["pattern_id"])]
    groups = sorted((group for group in reversed(groups) if len(group) > 1), key=len, reverse=True)
    return [
        SharedFault(
            group[0]["pattern_id"],
            group[0]["density"],
            len(group),
            [*map(_member, group[:LISTED_MEMBERS])] if rank < LISTED_PATTERNS else [],
        )
        for rank, group in enumerate(groups)
    ]


def _member(row: Mapping[str, Any]) -> Member:
    points = [0, *row["shape"], 0] if row["shape"] else []
    outline = " ".join(f"{100 * at / (len(points) - 1):.1f},{100 - value}" for at, value in enumerate(points))
    period = period_text(pd.Timestamp(row["start"]), pd.Timestamp(row["end"])) if row["start"] else "not disclosed"
    return Member(row["site"], row["event_id"], row["kind"], row["channel"], period, outline)
