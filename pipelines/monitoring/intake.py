"""Taking files in: each is archived, read once, and given a numbered receipt.

Writing the receipt is the step that counts. All that follows from it is done again if a crash cuts it short.
"""

import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.files import remove, replacing, sha256_of
from anomaly_core.progress import tracked
from anomaly_core.reading import Reading, ReadOptions, read
from anomaly_core.series import Series
from pipelines.home import Home
from pipelines.lake import Record, now, read_records, write_records, write_table
from pipelines.monitoring import inbox
from pipelines.monitoring.catalog import extend_catalog
from pipelines.monitoring.merging import Grid, merge, parsed_file
from pipelines.monitoring.site import Day, Site, Source, digest, editing_site, load_site


def receipt_file(home: Home, receipt: int) -> Path:
    return home.lake / "source_files" / f"{receipt:08}.parquet"


def archived(home: Home, sha256: str) -> Path:
    return home.lake / "archive" / sha256


def take_in(home: Home) -> list[Record]:
    """Take in each settled file that is new or changed. Returns the new receipts' rows, one per file and site."""
    with home.lock("inbox"):
        seen, taken = inbox.Seen.load(home), []
        before = json.dumps(vars(seen))
        while receipt_file(home, seen.last_receipt + 1).exists():
            _apply(home, seen, read_records(receipt_file(home, seen.last_receipt + 1)))
        for arrival in tracked(inbox.settled(home, seen), "Reading files"):
            taken += _take(home, seen, arrival)
        if json.dumps(vars(seen)) != before:
            seen.save(home)
        return taken


def read_source(home: Home, file: str, sha256: str, options: dict[str, Any]) -> Reading:
    """An archived file as monitoring understands it. An audit reads it again in the same way."""
    reading = read(archived(home, sha256), ReadOptions(**options), name=PurePosixPath(file).name)
    if not all(series.has_clock for series in reading.series):
        raise InputError(
            f"{file} has no time column, and monitoring works by day. Name one with `time` under [files] in "
            "plantwatch.toml, or use `plantwatch detect`, which takes rows in order."
        )
    if reading.site_column is not None:
        return reading
    return replace(reading, series=[replace(one, site=inbox.site_of_file(file, one.site)) for one in reading.series])


def _take(home: Home, seen: inbox.Seen, arrival: inbox.Arrival) -> list[Record]:
    number, options = seen.last_receipt + 1, home.settings.for_file(arrival.name)
    try:
        sha256 = _archive(home, arrival)
    except PermissionError:
        if os.access(arrival.path, os.R_OK):
            raise
        inbox.set_aside(home, arrival, f"{arrival.name} may not be read by this user. Change its permissions.")
        return []
    if sha256 is None:
        return []
    previous = read_records(receipt_file(home, seen.receipts.get(arrival.name, 0)))
    same_bytes = bool(previous) and previous[0]["sha256"] == sha256 and previous[0]["reason"] is None
    if same_bytes and json.loads(previous[0]["options"]) == options:
        seen.signatures[arrival.name] = arrival.signature
        return []
    receipt = {
        "receipt": number,
        "file": arrival.name,
        "sha256": sha256,
        "bytes": arrival.signature[0],
        "received_at": now(),
        "options": json.dumps(options),
        "withdraws": previous[0]["receipt"] if same_bytes else None,
    }
    try:
        rows = [receipt | about for about in _parse(home, receipt, options)]
    except OSError:
        raise  # the disk's fault, not the file's
    except Exception as error:  # even a file that trips the reader must not hold up the others
        reason = str(error) if isinstance(error, InputError) else f"{arrival.name} could not be read: {error!r}."
        rows = [receipt | {"withdraws": None, "status": "set aside", "reason": reason, "site": None}]
    write_records(receipt_file(home, number), rows)
    _apply(home, seen, rows)
    if rows[0]["reason"] is None:
        seen.signatures[arrival.name] = arrival.signature
        inbox.forget_refusal(home, arrival.name)
    elif _unchanged(home, arrival):
        inbox.set_aside(home, arrival, rows[0]["reason"])
    return rows


def _unchanged(home: Home, arrival: inbox.Arrival) -> bool:
    current = inbox.look_at(home, arrival.path)
    return current is not None and current.signature == arrival.signature


