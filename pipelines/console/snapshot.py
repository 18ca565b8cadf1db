"""A home as it stands, in memory. It follows the lake, whose files are replaced whole, and so takes no lock."""

import math
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.alarms.sentences import ONGOING
from anomaly_core.files import safe_name
from pipelines.console.site_summary import SiteSummary, events_table
from pipelines.cross_site import step_notes as cross_site
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.site import load_site
from pipelines.monitoring.verdicts import verdicts, verdicts_file
from pipelines.store.home import DamagedFile, Home
from pipelines.store.lake import read_arrow

OPEN, QUIET = "open", "kept-quiet"  # the standing of an incident that has no verdict of its own
PATIENCE_SECONDS = 0.15  # for sites that a run has changed; the rest are shown as they were, until they are read

_VERDICTS = pa.schema(dict.fromkeys(("event_id", "verdict", "comment"), pa.string()))
_PATTERNS = pa.schema({"event_id": pa.string(), "pattern_id": pa.string(), "sites": pa.int64()})


class Signature(NamedTuple):
    """Changes when a file is replaced, and sorts by when that was. It is all zeros if there is no file."""

    written: int = 0
    inode: int = 0
    size: int = 0


def signature_of(path: Path | os.DirEntry[str]) -> Signature:
    try:
        status = path.stat()
    except FileNotFoundError:
        return Signature()
    return Signature(status.st_mtime_ns, status.st_ino, status.st_size)


@dataclass(frozen=True, eq=False)
class Snapshot:
    home: Home
    sites: dict[str, SiteSummary]  # by the name in paths
    damage: list[str]  # why any other site could not be read

    def site_named(self, name: str) -> SiteSummary:
        return self.sites[safe_name(name)]

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """All events, each with its verdict, its `standing`, and the `group` that it is listed in."""
        tables = [events_table([], None), *(site.events for site in self.sites.values())]
        table = pa.concat_tables(tables).combine_chunks()
        given = _for_each(table, pa.Table.from_pylist(verdicts(self.home), _VERDICTS))
        shared = _for_each(table, self._patterns())
        standing = pc.coalesce(given["verdict"], pc.if_else(table["quieted_by"].is_valid(), QUIET, OPEN))
        more = {
            "verdict": given["verdict"],
            "comment": given["comment"].fill_null(""),
            "standing": standing,
            "is_open": pc.equal(standing, OPEN),
            "is_ongoing": pc.equal(table["status"], ONGOING),
            "pattern_id": shared["pattern_id"],
            "pattern_sites": shared["sites"],
            "group": pc.coalesce(shared["pattern_id"], table["group_id"]),
        }
        return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | more).to_pandas(use_threads=False)

    def _patterns(self) -> pa.Table:
        try:
            table = read_arrow(cross_site.table_file(self.home, cross_site.SHARED))
        except FileNotFoundError:
            return _PATTERNS.empty_table()
        return table.select(_PATTERNS.names).cast(_PATTERNS)


def _for_each(events: pa.Table, about: pa.Table) -> pa.Table:
    """The row about each event, or one of nulls."""
    return about.take(pc.index_in(events["event_id"], about["event_id"].combine_chunks()))


class Lookout:
    """Reads again only the sites whose account has changed, as every write to a site's tables ends with that."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._read: dict[str, tuple[Signature, SiteSummary | str]] = {}
        self._latest: tuple[object, Snapshot] = None, Snapshot(home, {}, [])

    def look(self, patience: float = PATIENCE_SECONDS) -> Snapshot:
        accounts = self._accounts()
        self._catch_up(accounts, time.monotonic() + patience)
        read = {key: found[1] for key in sorted(accounts) if (found := self._read.get(key))}
        shared = verdicts_file(self._home), cross_site.table_file(self._home, cross_site.SHARED)
        state, (known, snapshot) = (read, *map(signature_of, shared)), self._latest
        if state != known:
            sites = {key: site for key, site in read.items() if isinstance(site, SiteSummary)}
            snapshot = Snapshot(self._home, sites, [error for error in read.values() if isinstance(error, str)])
            self._latest = state, snapshot
        return snapshot

    def look_at_all(self) -> Snapshot:
        return self.look(math.inf)

    def _accounts(self) -> dict[str, Signature]:
        with suppress(FileNotFoundError), os.scandir(self._home.lake / "sites") as files:
            return {one.name.removesuffix(".json"): signature_of(one) for one in files if one.name.endswith(".json")}
        return {}

    def _catch_up(self, accounts: dict[str, Signature], deadline: float) -> None:
        changed = [key for key, signature in accounts.items() if self._read.get(key, (None,))[0] != signature]
        names = {safe_name(name): name for name in load_catalog(self._home).sites} if changed else {}
        # The latest first, so that whoever gave a verdict sees it.
        for key in sorted(names.keys() & changed, key=accounts.__getitem__, reverse=True):
            try:
                self._read[key] = accounts[key], SiteSummary.of(load_site(self._home, names[key]))
            except DamagedFile as error:
                # Under no signature, so that it is tried again: a restored table changes no account.
                self._read[key] = Signature(), f"Site {names[key]!r} cannot be shown: {error}"
            if time.monotonic() > deadline:
                break
