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
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.reading.account import Account
from anomaly_core.reading.assembly import to_series
from anomaly_core.reading.counters import read_counters
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.sources import open_grid
from anomaly_core.reading.table import Table, build_table
from anomaly_core.reading.typed import read_frame
from anomaly_core.series import Series

__all__ = ["REVISION", "ReadOptions", "Reading", "Table", "read", "read_table"]

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
REVISION = 2  # rises whenever the same bytes come to give other readings
_GUESS_ALL = ReadOptions()


@dataclass(frozen=True)
class Reading:
    series: list[Series]  # one per site, in order of appearance
    notes: list[str]  # every guess, and every dropped or changed row
    warnings: list[str]  # those notes in which data was dropped or changed
    site_column: str | None = None  # None if the one site is named after the file


def read(
    source: Source, options: ReadOptions = _GUESS_ALL, *, name: str | None = None, revision: int = REVISION
) -> Reading:
    """Read a file or DataFrame as one series per site, or raise `InputError` with the option that would settle it.

    `name` stands in for the file's name: in messages, and as the site of a table that names none.
    An earlier `revision` reads the file as the release of that time did, so that an audit gets the same rows.
    """
    table = read_table(source, options, name=name)
    account = Account(table.name, table.notes, table.warnings)
    series = read_counters(to_series(table, account), options.counters, account, sees_dropouts=revision >= 2)
    return Reading(series, account.notes, account.warnings, table.site_column)


def read_table(source: Source, options: ReadOptions = _GUESS_ALL, *, name: str | None = None) -> Table:
    """The step before `read`, for tables whose rows are not a series: repeated or shuffled times, columns of text."""
    if isinstance(source, pd.DataFrame | pd.Series):
        account = Account(name or "data")
        return build_table(read_frame(pd.DataFrame(source), account), options, account)
    if not isinstance(source, str | PathLike):
        raise InputError(f"a {type(source).__name__} cannot be read. Give a path or a pandas DataFrame.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - pathlib's raises on a file named like ~draft.csv
    account = Account(name or path.name or str(path))
    return build_table(open_grid(path, options, account), options, account)
