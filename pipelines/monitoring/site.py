"""A site's place in the lake, and its account of which days are up to date."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise, starmap
from operator import attrgetter
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING

from cachetools import LRUCache, cached

from anomaly_core.files import safe_name, write_text
from pipelines.monitoring.catalog import last_open_day
from pipelines.store.home import DamagedFile, Home

if TYPE_CHECKING:
    from pipelines.store.settings import SiteSettings

WARMUP = "warm-up"  # in the place of a model, in a day's stamp of its scores
SHARED_DAYS = 100_000  # of accounts kept in memory: about 60 MB


@dataclass(slots=True)
class Source:
    """What one received file says about a site."""

    receipt: int
    rank: int
    file: str
    sha256: str
    first: str
    last: str
    timezone: str | None
    withdrawn_by: int | None = None  # the receipt that took it back, or read it again with other options


@dataclass(slots=True)
class Day:
    """A day with readings. Each step stamps it with a digest of its input; a stamp that differs means work to do."""

    rows: int = 0
    filled_rows: int = 0
    received: str = ""  # the digest of the readings that the files give
    readings: str | None = None
    scores: str | None = None
    events: str | None = None
    alarms: int = 0
    reviewed_after: str | None = None  # its eve, when `reviews.py` settled its model


# The order of the fields is part of the stored format: add new ones at the end, with a default.
_SOURCE_ROW, _DAY_ROW = (attrgetter(*(one.name for one in fields(kind))) for kind in (Source, Day))


@dataclass
class Site:
    home: Home
    name: str
    sources: list[Source] = field(default_factory=list)  # by rank
    days: dict[str, Day] = field(default_factory=dict)  # by ISO date, in order
    last_receipt: int = 0
    events_digest: str | None = None  # of the events table, so that an audit notices one that went missing
    heard: dict[str, tuple[str, dict[str, float]]] = field(default_factory=dict)  # see `heard.py`
    first_model: str | None = None  # under which its days were reviewed

    @property
    def key(self) -> str:
        return safe_name(self.name)

    @property
    def settings(self) -> SiteSettings:
        return self.home.settings.for_site(self.name)

    @property
    def timezone(self) -> str | None:
        return next((source.timezone for source in self.sources if not source.withdrawn_by), None)

    @property
    def days_with_readings(self) -> list[str]:
        return [date for date, day in self.days.items() if day.rows]

    @property
    def days_so_far(self) -> list[str]:
        """Those with a reading, unless it is dated in the future."""
        newest = last_open_day()
        return [date for date, day in self.days.items() if day.filled_rows and date <= newest]

    def file_in(self, table: str) -> Path:
        return self.home.lake / table / f"{self.key}.parquet"

    def folder_in(self, table: str) -> Path:
        return self.home.lake / table / self.key

    def days_in(self, first: str, last: str) -> list[str]:
        return [date for date in self.days if first <= date <= last]

    def reach_back(self, date: str, rows: int) -> str:
        """The latest day from which there are this many rows before `date`, or else the site's first."""
        for earlier in reversed(self.days):
            if rows <= 0:
                break
            if earlier < date:
                date, rows = earlier, rows - self.days[earlier].rows
        return date

    @contextmanager
    def stamping(self, step: str, stamps: dict[str, str]) -> Iterator[None]:
        """Clear the days' stamps while the block writes them, so that a crash leaves them to be done again."""
        # Readings and scores follow from their stamp alone, so a backfill that is cut short leaves them up to date.
        cleared = [
            date
            for date, stamp in stamps.items()
            if (old := getattr(self.days[date], step)) and (old != stamp or step == "events")
        ]
        if cleared:
            self._stamp(step, dict.fromkeys(cleared, ""))
        yield
        self._stamp(step, stamps)

    def _stamp(self, step: str, stamps: dict[str, str]) -> None:
        for date, stamp in stamps.items():
            setattr(self.days[date], step, stamp)
        self.save()

    def save(self) -> None:
        state = {name: value for name, value in vars(self).items() if name != "home"}
        # Rows, not objects: every step reads the account, and it grows by the day.
        state["sources"] = [*map(_SOURCE_ROW, self.sources)]
        state["days"] = dict(zip(self.days, map(_DAY_ROW, self.days.values()), strict=True))
        write_text(_state_file(self.home, self.name), json.dumps(state, separators=(",", ":")))


def _state_file(home: Home, name: str) -> Path:
    return home.lake / "sites" / f"{safe_name(name)}.json"


def _parsed(home: Home, path: Path, content: bytes) -> Site:
    try:
        state = json.loads(content)
    except ValueError:
        raise DamagedFile(path) from None
    state["sources"] = [*starmap(Source, state["sources"])]
    state["days"] = dict(zip(state["days"], starmap(Day, state["days"].values()), strict=True))
    site = Site(home, **state)
    if "first_model" not in state:
        _count_as_reviewed(site)
    return site


def _count_as_reviewed(site: Site) -> None:
    """The days that an earlier release scored keep their models."""
    for eve, date in pairwise(["", *site.days_so_far]):
        if stamp := site.days[date].scores:
            site.days[date].reviewed_after = eve
            if site.first_model is None and not stamp.startswith(WARMUP):
                site.first_model = stamp.partition(":")[0]


def load_site(home: Home, name: str) -> Site:
    path = _state_file(home, name)
    return _parsed(home, path, path.read_bytes()) if path.exists() else Site(home, name)


@contextmanager
def editing_site(home: Home, name: str) -> Iterator[Site]:
    with home.lock(f"site-{safe_name(name)}"):
        yield load_site(home, name)


def all_sites(home: Home) -> Iterator[Site]:
    """For reading only. A run looks through the accounts many times, and those that have not changed are shared."""
    for path in sorted(home.lake.glob("sites/*.json")):
        yield replace(_shared(home, path, path.read_bytes()), home=home)


def _content_key(home: Home, path: Path, content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


@cached(LRUCache(SHARED_DAYS, lambda site: len(site.days) + len(site.sources) + 1), _content_key, Lock())
def _shared(home: Home, path: Path, content: bytes) -> Site:
    return _parsed(home, path, content)


def unbroken_runs(chosen: Iterable[str], among: Iterable[str]) -> list[list[str]]:
    """The chosen days, split wherever a day that was not chosen lies between."""
    wanted, runs = set(chosen), [list[str]()]
    for date in among:
        if date in wanted:
            runs[-1].append(date)
        elif runs[-1]:
            runs.append([])
    return [run for run in runs if run]
