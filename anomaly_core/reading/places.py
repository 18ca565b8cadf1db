"""Where each row of a caller's data frame went, so that results can be handed back on its own index."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from anomaly_core.reading.grid import Integers
from anomaly_core.reading.table import Table
from anomaly_core.series import Series


@dataclass(frozen=True, eq=False)
class Places:
    """`sites` has, by site, positions in the frame and the rows of the site's series that they became.

    A row that was dropped is at no site. In a long table with one column of readings, `value` is that column, and
    `sensors` names each position's channel.
    """

    index: pd.Index
    sites: dict[str, tuple[Integers, Integers]]
    sensors: np.ndarray | None = None
    value: str | None = None


def places_of(index: pd.Index, table: Table, sites: Sequence[Series]) -> Places | None:
    """None if a row of the frame held readings of several times."""
    positions = np.asarray(table.row_numbers) - 1
    if (np.diff(positions) <= 0).any():
        return None
    rows_by_site = pd.Series(positions).groupby(table.sites.codes).indices
    found = {}
    for series in sites:
        rows = rows_by_site[table.sites.categories.get_loc(series.site)]
        found[series.site] = positions[rows], _rows_in(series, table, rows)
    if table.sensors is None or len(table.channels) > 1:
        return Places(index, found)
    sensors = np.full(len(index), None, object)
    sensors[positions] = np.asarray(table.sensors)
    return Places(index, found, sensors, table.channels[0])


def _rows_in(series: Series, table: Table, rows: Integers) -> Integers:
    if table.times is None and table.sensors is not None:
        return pd.Series(rows).groupby(table.sensors.codes[rows]).cumcount().to_numpy()
    if table.times is None or (len(rows) == len(series) and table.times[rows].is_monotonic_increasing):
        return np.arange(len(rows))
    return series.timestamps.get_indexer(table.times[rows])
