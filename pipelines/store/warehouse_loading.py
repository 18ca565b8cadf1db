"""Loading the lake into a DuckDB file: all of it, or what has changed since that file was loaded."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb

from anomaly_core.files import digest, safe_name
from pipelines.store.descriptions import comments, scripts_in
from pipelines.store.home import Home
from pipelines.store.lake import read_arrow
from pipelines.store.shipped import shipped

Files = dict[str, list[int]]  # the signature of each file, by its path within the table's folder
Loaded = dict[str, Files]  # by table

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}
STORAGE_FORMAT = "v1.0.0"  # the tools that analysts connect bring a DuckDB of their own, often an older one
# How the lake divides these tables into files. Any other is loaded again whole when one of its files changes.
BY_SITE_AND_MONTH = ("readings", "scores")
BY_SITE = ("events", "event_history", "local_patterns", "models", "retraining")
# What is implied in files from before a column was added. The lake keeps an amount that is unknown as NaN.
_FILLINGS = {
    "events": "SET raised = coalesce(raised, start), status = coalesce(status, 'ended'), "
    "excess = nullif(excess, 'NaN'), group_id = coalesce(group_id, event_id)",
    "event_history": "SET raised = start, status = 'ended' WHERE raised IS NULL",
}
_FILES_AT_ONCE = 500  # `union_by_name` keeps the metadata of all its files in memory
_BUILD_MEMORY = "256MB"  # tables stream from the lake to disk, so more would only be cache


def signature(path: Path | str) -> list[int]:
    """Changes when the file is written or replaced, but not when it is renamed."""
    status = os.stat(path)  # noqa: PTH116, as a Path for each of the lake's files costs more than the call
    return [status.st_ino, status.st_size, status.st_mtime_ns]


def sql_version() -> str:
    scripts = [script.read_bytes() for script in sorted(shipped("sql").rglob("*.sql"))]
    return digest(duckdb.__version__, STORAGE_FORMAT, scripts)


def load_lake(home: Home, target: Path, held: Loaded | None = None) -> Loaded:
    """Make `target`; or, if `held` says which files it holds, update it. Returns what it then holds."""
    config: dict[str, Any] = OFFLINE | {"memory_limit": _BUILD_MEMORY, "threads": 2}
    config["storage_compatibility_version"] = STORAGE_FORMAT
    loaded = {script.stem: _files_in(home.lake / script.stem) for script in scripts_in("tables")}
    try:
        with duckdb.connect(target, config=config) as database:
            database.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'; BEGIN")
            if held is None:
                for script in scripts_in("tables", "published", "views", "audit"):
                    database.execute(script.read_text(encoding="utf-8"))
                database.execute(comments())
            for table, files in loaded.items():
                missing = _drop_outdated(database, table, held[table], files) if held else list(files)
                _insert(database, table, [home.lake / table / name for name in missing])
                if missing and table in _FILLINGS:
                    database.execute(f'UPDATE "{table}" {_FILLINGS[table]}')
            database.execute("COMMIT; CHECKPOINT")
    finally:
        Path(f"{target}.wal").unlink(missing_ok=True)
    return loaded


def _files_in(folder: Path) -> Files:
    files = {}
    for parent, _, names in os.walk(folder):
        for path in (f"{parent}/{name}" for name in names if name.endswith(".parquet")):
            try:
                files[path.replace(os.sep, "/").removeprefix(f"{folder.as_posix()}/")] = signature(path)
            except FileNotFoundError:
                continue  # another run has just emptied it
    return dict(sorted(files.items()))


def _drop_outdated(database: duckdb.DuckDBPyConnection, table: str, held: Files, files: Files) -> list[str]:
    """Delete the rows of files that changed or went. Returns the files whose rows the table then lacks."""
    outdated = [name for name in held if held[name] != files.get(name)]
    if outdated and (table not in BY_SITE_AND_MONTH + BY_SITE or 2 * len(outdated) > len(held)):
        database.execute(f'TRUNCATE "{table}"')
        return list(files)
    if outdated:
        sites = {
            safe_name(site): site for (site,) in database.execute(f'SELECT DISTINCT site FROM "{table}"').fetchall()
        }
        places = [Path(name) for name in outdated]
        if table in BY_SITE:
            names = [sites.get(place.stem) for place in places]
            database.execute(f'DELETE FROM "{table}" WHERE site IN (SELECT unnest(?::VARCHAR[]))', [names])
        else:
            database.execute(
                f'''DELETE FROM "{table}" USING (SELECT unnest(?::VARCHAR[]) AS name, unnest(?::DATE[]) AS month)
                WHERE site = name AND date_trunc('month', timestamp) = month''',
                [[sites.get(place.parent.name) for place in places], [f"{place.stem}-01" for place in places]],
            )
    return [name for name in files if held.get(name) != files[name]]


def _insert(database: duckdb.DuckDBPyConnection, table: str, files: Sequence[Path]) -> None:
    """Load the columns that the table declares; the lake may hold more, and older files fewer."""
    declared = ", ".join(f"'{column[0]}'" for column in database.execute(f'DESCRIBE "{table}"').fetchall())
    for some in (files[start : start + _FILES_AT_ONCE] for start in range(0, len(files), _FILES_AT_ONCE)):
        try:
            database.execute(
                f'INSERT INTO "{table}" BY NAME SELECT COLUMNS(lambda name: name IN ({declared})) '
                "FROM read_parquet(?, union_by_name = true, hive_partitioning = false)",
                [[glob.escape(str(file)) for file in some]],
            )
        except duckdb.Error:
            for file in some:
                read_arrow(file)  # names the damaged one, if that is the cause
            raise
