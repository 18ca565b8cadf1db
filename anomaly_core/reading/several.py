"""Several files as one reading, joined as a home joins the files in its inbox."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.file_names import NOT_A_TABLE, NOT_DATA, is_only_a_date, site_of_file
from anomaly_core.reading import limits
from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.time_text import is_month_name
from anomaly_core.series import Series

_PERIOD_PART = re.compile(r"(?i)(?:19|20)\d\d(?:[01]\d)?")
_ALSO_WORDS = ("gen", "out", "set", "sett", "ago", "mag", "ene", "dic", "mars", "marc")  # as in gen01 and flow_out
_PART = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class File:
    path: Path
    name: str  # for messages
    site: str  # of the rows that name none


def as_path(source: str | PathLike[str]) -> Path:
    return Path(os.path.expanduser(source))  # noqa: PTH111 - pathlib's raises on a file named like ~draft.csv


def files_in(paths: Sequence[Path], account: Account) -> list[File]:
    """In the order given, and a folder's from the oldest."""
    files: dict[Path, File] = {}
    for path in paths:
        found = _in_folder(path, account) if path.is_dir() else [File(path, path.name, _site(path.name, path))]
        files |= {file.path.resolve(): file for file in found}
    names = Counter(file.name for file in files.values())
    return [file if names[file.name] == 1 else replace(file, name=str(file.path)) for file in files.values()]


def _in_folder(folder: Path, account: Account) -> list[File]:
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    names = [name for name in paths if not NOT_DATA.search(name)]
    names.sort(key=lambda name: (paths[name].stat().st_mtime_ns, name))
    if others := [name for name in names if NOT_A_TABLE.search(name)]:
        account.warn(f"Passed over {counted(len(others), 'file')} that no table is kept in: {listed(others)}.")
    if len(others) == len(names):
        raise InputError(f"{folder}: the folder holds no table. Give one that does, or the files themselves.")
    return [File(paths[name], name, _site(name, paths[name])) for name in names if name not in others]


def _site(name: str, path: Path) -> str:
    """As in an inbox, also less a month's name. A name that is only a date leaves the site to the folder."""
    named = "" if is_only_a_date(name) else site_of_file(name) if "/" in name else _without_month(site_of_file(name))
    site = named or path.resolve().parent.name or "data"
    return site.encode(errors="backslashreplace").decode()


def _without_month(stem: str) -> str:
    parts = list(_PART.finditer(stem))
    kept = [part for part in parts if not _is_period(part[0])]
    # Without a month, 2001 may as well be a meter's number.
    if all(re.fullmatch(r"\d{4}", part[0]) for part in parts if part not in kept):
        return stem
    return stem[kept[0].start() : kept[-1].end()] if kept else ""


def _is_period(part: str) -> bool:
    month = re.sub(r"\d\d(?:\d\d)?$", "", part).lower()
    return bool(_PERIOD_PART.fullmatch(part)) or (is_month_name(month) and month not in _ALSO_WORDS)


def joined(parts: Sequence[tuple[File, list[Series]]], account: Account) -> list[Series]:
    """One series for each site. Where two files give a reading, the later one holds, unless its cell is empty."""
    zone = _common_zone(parts)
    by_site: dict[str, list[Series]] = {}
    for _, sites in parts:
        for series in sites:
            times = series.timestamps.tz_convert(zone) if zone else series.timestamps
            by_site.setdefault(series.site, []).append(replace(series, timestamps=times))
    account.note(
        f"Joined {counted(len(parts), 'file')} into {counted(len(by_site), 'site')}: {listed(by_site)}. "
        "A file without a site column is of the site that its subfolder names, or else its own name less a date."
    )
    return [_overlaid(own, account) if own[1:] else own[0] for own in by_site.values()]


def _common_zone(parts: Sequence[tuple[File, list[Series]]]) -> object:
    for file, sites in parts:
        if not sites[0].has_clock:
            raise InputError(
                f"{file.name}: it has no times, and files are joined by theirs. Name its time column with --time, "
                "or give it alone."
            )
    zones = {file.name: sites[0].timestamps.tz for file, sites in parts}
    zoned, plain = ([name for name, zone in zones.items() if (zone is not None) == has] for has in (True, False))
    if zoned and plain:
        raise InputError(
            f"{plain[0]}: its times have no zone, but those of {zoned[0]} have one. Give their zone with --timezone."
        )
    named = {str(zone): zone for zone in zones.values() if str(zone) != "UTC"}  # None, if none has one
    return next(iter(named.values())) if len(named) == 1 else "UTC"


def _overlaid(parts: list[Series], account: Account) -> Series:
    times = parts[0].timestamps.append([part.timestamps for part in parts[1:]]).unique().sort_values()
    channels = pd.Index(list(dict.fromkeys(name for part in parts for name in part.channels)))
    limits.check_shape(len(times), len(channels), account)
    values, labels, replaced = np.full((len(times), len(channels)), np.nan), np.zeros(len(times), bool), 0
    for part in parts:
        rows = times.get_indexer(part.timestamps)
        cells = np.ix_(rows, channels.get_indexer(part.channels))
        earlier, is_given = values[cells], ~np.isnan(part.values)
        replaced += int((is_given & ~np.isnan(earlier) & (earlier != part.values)).sum())
        values[cells] = np.where(is_given, part.values, earlier)
        if part.labels is not None:
            labels[rows] = part.labels
    site = parts[0].site
    if replaced:
        account.warn(f"Replaced {counted(replaced, 'reading')} of {quoted(site)} with those of a later file.")
    if partial := [name for name in channels if any(name not in part.channels for part in parts)]:
        account.note(f"Only some of the files of {quoted(site)} have {listed(partial)}.")
    has_labels = any(part.labels is not None for part in parts)
    return Series(site, times, tuple(channels), values, labels if has_labels else None)


def tell(accounts: Sequence[Account], account: Account) -> None:
    """Pass on the files' notes: once what holds for them all, and the rest with the files' names."""
    files: dict[tuple[str, bool], list[str]] = {}
    for own in accounts:
        for note in dict.fromkeys(own.notes):
            files.setdefault((note, note in own.warnings), []).append(own.name)
    for (note, is_warning), names in files.items():
        if len(names) < len(accounts):
            note = f"{', '.join(names[:3])}{f' and {len(names) - 3:,} more' if names[3:] else ''}: {note}"
        elif is_warning:
            note = f"Each file: {note}"
        (account.warn if is_warning else account.note)(note)
