"""Receipts: the numbered record of each file that was read, set aside or withdrawn.

Writing a receipt is the step that counts. All that follows from it is done again if a crash cuts it short.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from anomaly_core.errors import InputError
from anomaly_core.file_names import site_of_file
from anomaly_core.files import digest
from pipelines.monitoring.catalog import update_catalog
from pipelines.monitoring.covered_days import stretches_with
from pipelines.monitoring.inbox import Seen
from pipelines.monitoring.merging import merge
from pipelines.monitoring.site import Day, Site, Source, editing_site
from pipelines.store.home import Home
from pipelines.store.lake import Record, now, read_records, write_records

READ, SET_ASIDE, WITHDRAWN = "read", "set aside", "withdrawn"
ABOUT_FILE = ("file", "sha256", "bytes", "rank")


def receipt_file(home: Home, receipt: int) -> Path:
    return home.lake / "source_files" / f"{receipt:08}.parquet"


@contextmanager
def issuing_receipts(home: Home) -> Iterator[Seen]:
    with home.lock("inbox"):
        seen = Seen.load(home)
        before = json.dumps(vars(seen))
        while receipt_file(home, seen.last_receipt + 1).exists():
            _apply(home, seen, read_records(receipt_file(home, seen.last_receipt + 1)))
        yield seen
        if json.dumps(vars(seen)) != before:
            seen.save(home)


def next_receipt(seen: Seen, **about: object) -> Record:
    """`rank` orders a file among the others; a receipt that `replaces` another keeps its rank."""
    number = seen.last_receipt + 1
    blank = dict.fromkeys(("replaces", "options", "reason", "site"))
    return {"receipt": number, "rank": number, "received_at": now()} | blank | about


def follow_up(home: Home, seen: Seen, earlier: int, **about: object) -> Record:
    """The next receipt, for the same bytes as an earlier one."""
    file = read_records(receipt_file(home, earlier))[0]
    return next_receipt(seen, **{name: file[name] for name in ABOUT_FILE}, replaces=earlier, **about)


def issue(home: Home, seen: Seen, rows: list[Record]) -> None:
    write_records(receipt_file(home, rows[0]["receipt"]), rows)
    _apply(home, seen, rows)


def withdraw(home: Home, name: str) -> int:
    """Take back every version of an inbox file, and say how many there were. Their bytes stay in the archive."""
    with issuing_receipts(home) as seen:
        versions = [version["receipt"] for version in seen.versions.get(name, [])]
        if not versions:
            raise InputError(
                f"No file {name!r} is in use in {home.root}. Give its path within the inbox, as source_files has it."
            )
        for earlier in versions:
            issue(home, seen, [follow_up(home, seen, earlier, status=WITHDRAWN)])
        return len(versions)


def _apply(home: Home, seen: Seen, rows: list[Record]) -> None:
    receipt = rows[0]
    if receipt["status"] != SET_ASIDE:
        sources = {row["site"]: _source_of(row) for row in rows if row["status"] == READ}
        before = [row["site"] for row in read_records(receipt_file(home, receipt["replaces"] or 0))]
        first_days, days = {}, set[str]()
        for name in sorted({*sources, *before}):
            with editing_site(home, name) as site:
                if site.last_receipt < receipt["receipt"]:
                    _update_days(site, receipt, sources.get(name))
                first_days[name] = next(iter(site.days_with_readings), None)
                days.update(site.days)
        update_catalog(home, first_days, stretches_with(home, days))
    _summarise(seen, receipt)


def _summarise(seen: Seen, receipt: Record) -> None:
    name, seen.last_receipt = receipt["file"], receipt["receipt"]
    versions = seen.versions.setdefault(name, [])
    replaced = next((version for version in versions if version["receipt"] == receipt["replaces"]), None)
    if receipt["status"] == READ:
        if replaced is None:
            versions.append(replaced := {})
        replaced |= {
            "receipt": receipt["receipt"],
            "sha256": receipt["sha256"],
            "tried": json.loads(receipt["options"]),
        }
        if receipt["site_column"]:
            seen.site_columns[site_of_file(name)] = receipt["site_column"]
    elif replaced and receipt["status"] == SET_ASIDE:
        replaced["tried"] = json.loads(receipt["options"])
    elif replaced:
        versions.remove(replaced)
        seen.signatures.pop(name, None)


def _source_of(row: Record) -> Source:
    first, last = (row[end].isoformat(timespec="microseconds") for end in ("first_reading", "last_reading"))
    return Source(row["receipt"], row["rank"], row["file"], row["sha256"], first, last, row["timezone"])


def _update_days(site: Site, receipt: Record, source: Source | None) -> None:
    """Record what the site's days now hold, wherever the receipt can have changed that."""
    zone = site.timezone
    touched = [old for old in site.sources if old.receipt == receipt["replaces"]]
    for old in touched:
        old.withdrawn_by = receipt["receipt"]
    if source is not None:
        site.sources = sorted([*site.sources, source], key=lambda one: one.rank)
        touched.append(source)
    if site.timezone != zone:
        touched = site.sources
    first, last = min(one.first for one in touched)[:10], max(one.last for one in touched)[:10]
    for date in site.days_in(first, last):
        site.days[date] = replace(site.days[date], rows=0, filled_rows=0, received="0")
    for date, grid in merge(site, first, last).by_day():
        day = site.days.setdefault(date, Day())
        day.rows, day.filled_rows = len(grid.times), int((~np.isnan(grid.values)).any(axis=1).sum())
        day.received = digest(grid.digest(), site.timezone)
    site.days, site.last_receipt = dict(sorted(site.days.items())), receipt["receipt"]
    site.save()
