"""Making Dagster's SQLite event log fast enough for backfills.

Dagster stores two events per asset and day. For each it opens two databases, compiles its SQL anew, and syncs to disk
several times, which for a year takes many times longer than the work itself. It has no setting for this.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

_MODULE, _OPENER = "dagster._core.storage.event_log.sqlite.sqlite_event_log", "create_engine"


@contextmanager
def keeping_connections() -> Iterator[None]:
    """Within the block, the event log reuses its connections. A power cut may then lose its last few events."""
    from sqlalchemy import Engine, create_engine, event

    sqlite_event_log = sys.modules.get(_MODULE)
    original = getattr(sqlite_event_log, _OPENER, None)
    if original is None or original.__module__ == __name__:
        yield  # another kind of storage, a Dagster that works otherwise, or a block within another
        return
    engines: dict[str, Engine] = {}

    def kept_engine(url: str, connect_args: dict[str, Any] | None = None, **_: Any) -> Engine:
        if url not in engines:
            engine = engines[url] = create_engine(url, connect_args=connect_args or {})
            event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
            event.listen(engine, "checkin", partial(_announce_changes, str(engine.url.database)))
            vars(engine)["dispose"] = lambda: None
        return engines[url]

    setattr(sqlite_event_log, _OPENER, kept_engine)
    try:
        yield
    finally:
        setattr(sqlite_event_log, _OPENER, original)
        for engine in engines.values():
            Engine.dispose(engine)


def _announce_changes(database: str, connection: Any, record: Any) -> None:
    """The run's page watches the database's file, but what a kept connection writes stays in the WAL beside it."""
    if connection and connection.total_changes != record.info.get("changes", 0):
        record.info["changes"] = connection.total_changes
        with suppress(OSError):
            os.utime(database)
