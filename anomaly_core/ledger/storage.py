"""py-evm's key-value database, kept in one SQLite file."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eth.db.backends.base import BaseDB

WAIT_SECONDS = 120


class SqliteStore(BaseDB):
    def __init__(self, path: Path) -> None:
        self._connection = sqlite3.connect(path, timeout=WAIT_SECONDS, isolation_level=None)
        self._connection.execute("CREATE TABLE IF NOT EXISTS chain (key BLOB PRIMARY KEY, value BLOB NOT NULL)")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All of the block's writes or none, and no other writer meanwhile."""
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:
            yield

    def close(self) -> None:
        self._connection.close()

    def everything(self) -> Iterator[tuple[bytes, bytes]]:
        return self._connection.execute("SELECT key, CAST(value AS BLOB) FROM chain")

    def __getitem__(self, key: bytes) -> bytes:
        row = self._connection.execute("SELECT value FROM chain WHERE key = ?", [bytes(key)]).fetchone()
        if row is None:
            raise KeyError(key)
        return row[0]

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._connection.execute("REPLACE INTO chain VALUES (?, ?)", [bytes(key), bytes(value)])

    def __delitem__(self, key: bytes) -> None:
        if not self._connection.execute("DELETE FROM chain WHERE key = ?", [bytes(key)]).rowcount:
            raise KeyError(key)
