"""Choosing, ordering and grouping incidents. The choice is the page's query string."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from anomaly_core.files import safe_name

PER_PAGE = 40
LISTED_IN_GROUP = 6
MOST_SIMILAR = 6

Incident = dict[str, Any]  # a row of `Snapshot.incidents`
Rows = NDArray[np.intp]


class Query(BaseModel):
    """A page's options. A form sends its blank fields too, which mean nothing."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if value != ""}

    def query(self, **changes: object) -> str:
        """The shortest query string for these options, with `changes`."""
        options = self.model_dump(exclude_defaults=True) | changes
        given = {name: value for name, value in options.items() if value is not None}
        return f"?{urlencode(given)}" if given else ""


class Selection(Query):
    site: str | None = None
    kind: str | None = None
    since: date | None = None
    until: date | None = None
    severity: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    verdict: Literal["open", "ongoing", "confirmed", "false-alarm", "new-normal", "kept-quiet"] | None = None
    group: str | None = None
    order: Literal["worst", "latest"] = "worst"
    page: int = Field(default=1, ge=1)

    @property
    def is_narrowed(self) -> bool:
        return bool(self.model_dump(exclude_defaults=True, exclude={"order", "page"}))

    def of(self, incidents: pd.DataFrame, first: int | None = None, sites: Collection[str] = ()) -> pd.DataFrame:
        return incidents.iloc[self.rows(incidents, sites)[:first]]

    def rows(self, incidents: pd.DataFrame, sites: Collection[str] = ()) -> Rows:
        """Those that are chosen, in order: the open ones first, and of those the ones that are going on."""
        rows = np.flatnonzero(self._matches(incidents, sites))
        urgency = incidents["is_open"].to_numpy() * (1 + incidents["is_ongoing"].to_numpy())
        merit = incidents["severity"].to_numpy() if self.order == "worst" else incidents["end"].to_numpy().view("i8")
        return rows[np.lexsort((-merit[rows], -urgency[rows]))]

    def _matches(self, incidents: pd.DataFrame, sites: Collection[str]) -> pd.Series:
        matches = pd.Series(True, incidents.index)
        if self.site:
            exact = incidents["site"] == self.site
            is_whole_name = exact.any() or safe_name(self.site) in sites
            matches &= exact if is_whole_name else incidents["site"].str.contains(self.site, case=False, regex=False)
        if self.kind:
            matches &= incidents["kind"] == self.kind
        if self.since:
            matches &= incidents["local_end"] >= np.datetime64(self.since)
        if self.until:
            matches &= incidents["local_start"] < np.datetime64(self.until) + 1
        if self.severity:
            matches &= incidents["severity"].round(1) >= self.severity  # as it is shown
        if self.verdict:
            matches &= incidents["is_ongoing"] if self.verdict == "ongoing" else incidents["standing"] == self.verdict
        if self.group:
            matches &= incidents["group"] == self.group
        return matches


@dataclass(frozen=True)
class Group:
    """An incident with its repeats, or with those of other sites that share its pattern."""

    first: Incident
    others: list[Incident]  # the first few
    size: int


@dataclass(frozen=True)
class Paging:
    number: int
    count: int
    rows: slice

    @classmethod
    def of(cls, items: int, wanted: int, size: int = PER_PAGE) -> "Paging":
        count = max(1, -(-items // size))
        number = min(wanted, count)
        return cls(number, count, slice((number - 1) * size, number * size))


def grouped(incidents: pd.DataFrame, rows: Rows, selection: Selection) -> tuple[list[Group], Paging]:
    """One page of groups, each where its first incident would stand. Within one group, nothing is grouped."""
    numbers, keys = pd.factorize(incidents["event_id" if selection.group else "group"].iloc[rows])
    paging = Paging.of(len(keys), selection.page)
    members = [rows[numbers == number] for number in range(len(keys))[paging.rows]]
    listed = [row for own in members for row in own[: 1 + LISTED_IN_GROUP]]
    records = dict(zip(listed, incidents.iloc[listed].to_dict("records"), strict=True))
    groups = [Group(records[own[0]], [records[row] for row in own[1:][:LISTED_IN_GROUP]], len(own)) for own in members]
    return groups, paging


def next_open(incidents: pd.DataFrame, selection: Selection, event_id: str) -> str | None:
    """The id of the open incident that follows this one in the list, or else of the first."""
    is_current = (incidents["event_id"] == event_id).to_numpy()
    # Whatever its verdict, it is looked for where it stood while it was open.
    as_before = incidents.assign(is_open=incidents["is_open"] | is_current)
    rows = selection.model_copy(update={"verdict": None} if selection.verdict == "open" else {}).rows(as_before)
    rows = rows[as_before["is_open"].to_numpy()[rows]]
    rows = np.roll(rows, -is_current[rows].argmax()) if len(rows) else rows
    return next(iter(incidents["event_id"].iloc[rows[~is_current[rows]][:1]]), None)


def similar_before(incidents: pd.DataFrame, current: Incident) -> list[Incident]:
    """Earlier ones of its kind and channel: at its site, or elsewhere if someone has judged them."""
    alike = incidents[
        (incidents["kind"] == current["kind"])
        & (incidents["top_channel"] == current["top_channel"])
        & (incidents["start"] < current["start"])
    ]
    alike = alike.assign(
        is_here=alike["site"] == current["site"],
        is_judged=alike["verdict"].notna(),
        is_repeat=alike["group_id"] == current["group_id"],
    )
    ranked = alike[alike["is_here"] | alike["is_judged"]].sort_values(
        ["is_judged", "is_here", "is_repeat", "start"], ascending=False
    )
    return ranked.head(MOST_SIMILAR).to_dict("records")
