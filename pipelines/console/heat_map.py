"""The fleet: each site's state, and its days as a row of coloured cells."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from anomaly_core.reading.account import counted
from pipelines.console.site_summary import SiteSummary
from pipelines.console.snapshot import Snapshot
from pipelines.monitoring.failures import FAILED_SITE
from pipelines.store.lake import Record

STATES = FAILING, SILENT, IN_ALARM, WARMING_UP, HEALTHY = "failing", "silent", "in alarm", "warming up", "healthy"
SEVERITY_STEPS = (5, 10, 15)
_STATE_OF_NOTICE = {"silent site": SILENT, FAILED_SITE: FAILING}  # the later one prevails
_SHADES = "none", "unscored", "calm"


@dataclass(frozen=True)
class Standing:
    site: SiteSummary
    state: str
    reason: str
    open_incidents: int


@dataclass(frozen=True)
class Cells:
    """Neighbouring days that look the same."""

    place: str  # in the row's grid, as CSS
    shade: str
    query: str = ""  # these two, where there are incidents: to show them on the site's page, and what they are
    title: str = ""


def standings(snapshot: Snapshot, notices: Sequence[Record]) -> list[Standing]:
    """Every site, those that need attention first."""
    incidents = snapshot.incidents
    opened = incidents.loc[incidents["is_open"], "site"].value_counts().to_dict()
    ongoing = incidents.loc[incidents["is_ongoing"] & incidents["quieted_by"].isna(), "site"].value_counts().to_dict()
    noticed = {
        notice["site"]: (state, notice["sentence"])
        for kind, state in _STATE_OF_NOTICE.items()
        for notice in notices
        if notice["kind"] == kind
    }
    found = []
    for site in (site for site in snapshot.sites.values() if site.span):
        state, reason = noticed.get(site.name) or _state(site, ongoing.get(site.name, 0))
        found.append(Standing(site, state, reason, opened.get(site.name, 0)))
    return sorted(found, key=lambda one: (STATES.index(one.state), -one.open_incidents, one.site.name))


def _state(site: SiteSummary, ongoing: int) -> tuple[str, str]:
    if ongoing:
        return IN_ALARM, f"{counted(ongoing, 'incident')} had not ended by its latest reading."
    if not site.is_scored.any():
        return WARMING_UP, f"It has readings on {counted(len(site.days), 'day')}, and none is scored yet."
    return HEALTHY, "It is being scored, and nothing is going on."


def heat_of(severity: float) -> str:
    """The class that colours a severity, as it is shown."""
    return f"heat-{bisect_right(SEVERITY_STEPS, round(severity, 1))}"


def cells_of(site: SiteSummary, days: np.ndarray) -> Iterator[Cells]:
    """What is scored and what is not; and then, to lie over those, the days with incidents, shaded by the worst."""
    kinds = np.isin(days, site.days).astype(int) + np.isin(days, site.days[site.is_scored])
    for at, stop in _runs(kinds):
        yield Cells(f"{at + 1}/{stop + 1}", _SHADES[kinds[at]])
    starts, ends = (site.events[edge].to_numpy().astype("datetime64[D]")[:, None] for edge in ("start", "end"))
    touches = (starts <= days) & (days <= ends) & site.events["quieted_by"].is_null().to_numpy()[:, None]
    worst = (touches * site.events["severity"].to_numpy()[:, None]).max(axis=0, initial=0).tolist()
    counts, dates = touches.sum(axis=0).tolist(), days.tolist()
    for at, stop in _runs(counts, worst):
        if counts[at]:
            when = day_text(dates[at]) + (f" to {day_text(dates[stop - 1])}" if stop - at > 1 else "")
            title = f"{when}: {counted(counts[at], 'incident')}, severity {worst[at]:.1f}"
            yield Cells(f"{at + 1}/{stop + 1}", heat_of(worst[at]), f"?day={dates[at]}&days={stop - at}", title)


def _runs(*lines: ArrayLike) -> Iterator[tuple[int, int]]:
    """The start and the stop of each stretch in which none of the lines changes."""
    return pairwise(np.flatnonzero(np.r_[True, np.diff(np.array(lines)).any(axis=0), True]).tolist())


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def ticks_of(days: np.ndarray) -> list[tuple[int, str]]:
    """The columns that get a label: Mondays of a short span, and else the months."""
    dates: list[date] = days.tolist()
    if len(dates) <= 45:
        return [(at, f"{day.day} {day:%b}") for at, day in enumerate(dates) if day.weekday() == 0]
    return [(at, f"{day:%b}") for at, day in enumerate(dates) if day.day == 1 or (at == 0 and day.day < 8)]
