"""A user's table, as series, with an account of every guess.

    sources -> Grid     bytes, or a DataFrame, as named columns of cells
    table -> Table      the columns' meanings: time, site, sensor, label, numbers
    assembly -> Series  sorted, merged and split by site

>>> import pandas as pd
>>> reading = read(pd.DataFrame({"Datum": ["30.01.2024", "31.01.2024"], "kWh": ["1.204,5", "n/a"]}))
>>> reading.series[0].values.tolist()
[[1204.5], [nan]]
"""

import os
from dataclasses import dataclass, replace
from io import TextIOBase
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from anomaly_core.reading.account import Account
from anomaly_core.reading.assembly import to_series
from anomaly_core.reading.counters import read_counters
from anomaly_core.reading.in_memory import as_frame
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.places import Places, places_of
from anomaly_core.reading.sources import open_grid
from anomaly_core.reading.table import Table, build_table
from anomaly_core.reading.typed import read_frame
from anomaly_core.series import Series

__all__ = ["REVISION", "ReadOptions", "Reading", "Table", "read", "read_table"]

Source: TypeAlias = Any  # a path, an open file, or a table that `in_memory` knows
REVISION = 2  # rises whenever the same bytes come to give other readings
_GUESS_ALL = ReadOptions()
_NAMELESS = "data"


@dataclass(frozen=True)
class Reading:
    series: list[Series]  # one per site, in order of appearance
    notes: list[str]  # every guess, and every dropped or changed row
    warnings: list[str]  # those notes in which data was dropped or changed
    site_column: str | None = None  # None if the one site is named after the file
    places: Places | None = None  # of a table that was in memory


def read(
    source: Source, options: ReadOptions = _GUESS_ALL, *, name: str | None = None, revision: int = REVISION
) -> Reading:
    """Read a file or table as one series per site, or raise `InputError` with the option that would settle it.

    `name` stands in for the file's name: in messages, and as the site of a table that names none.
    An earlier `revision` reads the file as the release of that time did, so that an audit gets the same rows.
    """
    source = source if _is_file(source) else as_frame(source, Account(name or _NAMELESS))
    table = read_table(source, options, name=name)
    account = Account(table.name, table.notes, table.warnings)
    series = read_counters(to_series(table, account), options.counters, account, sees_dropouts=revision >= 2)
    places = places_of(source.index, table, series) if isinstance(source, pd.DataFrame) else None
    return Reading(series, account.notes, account.warnings, table.site_column, places)


def read_table(source: Source, options: ReadOptions = _GUESS_ALL, *, name: str | None = None) -> Table:
    """The step before `read`, for tables whose rows are not a series: repeated or shuffled times, columns of text."""
    if isinstance(source, str | PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 - pathlib's raises on a file named like ~draft.csv
        account = Account(name or path.name or str(path))
        grid = open_grid(path, options, account)
    elif _is_file(source):
        opened_as = getattr(source, "name", None)
        account = Account(name or (Path(opened_as).name if isinstance(opened_as, str) else "") or _NAMELESS)
        # Text has been decoded already.
        grid = open_grid(
            source, replace(options, encoding=None) if isinstance(source, TextIOBase) else options, account
        )
    else:
        account = Account(name or _NAMELESS)
        grid = read_frame(as_frame(source, account), account)
    return build_table(grid, options, account)


def _is_file(source: Source) -> bool:
    return isinstance(source, str | PathLike) or callable(getattr(source, "read", None))
