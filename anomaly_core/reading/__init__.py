"""A user's table, as series, with an account of every guess."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.reading.options import ReadOptions
from anomaly_core.series import Flags, Series

__all__ = ["ReadOptions", "Reading", "Table", "read", "read_table"]
_GUESS = ReadOptions()


@dataclass(frozen=True)
class Reading:
    series: list[Series]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    frame: pd.DataFrame
    channels: tuple[str, ...]
    times: pd.DatetimeIndex | None
    sites: pd.Categorical
    labels: Flags | None
    notes: list[str]
    warnings: list[str]


def read_table(
    source: str | PathLike[str] | pd.DataFrame, options: ReadOptions = _GUESS, *, name: str | None = None
) -> Table:
    if isinstance(source, pd.DataFrame):
        name = name or "data"
        frame = source.rename_axis("timestamp").reset_index() if isinstance(source.index, pd.DatetimeIndex) else source
    else:
        name = name or Path(source).name
        try:
            with Path(source).open("rb") as file:
                parquet = file.read(4) == b"PAR1"
            frame = (
                pd.read_parquet(source)
                if parquet
                else pd.read_csv(source, sep=None, engine="python", names=list(options.columns) or None)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {error}") from None
    frame = frame.rename(columns=str).drop(columns=list(options.ignore), errors="ignore")

    def find(given: str | None, *usual: str) -> str | None:
        return None if given == "none" else given or next((c for c in frame if c.lower() in usual), None)

    time = find(options.time, "timestamp", "datetime", "date", "time", "utc_timestamp")
    site, label = find(options.site, "site", "building_id"), find(options.label, "label", "anomaly")
    channels = tuple(c for c in frame.select_dtypes(["number", "bool"]) if c not in (time, site, label, "changepoint"))
    sites = pd.Categorical(frame[site].astype(str) if site else [name.split(".")[0]] * len(frame))
    times = pd.DatetimeIndex(pd.to_datetime(frame[time])) if time else None
    return Table(name, frame, channels, times, sites, frame[label].to_numpy() != 0 if label else None, [], [])


def read(
    source: str | PathLike[str] | pd.DataFrame, options: ReadOptions = _GUESS, *, name: str | None = None
) -> Reading:
    table = read_table(source, options, name=name)
    values = table.frame[list(table.channels)].to_numpy(float)
    series = []
    for site in table.sites.categories:
        rows = np.flatnonzero(table.sites == site)
        if table.times is not None:
            rows = rows[np.unique(table.times[rows].asi8, return_index=True)[1]]
        stamps = pd.RangeIndex(len(rows)) if table.times is None else table.times[rows]
        labels = None if table.labels is None else table.labels[rows]
        series.append(Series(site, stamps, table.channels, values[rows], labels))
    return Reading(series, [], [])
