"""The DuckDB warehouse: derived from the lake by sql/, built aside and swapped in, so nobody waits on its lock."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.files import remove, replacing, write_text
from anomaly_core.held_files import require_free
from pipelines.store.home import Home
from pipelines.store.warehouse_loading import OFFLINE, Loaded, load_lake, signature, sql_version

_READING = OFFLINE | {"enable_external_access": False}


def build_warehouse(home: Home) -> None:
    """Bring the warehouse up to date. Only the files that changed are loaded, if nobody else has written to it."""
    # Builders take turns, or one that read the lake earlier could swap its older picture in last.
    with home.lock("warehouse"):
        require_free(home.warehouse)
        with replacing(home.warehouse) as partial:
            loaded = _updated_copy(home, partial) or load_lake(home, partial)
            written = signature(partial)
            _remove_logs(home)
        write_text(_manifest(home), json.dumps({"warehouse": written, "sql": sql_version(), "files": loaded}))


def is_readable(home: Home) -> bool:
    """Whether any client would find there what this release built."""
    return home.warehouse.exists() and not _logs(home) and not _has_other_tables(home)


def _logs(home: Home) -> list[Path]:
    """We leave none. A client that holds a swapped-out file writes one here, and DuckDB replays it into the new."""
    return list(home.root.glob(f"{home.warehouse.name}.wal*"))


def _remove_logs(home: Home) -> None:
    for log in _logs(home):
        remove(log)


def _manifest(home: Home) -> Path:
    return home.lake / "warehouse.json"


def _has_other_tables(home: Home) -> bool:
    """Whether another release built the warehouse."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return bool(json.loads(_manifest(home).read_bytes())["sql"] != sql_version())
    return False


def _updated_copy(home: Home, target: Path) -> Loaded | None:
    """None, and no copy, unless the warehouse is as we left it."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError, duckdb.Error):
        manifest = json.loads(_manifest(home).read_bytes())
        if manifest["sql"] == sql_version():
            shutil.copyfile(home.warehouse, target)
            if manifest["warehouse"] == signature(home.warehouse):  # afterwards, in case it changed meanwhile
                return load_lake(home, target, manifest["files"])
    remove(target)
    return None


@contextmanager
def reading_warehouse(home: Home) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that can change neither the warehouse nor any other file."""
    if not home.warehouse.exists() or _has_other_tables(home):
        build_warehouse(home)
    with tempfile.TemporaryDirectory() as scratch:
        if (database := _as_built(home)) is None:
            load_lake(home, Path(scratch) / home.warehouse.name)
            database = duckdb.connect(Path(scratch) / home.warehouse.name, read_only=True, config=_READING)
        with database:
            database.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
            yield database


def _as_built(home: Home) -> duckdb.DuckDBPyConnection | None:
    """None if someone holds it open for writing, or it is damaged."""
    with suppress(OSError, duckdb.Error):
        _remove_logs(home)
        database = duckdb.connect(home.warehouse, read_only=True, config=_READING)
        if not _logs(home):  # or one was written just now
            return database
        database.close()
    return None


def query(home: Home, sql: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> pd.DataFrame:
    with reading_warehouse(home) as database:
        try:
            statements = database.extract_statements(sql)
            if len(statements) != 1 or statements[0].type not in (
                duckdb.StatementType.SELECT,
                duckdb.StatementType.EXPLAIN,
            ):
                raise InputError("The warehouse is read-only. Give one query, such as SELECT, DESCRIBE or SHOW TABLES.")
            return database.execute(sql, parameters).df()
        except duckdb.Error as error:
            raise InputError(
                f"The query failed. {error}\n`SHOW TABLES` and `DESCRIBE name` list what is there."
            ) from None


def tables_unlike_the_lake(home: Home, tables: Sequence[str]) -> list[str]:
    """Which of these tables hold other rows than a warehouse built now would."""

    def checksums(database: duckdb.DuckDBPyConnection) -> list[Any]:
        return [database.execute(f'SELECT count(*), sum(hash(t)) FROM "{table}" t').fetchone() for table in tables]

    with tempfile.TemporaryDirectory() as scratch, reading_warehouse(home) as stored:
        load_lake(home, Path(scratch) / "fresh.duckdb")
        with duckdb.connect(Path(scratch) / "fresh.duckdb", read_only=True) as fresh:
            pairs = zip(tables, checksums(stored), checksums(fresh), strict=True)
            return [table for table, ours, theirs in pairs if ours != theirs]
