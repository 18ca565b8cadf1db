"""A site's large tables: written by the day, and kept in a file per month so that the files stay few."""

from collections.abc import Collection, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipelines.monitoring.clock import between, dates_of
from pipelines.store.lake import read_arrow, write_table


def read_days(folder: Path, first: str, last: str, schema: pa.Schema) -> pa.Table:
    files = [path for path in sorted(folder.glob("*.parquet")) if first[:7] <= path.stem <= last[:7]]
    if not files:
        return schema.empty_table()
    return _on_days(pa.concat_tables(map(read_arrow, files), promote_options="default"), first, last)


def write_days(folder: Path, days: Sequence[str], table: pa.Table, all_days: Collection[str]) -> None:
    """Replace these days, which are in order, with the rows that `table` has on them."""
    for month, group in groupby(days, key=lambda date: date[:7]):
        path, dates = folder / f"{month}.parquet", list(group)
        replaced = np.array(dates, "datetime64[D]")
        rows = _on_days(table, dates[0], dates[-1])
        rows = rows.filter(np.isin(dates_of(rows["timestamp"].to_numpy()), replaced))
        if path.exists() and len(dates) < sum(date.startswith(month) for date in all_days):
            kept = read_arrow(path)
            kept = kept.filter(~np.isin(dates_of(kept["timestamp"].to_numpy()), replaced))
            rows = pa.concat_tables([kept, rows], promote_options="default").sort_by("timestamp")
        write_table(path, rows)


def _on_days(table: pa.Table, first: str, last: str) -> pa.Table:
    return table[between(table["timestamp"].to_numpy(), first, last)]
