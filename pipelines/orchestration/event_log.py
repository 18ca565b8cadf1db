"""Making Dagster's SQLite event log fast enough for backfills.

Dagster stores two events per asset and day. For each it opens two databases, compiles its SQL anew, and syncs to disk
several times, which for a year takes many times longer than the work itself. It has no setting for this.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import groupby
from typing import Any

import dagster as dg

_MODULE, _OPENER = "dagster._core.storage.event_log.sqlite.sqlite_event_log", "create_engine"
_DAILY_EVENTS = dg.DagsterEventType.ASSET_MATERIALIZATION, dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED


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


def store_together(storage: Any, events: Sequence[dg.EventLogEntry]) -> None:
    """An asset's events for many days in one transaction, as Dagster stores them in PostgreSQL but not in SQLite."""
    from dagster._core.storage.event_log.schema import SqlEventLogStorageTable as table

    def subject(event: dg.EventLogEntry) -> tuple[Any, ...]:
        return event.dagster_event_type, event.get_dagster_event().asset_key, event.run_id

    for (kind, _, run_id), group in groupby(events, subject):
        alike = list(group)
        if kind not in _DAILY_EVENTS:
            for event in alike:
                storage.store_event(event)
            continue
        rows = [*map(storage._event_to_row, alike)]
        with storage.run_connection(run_id) as connection:
            connection.execute(table.insert(), rows)
        with storage.index_transaction() as connection:
            ids = [connection.execute(table.insert(), row).inserted_primary_key[0] for row in rows]
            storage._store_asset_event_tags(connection, alike, ids)
            storage._store_asset_event(connection, alike[-1], ids[-1])


def _announce_changes(database: str, connection: Any, record: Any) -> None:
    """The run's page watches the database's file, but what a kept connection writes stays in the WAL beside it."""
    if connection and connection.total_changes != record.info.get("changes", 0):
        record.info["changes"] = connection.total_changes
        with suppress(OSError):
            os.utime(database)
