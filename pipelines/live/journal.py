"""What live scoring has accepted and answered, in SQLite. A commit is on disk before it returns, or not at all."""

from __future__ import annotations

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from anomaly_core.detectors.streams import Times
from anomaly_core.errors import InputError
from anomaly_core.files import sync_folder
from anomaly_core.series import Floats

if TYPE_CHECKING:
    from anomaly_core.live.sites import Accepted

FORMAT = 1
FILE = "journal.sqlite"
KEPT_ROWS = 10_000  # of each site, as context for a model that takes over
ANSWER_BYTES = 2**25
ANSWER_OVERHEAD = 200
BATCH_CELLS = 50  # what a batch costs to hold besides its values, in cells

# Times are little-endian int64 and values float64, row after row.
SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS layouts (id INTEGER PRIMARY KEY, description TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS batches (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    site TEXT NOT NULL,
    layout INTEGER NOT NULL REFERENCES layouts,
    for_pipeline INTEGER NOT NULL,
    times BLOB NOT NULL,
    drift_times BLOB NOT NULL,
    written BLOB NOT NULL,
    readings BLOB  -- with counters as rises; NULL if the site has none
);
CREATE INDEX IF NOT EXISTS batches_by_site ON batches (site, id);
CREATE TABLE IF NOT EXISTS checkpoints (site TEXT PRIMARY KEY, origin TEXT NOT NULL, batch INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS handed_over (batch INTEGER PRIMARY KEY);
CREATE TABLE IF NOT EXISTS answers (
    bytes_so_far INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, request TEXT NOT NULL, body TEXT NOT NULL
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
ROWS = """
SELECT batches.id, site, description, times, drift_times, written, readings
FROM batches JOIN layouts ON layout = layouts.id
"""
HANDED_OVER = "(SELECT coalesce(max(batch), 0) FROM handed_over)"


class Layout(NamedTuple):
    channels: list[str]
    has_clock: bool
    timezone: str | None
    counters: dict[str, float]


class Stored(NamedTuple):
    id: int
    site: str
    layout: Layout
    times: Times
    drift_times: Times
    written: Floats
    readings: Floats


class Reply(NamedTuple):
    key: str
    request: str  # a digest of what was asked
    body: str


class Journal:
    """Threads may share one; other processes open their own. A fault of the disk raises `OSError`."""

    def __init__(self, folder: Path) -> None:
        self.path, self._lock = folder / FILE, threading.Lock()
        with self._faults():
            self._database = sqlite3.connect(self.path, timeout=60, isolation_level=None, check_same_thread=False)
            found = self._database.execute("PRAGMA user_version").fetchone()[0]
            if found > FORMAT:
                raise InputError(
                    f"{self.path} has format {found}, and this Plantwatch reads up to {FORMAT}. Upgrade Plantwatch."
                )
            self._database.executescript("PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216;")
            if not found:
                self._database.executescript(f"PRAGMA journal_mode = WAL; {SCHEMA}")
                sync_folder(folder.parent)

    def close(self) -> None:
        with self._lock:
            self._database.close()

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(f"{self.path}: {error}") from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise OSError(
                f"{self.path} is damaged ({error}). Restore it from a copy, or delete its folder to start afresh."
            ) from error

    @contextmanager
    def _transaction(self, kind: str = "IMMEDIATE") -> Iterator[sqlite3.Connection]:
        with self._lock, self._faults(), self._database as database:
            database.execute(f"BEGIN {kind}")
            yield database

    def _one(self, query: str, *values: object) -> Any:
        with self._lock, self._faults():
            return self._database.execute(query, values).fetchone()

    def commit(self, accepted: Sequence[Accepted], reply: Reply | None, *, for_pipeline: bool) -> None:
        """The rows and their answer, together. The oldest answers make room for new ones."""
        with self._transaction() as database:
            for site, shape, times, values, scores in accepted:
                timeline = shape.timeline
                zone = None if timeline.zone is None else str(timeline.zone)
                layout = Layout(list(shape.channels), timeline.has_clock, zone, shape.counters)
                description = json.dumps(layout._asdict())
                database.execute("INSERT OR IGNORE INTO layouts (description) VALUES (?)", (description,))
                blobs = [part.astype("<i8").tobytes() for part in (times, times[scores.signals])]
                blobs.append(values.astype("<f8").tobytes())
                rises = scores.readings.astype("<f8").tobytes() if shape.counters else None
                database.execute(
                    "INSERT INTO batches SELECT NULL, ?, id, ?, ?, ?, ?, ? FROM layouts WHERE description = ?",
                    (site, for_pipeline and timeline.has_clock, *blobs, rises, description),
                )
            if reply:
                (before,) = database.execute("SELECT coalesce(max(bytes_so_far), 0) FROM answers").fetchone()
                database.execute("DELETE FROM answers WHERE bytes_so_far < ?", (before - ANSWER_BYTES,))
                so_far = before + len(reply.body) + ANSWER_OVERHEAD
                database.execute("INSERT OR REPLACE INTO answers VALUES (?, ?, ?, ?)", (so_far, *reply))

    def reply(self, key: str) -> Reply | None:
        found = self._one("SELECT key, request, body FROM answers WHERE key = ?", key)
        return found and Reply(*found)

    def forget_reply(self, key: str) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM answers WHERE key = ?", (key,))

    def checkpoint(self, site: str) -> tuple[str, int] | None:
        """The name of the origin whose state was last saved, and the last batch that is in that state."""
        return self._one("SELECT origin, batch FROM checkpoints WHERE site = ?", site)

    def last_batch(self) -> int:
        return self._one("SELECT coalesce(max(id), 0) FROM batches")[0]

    def set_checkpoint(self, site: str, origin: str, batch: int) -> None:
        """Also drops the site's batches that neither a restart, the pipeline nor a new model can need."""
        with self._transaction() as database:
            database.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)", (site, origin, batch))
            database.execute(
                f"DELETE FROM batches WHERE site = :site AND (id <= {HANDED_OVER} OR NOT for_pipeline) AND id < :first",
                {"site": site, "first": min(batch + 1, self._first_kept(database, site))},
            )

    @staticmethod
    def _first_kept(database: sqlite3.Connection, site: str) -> int:
        first = rows = 0
        for first, size in database.execute(  # noqa: B007
            "SELECT id, length(times) FROM batches WHERE site = ? ORDER BY id DESC", (site,)
        ):
            if (rows := rows + size // 8) >= KEPT_ROWS:
                break
        return first

    def batches(self, site: str, after: int | None = None) -> list[Stored]:
        """The site's batches after this one; or else those with its latest rows."""
        with self._transaction("DEFERRED") as database:
            first = self._first_kept(database, site) if after is None else after + 1
            query = f"{ROWS} WHERE site = ? AND batches.id >= ? ORDER BY batches.id"
            return list(_decoded(database.execute(query, (site, first))))

    def waiting(self, last: int, most_cells: int) -> list[Stored]:
        """The oldest batches, up to `last`, that the pipeline has yet to get."""
        query = f"{ROWS} WHERE for_pipeline AND batches.id > {HANDED_OVER} AND batches.id <= ? ORDER BY batches.id"
        found = []
        with self._transaction("DEFERRED") as database:
            for stored in _decoded(cursor := database.execute(query, (last,))):
                found.append(stored)
                if (most_cells := most_cells - stored.written.size - BATCH_CELLS) <= 0:
                    break
            cursor.close()
        return found

    def set_handed_over(self, batch: int) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM handed_over")
            database.execute("INSERT INTO handed_over VALUES (?)", (batch,))


def _decoded(rows: sqlite3.Cursor) -> Iterator[Stored]:
    layouts: dict[str, Layout] = {}
    for number, site, description, times, drift_times, written, readings in rows:
        if description not in layouts:
            layouts[description] = Layout(**json.loads(description))
        layout = layouts[description]
        yield Stored(
            number,
            site,
            layout,
            np.frombuffer(times, "<i8"),
            np.frombuffer(drift_times, "<i8"),
            np.frombuffer(written, "<f8").reshape(-1, len(layout.channels)),
            np.frombuffer(readings or written, "<f8").reshape(-1, len(layout.channels)),
        )
