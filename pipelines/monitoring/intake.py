"""Taking files in: each is archived, read once, and given a receipt."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from anomaly_core.errors import InputError
from anomaly_core.file_names import site_of_file
from anomaly_core.files import remove, replacing, sha256_of
from anomaly_core.held_files import is_held
from anomaly_core.progress import tracked
from anomaly_core.reading import REVISION, Reading, ReadOptions, read
from anomaly_core.series import Series
from pipelines.monitoring import inbox
from pipelines.monitoring.merging import Grid, parsed_file
from pipelines.monitoring.receipts import READ, SET_ASIDE, follow_up, issue, issuing_receipts, next_receipt
from pipelines.monitoring.site import load_site
from pipelines.store.home import Home
from pipelines.store.lake import Record, write_table


def archived(home: Home, sha256: str) -> Path:
    return home.lake / "archive" / sha256


def take_in(home: Home) -> list[Record]:
    """Read each file whose options have changed, and each that is new or changed and has settled.

    Returns the rows of the new receipts, one per file and site.
    """
    with issuing_receipts(home) as seen:
        taken = []
        for name, earlier in tracked(inbox.read_with_other_options(home, seen), "Reading files again"):
            taken += _read_again(home, seen, name, earlier)
        for arrival in tracked(inbox.settled(home, seen), "Reading files"):
            taken += _take(home, seen, arrival)
        return taken


def read_source(home: Home, receipt: Record) -> Reading:
    """An archived file as monitoring understands it. An audit reads it again in the same way."""
    file, options = receipt["file"], {"site": receipt.get("site_column")} | json.loads(receipt["options"])
    path, revision = archived(home, receipt["sha256"]), receipt.get("reader_revision") or 1
    reading = read(path, ReadOptions(**options), name=PurePosixPath(file).name, revision=revision)
    if not all(series.has_clock for series in reading.series):
        raise InputError(
            f"{file} has no time column, and monitoring works by day. Name one with `time` under [files] in "
            "plantwatch.toml, or use `plantwatch detect`, which takes rows in order."
        )
    if reading.site_column is not None:
        return reading
    return replace(reading, series=[replace(series, site=site_of_file(file)) for series in reading.series])


def _read_again(home: Home, seen: inbox.Seen, name: str, earlier: int) -> list[Record]:
    """If the new options do not fit, the earlier reading stays."""
    rows = _read(home, seen, follow_up(home, seen, earlier, options=json.dumps(home.settings.for_file(name))))
    if rows[0]["reason"] is not None:
        inbox.set_aside(home, name, archived(home, rows[0]["sha256"]), rows[0]["reason"], keep=True)
    elif (home.set_aside / name).is_file() and sha256_of(home.set_aside / name) == rows[0]["sha256"]:
        inbox.forget_refusal(home, name)
    return rows


def _take(home: Home, seen: inbox.Seen, arrival: inbox.Arrival) -> list[Record]:
    name = arrival.name
    if arrival.path.exists() and not os.access(arrival.path, os.R_OK):
        inbox.set_aside(home, name, arrival.path, f"{name} may not be read by this user. Change its permissions.")
        return []
    if (sha256 := _archive(home, arrival)) is None:
        return []
    if any(latest["sha256"] == sha256 for latest in seen.versions.get(name, [])[-1:]):
        seen.signatures[name] = arrival.signature
        return []
    options = json.dumps(home.settings.for_file(name))
    rows = _read(home, seen, next_receipt(seen, file=name, sha256=sha256, bytes=arrival.size, options=options))
    if rows[0]["reason"] is None:
        seen.signatures[name] = arrival.signature
        inbox.forget_refusal(home, name)
    elif _unchanged(home, arrival):
        inbox.set_aside(home, name, arrival.path, rows[0]["reason"], keep=(stays := is_held(arrival.path)))
        seen.signatures |= {name: arrival.signature} if stays else {}  # or it would be refused again at each look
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


def _read(home: Home, seen: inbox.Seen, receipt: Record) -> list[Record]:
    receipt = receipt | {"reader_revision": REVISION}
    try:
        rows = [receipt | about for about in _parse(home, seen, receipt)]
    except OSError:
        raise  # the disk's fault, not the file's
    except Exception as error:  # even a file that trips the reader must not hold up the others
        reason = str(error) if isinstance(error, InputError) else f"{receipt['file']} could not be read: {error!r}."
        rows = [receipt | {"status": SET_ASIDE, "reason": reason}]
    issue(home, seen, rows)
    return rows


def _parse(home: Home, seen: inbox.Seen, receipt: Record) -> Iterator[Record]:
    remove(parsed_file(home, receipt["receipt"], "").parent)
    reading = read_source(home, receipt)
    usual_column = seen.site_columns.get(site_of_file(receipt["file"]))
    if usual_column and reading.site_column is None:
        # A column with one value does not look like a site's name, but it was that in this feed's earlier files.
        with suppress(InputError):
            reading = read_source(home, receipt | {"site_column": usual_column})
    for series in reading.series:
        _check_clock(home, seen, series, receipt["file"])
    for series in reading.series:
        grid = Grid.of_series(series, receipt["receipt"])
        write_table(parsed_file(home, receipt["receipt"], series.site), grid.table(series.site))
        yield {
            "status": READ,
            "site": series.site,
            "site_column": reading.site_column,
            "first_reading": grid.times[0].item(),
            "last_reading": grid.times[-1].item(),
            "timezone": None if series.timestamps.tz is None else str(series.timestamps.tz),
            "row_count": len(series),
            "channel_count": len(series.channels),
            "warnings": "\n".join(reading.warnings),
        }


def _check_clock(home: Home, seen: inbox.Seen, series: Series, file: str) -> None:
    """Times with and without a zone cannot be put in one order."""
    zoned = series.timestamps.tz is not None
    sources = load_site(home, series.site).sources
    unlike = {one.receipt for one in sources if not one.withdrawn_by and (one.timezone is not None) != zoned}
    if unlike and unlike - {receipt for _, receipt in inbox.read_with_other_options(home, seen)}:
        has, lacks = ("a time zone", "have none") if zoned else ("no time zone", "have one")
        raise InputError(
            f"{file}: its times have {has}, but other files of site {series.site!r} {lacks}. Set `timezone` for "
            "all of the site's files under [files] in plantwatch.toml, and put this one in the inbox again."
        )
