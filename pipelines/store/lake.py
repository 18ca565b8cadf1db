"""Parquet files in a home's lake. Each is replaced whole, so readers never wait and never see half."""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from threading import Lock
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cachetools import LRUCache, cached

from anomaly_core.files import remove, replacing
from pipelines.store.home import DamagedFile

Record = dict[str, Any]

LARGEST_REMEMBERED, REMEMBERED_BYTES = 1 << 18, 1 << 24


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
        if path.stat().st_size <= LARGEST_REMEMBERED:
            return _table_in(path.read_bytes())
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
        return pickle.loads(_rows_in(content))
    except (pa.ArrowInvalid, OSError):
        raise DamagedFile(path) from None


def _remembering(size_of: Callable[[Any], int]) -> Any:
    """A run reads the same small files again and again. The key is their content, so nothing stale is returned."""
    return cached(LRUCache(REMEMBERED_BYTES, size_of), lambda content: hashlib.sha256(content).digest(), Lock())


def _parsed(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(use_threads=False)


_table_in = _remembering(pa.Table.get_total_buffer_size)(_parsed)


@_remembering(len)
def _rows_in(content: bytes) -> bytes:
    """Pickled, which is compact, and gives each caller rows of its own to change."""
    return pickle.dumps(_parsed(content).to_pylist())
