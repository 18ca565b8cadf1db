"""Parquet files in a home's lake. Each is replaced whole, so readers never wait and never see half."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from anomaly_core.files import remove, replacing
from pipelines.store.home import DamagedFile

Record = dict[str, Any]

LARGEST_REMEMBERED = 32_000  # bytes


def now() -> datetime:
    """The present moment as the lake keeps it: in UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def write_table(path: Path, table: pd.DataFrame | pa.Table) -> None:
    if isinstance(table, pd.DataFrame):
        table = pa.Table.from_pandas(table, preserve_index=False)
    with replacing(path) as partial:
        pq.write_table(table, partial, compression="zstd")


def read_arrow(path: Path) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(use_threads=False)
    except pa.ArrowInvalid:
        raise DamagedFile(path) from None


def read_table(path: Path) -> pd.DataFrame:
    return read_arrow(path).to_pandas()


def write_records(path: Path, records: Iterable[Mapping[str, Any]]) -> None:
    rows = list(records)
    if rows:
        write_table(path, pa.Table.from_pylist(rows))
    else:
        remove(path)


def read_records(path: Path) -> list[Record]:
    """The rows of a small table; one that was never written has none."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return []
    try:
        table = _remembered(content) if len(content) <= LARGEST_REMEMBERED else _parsed(content)
    except (pa.ArrowInvalid, OSError):
        raise DamagedFile(path) from None
    return table.to_pylist()


def _parsed(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)


# Each step of a run reads the same small tables. The key is the content, so nothing stale can be returned.
_remembered = lru_cache(maxsize=1024)(_parsed)
