"""A user's table, as series, with an account of every guess.

    sources -> Grid     bytes, or a DataFrame, as named columns of cells
    layouts -> Grid     with one time in each row
    table -> Table      the columns' meanings: time, site, sensor, label, numbers
    assembly -> Series  sorted, merged and split by site

>>> import pandas as pd
>>> reading = read(pd.DataFrame({"Datum": ["30.01.2024", "31.01.2024"], "kWh": ["1.204,5", "n/a"]}))
>>> reading.series[0].values.tolist()
[[1204.5], [nan]]
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from io import TextIOBase
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.reading.account import Account
from anomaly_core.reading.assembly import to_series
from anomaly_core.reading.counters import read_counters
from anomaly_core.reading.in_memory import as_frame
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.places import Places, places_of
from anomaly_core.reading.revisions import REVISION
from anomaly_core.reading.several import File, as_path, files_in, joined, tell
from anomaly_core.reading.sources import open_grid
from anomaly_core.reading.table import Table, build_table
from anomaly_core.reading.typed import read_frame
from anomaly_core.series import Series

__all__ = ["REVISION", "ReadOptions", "Reading", "Table", "read", "read_table"]

Source: TypeAlias = Any  # a path, a list of paths, an open file, or a table that `in_memory` knows
_GUESS_ALL = ReadOptions()
_NAMELESS = "data"


@dataclass(frozen=True)
class Reading:
    series: list[Series]  # one per site, in order of appearance
    notes: list[str]  # every guess, and every dropped or changed row
    warnings: list[str]  # those notes in which data was dropped or changed
    site_column: str | None = None  # None if the one site is named after the file
    places: Places | None = None  # of a table that was in memory
    customs: dict[str, str] = field(default_factory=dict)  # as in `Account`


def read(
    source: Source,
    options: ReadOptions = _GUESS_ALL,
    *,
    name: str | None = None,
    revision: int = REVISION,
    customs: Mapping[str, str] | None = None,
) -> Reading:
    """Read a file or table as one series per site, or raise `InputError` with the option that would settle it.

    A folder, or a list of files and folders, is joined by site and time; where files overlap, the later one holds.
    `name` stands in for the file's name: in messages, and as the site of a table that names none.
    An earlier `revision` reads the file as the release of that time did, so that an audit gets the same rows.
    The `customs` of an earlier reading settle what this table leaves in doubt: the order of dates and the decimal mark.
    """
    account = Account(name or name_of(source), revision=revision, customs=dict(customs or {}))
    paths = _paths(source)
    if paths[1:] or (paths and paths[0].is_dir()):
        return _read_several(paths, options, account)
    source = paths[0] if paths else source if _is_open(source) else as_frame(source, account)
    table = _table(source, options, account)
    series = read_counters(to_series(table, account), options.counters, account)
    places = places_of(source.index, table, series) if isinstance(source, pd.DataFrame) else None
    return Reading(
        series, list(dict.fromkeys(account.notes)), account.warnings, table.site_column, places, account.customs
    )


def read_table(source: Source, options: ReadOptions = _GUESS_ALL, *, name: str | None = None) -> Table:
    """The step before `read`, for tables whose rows are not a series: repeated or shuffled times, columns of text."""
    source = as_path(source) if isinstance(source, str | PathLike) else source
    return _table(source, options, Account(name or name_of(source)))


def _paths(source: Source) -> list[Path]:
    items = source if isinstance(source, list | tuple) else [source]
    return list(map(as_path, items)) if all(isinstance(item, str | PathLike) for item in items) else []


def _is_open(source: Source) -> bool:
    return callable(getattr(source, "read", None))


def name_of(source: Source) -> str:
    """What messages call it."""
    paths = _paths(source)
    if paths[1:] or (paths and paths[0].is_dir()):
        return ", ".join(map(str, paths[:3])) + (f" and {len(paths) - 3:,} more" if paths[3:] else "")
    if paths:
        return paths[0].name or str(paths[0])
    opened_as = getattr(source, "name", None) if _is_open(source) else None
    return (Path(opened_as).name if isinstance(opened_as, str) else "") or _NAMELESS


def _table(source: Source, options: ReadOptions, account: Account, site: str | None = None) -> Table:
    if isinstance(source, Path) or _is_open(source):
        is_decoded = isinstance(source, TextIOBase)
        grid = open_grid(source, replace(options, encoding=None) if is_decoded else options, account)
    else:
        grid = read_frame(as_frame(source, account), account)
    return build_table(grid, options, account, site)


def _read_several(paths: list[Path], options: ReadOptions, account: Account) -> Reading:
    def read_one(file: File, options: ReadOptions) -> tuple[list[Series], str | None, Account]:
        own = Account(file.name, revision=account.revision, customs=dict(account.customs))
        table = _table(file.path, options, own, file.site)
        return to_series(table, own), table.site_column, own

    readings = {file: read_one(file, options) for file in files_in(paths, account)}
    usual = {file.site: column for file, (_, column, _) in readings.items() if column}
    for file, (_, column, _) in readings.items():
        # A column with one value does not look like a site's name, but it is that in this feed's other files.
        if column is None and file.site in usual:
            with suppress(InputError):
                readings[file] = read_one(file, replace(options, site=usual[file.site]))
    tell([own for _, _, own in readings.values()], account)
    series = joined([(file, sites) for file, (sites, _, _) in readings.items()], account)
    # Only now, so that a counter has a rise from one file's last reading to the next one's first.
    series = read_counters(series, options.counters, account)
    customs = {name: custom for _, _, own in readings.values() for name, custom in own.customs.items()}
    return Reading(series, account.notes, account.warnings, next(iter(usual.values()), None), customs=customs)