def _archive(home: Home, arrival: inbox.Arrival) -> str | None:
    """Keep the file's bytes under their digest; None if it changed or went meanwhile."""
    try:
        sha256 = sha256_of(arrival.path)
        if not archived(home, sha256).exists():
            with replacing(archived(home, sha256)) as partial:
                shutil.copyfile(arrival.path, partial)
                if sha256_of(partial) != sha256:
                    raise FileNotFoundError(arrival.path)
    except FileNotFoundError:
        return None
    return sha256 if _unchanged(home, arrival) else None


def _parse(home: Home, receipt: Record, options: dict[str, Any]) -> Iterator[Record]:
    remove(parsed_file(home, receipt["receipt"], "").parent)
    reading = read_source(home, receipt["file"], receipt["sha256"], options)
    for series in reading.series:
        _check_clock(load_site(home, series.site), series, receipt)
    for series in reading.series:
        grid = Grid.of_series(series, receipt["receipt"])
        write_table(parsed_file(home, receipt["receipt"], series.site), grid.table(series.site))
        yield {
            "status": "read",
            "reason": None,
            "site": series.site,
            "first_reading": pd.Timestamp(grid.times[0]).to_pydatetime(),
            "last_reading": pd.Timestamp(grid.times[-1]).to_pydatetime(),
            "timezone": _zone_of(series),
            "row_count": len(series),
            "channel_count": len(series.channels),
            "warnings": "\n".join(reading.warnings),
        }


def _zone_of(series: Series) -> str | None:
    return None if series.timestamps.tz is None else str(series.timestamps.tz)


def _check_clock(site: Site, series: Series, receipt: Record) -> None:
    """Times with and without a zone cannot be put in one order."""
    if receipt["withdraws"] or all(source.withdrawn_by for source in site.sources):
        return
    zones = {source.timezone is None for source in site.sources if not source.withdrawn_by}
    if (_zone_of(series) is None) not in zones:
        has, lacks = ("no time zone", "have one") if site.timezone else ("a time zone", "have none")
        raise InputError(
            f"{receipt['file']}: its times have {has}, but the earlier readings of site {site.name!r} {lacks}. "
            "Set `timezone` for the site's files under [files] in plantwatch.toml, and put the file back in the inbox."
        )


def _apply(home: Home, seen: inbox.Seen, rows: list[Record]) -> None:
    """Tell each site concerned what its days now hold."""
    number, withdrawn = rows[0]["receipt"], rows[0]["withdraws"]
    sources = {row["site"]: _source_of(row) for row in rows if row["site"] is not None}
    earlier = [row["site"] for row in read_records(receipt_file(home, withdrawn or 0))]
    for name in sorted({*sources, *earlier}):
        with editing_site(home, name) as site:
            if site.last_receipt < number:
                _add_source(site, number, sources.get(name), withdrawn)
    extend_catalog(home, {name: source.first[:10] for name, source in sources.items()})
    seen.last_receipt = seen.receipts[rows[0]["file"]] = number


def _source_of(row: Record) -> Source:
    first, last = (row[end].isoformat(timespec="microseconds") for end in ("first_reading", "last_reading"))
    return Source(row["receipt"], row["file"], row["sha256"], first, last, row["timezone"])


def _add_source(site: Site, number: int, source: Source | None, withdrawn: int | None) -> None:
    zone = site.timezone
    touched = [old for old in site.sources if old.receipt == withdrawn]
    for old in touched:
        old.withdrawn_by = number
    if source is not None:
        site.sources.append(source)
        touched.append(source)
    if site.timezone != zone:
        touched = site.sources
    site.last_receipt = number
    first, last = min(one.first for one in touched)[:10], max(one.last for one in touched)[:10]
    for date in site.days_in(first, last):
        site.days[date] = replace(site.days[date], rows=0, filled_rows=0, received="0")
    for date, grid in merge(site, first, last).by_day():
        day = site.days.setdefault(date, Day())
        day.rows, day.filled_rows = len(grid.times), int((~np.isnan(grid.values)).any(axis=1).sum())
        day.received = digest(grid.digest(), site.timezone)
    site.days = dict(sorted(site.days.items()))
    site.save()
