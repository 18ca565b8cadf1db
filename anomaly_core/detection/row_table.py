"""The results beside the readings: a row for each of the caller's own, or else for each site and time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anomaly_core.model.results import SiteResult
from anomaly_core.reading.places import Places

OWN_COLUMNS = ("site", "timestamp", "score", "alarm")


def row_table(sites: Sequence[SiteResult], places: Places | None) -> pd.DataFrame:
    if places is None:
        return _in_order(pd.concat([_wide(site) for site in sites], ignore_index=True))
    parts = []
    for site in sites:
        positions, rows = places.sites[site.series.site]
        own = _wide(site).iloc[rows] if places.sensors is None else _long(site, rows, places, positions)
        parts.append(own.set_axis(positions))
    # A row that could not be read, or whose site was left out, has no score and no alarm.
    table = _in_order(pd.concat(parts).reindex(range(len(places.index)))).set_axis(places.index)
    table["alarm"] = table["alarm"].eq(True)
    return table.drop(columns=[name for name in ("site", "timestamp") if name in places.index.names])


def _wide(site: SiteResult) -> pd.DataFrame:
    """Of a register, the rise per step is what was judged and expected."""
    series, scored = site.series, site.scored
    observed = np.where(np.isnan(scored.expected), series.values, scored.as_judged(series).values)
    observed = np.where(np.isnan(observed) & ~_is_register(site), series.values, observed)
    columns = {"site": series.site, "timestamp": series.timestamps, "score": scored.score, "alarm": scored.alarm}
    taken = {*OWN_COLUMNS, *(f"{name}_expected" for name in series.channels)}
    for at, name in enumerate(series.channels):
        columns[f"{name}_reading" if name in taken else name] = observed[:, at]
        columns[f"{name}_expected"] = scored.expected[:, at]
    return pd.DataFrame(columns)


def _is_register(site: SiteResult) -> np.ndarray:
    return np.asarray((np.abs(site.scored.as_judged(site.series).values - site.series.values) > 0).any(axis=0))


def _long(site: SiteResult, rows: np.ndarray, places: Places, positions: np.ndarray) -> pd.DataFrame:
    assert places.sensors is not None
    wide, sensors = _wide(site), places.sensors[positions]
    at = pd.Index(site.series.channels).get_indexer(sensors)
    readings, expected = (
        np.where(at < 0, np.nan, wide.iloc[:, len(OWN_COLUMNS) + offset :: 2].to_numpy()[rows, at]) for offset in (0, 1)
    )
    return wide.iloc[rows, : len(OWN_COLUMNS)].assign(sensor=sensors, value=readings, expected=expected)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table[[*table.columns.drop(["score", "alarm"]), "score", "alarm"]]
