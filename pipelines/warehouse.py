"""The DuckDB warehouse: derived from the lake by sql/, built aside and swapped in, so nobody waits on its lock."""

import glob
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.files import replacing
from pipelines.home import Home
from pipelines.lake import read_arrow
from pipelines.shipped import shipped

_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}
_BUILD_MEMORY = "256MB"  # tables stream from the lake to disk, so more would only be cache


def build_warehouse(home: Home) -> None:
    # Builders take turns, or one that read the lake earlier could swap its older picture in last.
    with home.lock("warehouse"), replacing(home.warehouse) as partial:
        _build(home, partial)
        # The log of someone who has the old file open for writing must not be replayed into the new one.
        Path(f"{home.warehouse}.wal").unlink(missing_ok=True)


def _build(home: Home, target: Path) -> None:
    config: dict[str, Any] = _OFFLINE | {"memory_limit": _BUILD_MEMORY, "threads": 2}
    try:
        with duckdb.connect(target, config=config) as database:
            database.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'; BEGIN")
            for script in sorted(shipped("sql").glob("tables/*.sql")):
                database.execute(script.read_text(encoding="utf-8"))
                _fill(database, script.stem, sorted((home.lake / script.stem).rglob("*.parquet")))
            for folder in ("published", "views", "audit"):
                for script in sorted(shipped("sql").glob(f"{folder}/*.sql")):
                    database.execute(script.read_text(encoding="utf-8"))
            database.execute("COMMIT; CHECKPOINT")
    finally:
        Path(f"{target}.wal").unlink(missing_ok=True)


def _fill(database: duckdb.DuckDBPyConnection, table: str, files: Sequence[Path]) -> None:
    """Load the columns that the table declares; the lake may hold more, and older files fewer."""
    if not files:
        return
    declared = ", ".join(f"'{column[0]}'" for column in database.execute(f'DESCRIBE "{table}"').fetchall())
    try:
        database.execute(
            f'INSERT INTO "{table}" BY NAME SELECT COLUMNS(lambda name: name IN ({declared})) '
            "FROM read_parquet(?, union_by_name = true, hive_partitioning = false)",
            [[glob.escape(str(file)) for file in files]],
        )
    except duckdb.Error:
        for file in files:
            read_arrow(file)  # names the damaged one, if that is the cause
        raise


@contextmanager
def reading_warehouse(home: Home) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that can change neither the warehouse nor any other file."""
    if not home.warehouse.exists():
        build_warehouse(home)
    config = _OFFLINE | {"enable_external_access": False}
    with tempfile.TemporaryDirectory() as scratch:
        try:
            database = duckdb.connect(home.warehouse, read_only=True, config=config)
        except (duckdb.IOException, duckdb.ConnectionException):
            # Someone holds it open for writing, or it is damaged: answer from the lake instead.
            _build(home, Path(scratch) / home.warehouse.name)
            database = duckdb.connect(Path(scratch) / home.warehouse.name, read_only=True, config=config)
        with database:
            database.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
            yield database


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
        _build(home, Path(scratch) / "fresh.duckdb")
        with duckdb.connect(Path(scratch) / "fresh.duckdb", read_only=True) as fresh:
            pairs = zip(tables, checksums(stored), checksums(fresh), strict=True)
            return [table for table, ours, theirs in pairs if ours != theirs]
