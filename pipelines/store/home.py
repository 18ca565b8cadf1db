"""A home: the folder that holds one installation's settings, data, models and history."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from anomaly_core.errors import InputError
from anomaly_core.files import write_text
from pipelines.store.shipped import shipped

if TYPE_CHECKING:
    from filelock import BaseFileLock

    from pipelines.store.settings import Settings

FORMAT_VERSION = 1
HOME_VARIABLE = "PLANTWATCH_HOME"
DEFAULT_HOME = "plantwatch-home"


class DamagedFile(Exception):
    """A file in a home cannot be read. The one argument names it."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} is damaged. Restore it from a copy; or, if it holds a month of readings or scores, "
            "recompute that month with `plantwatch run --from DAY --to DAY`."
        )


@dataclass(frozen=True)
class Home:
    root: Path

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def set_aside(self) -> Path:
        return self.root / "set-aside"

    @property
    def datasets(self) -> Path:
        return self.root / "datasets"

    @property
    def lake(self) -> Path:
        return self.root / "lake"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def report(self) -> Path:
        return self.reports / "report.html"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def mlflow(self) -> Path:
        return self.root / "mlflow"

    @property
    def locks(self) -> Path:
        return self.root / "locks"

    @property
    def marker(self) -> Path:
        return self.root / "home.json"

    @property
    def settings_file(self) -> Path:
        return self.root / "plantwatch.toml"

    @cached_property
    def settings(self) -> Settings:
        from pipelines.store.settings import load_settings

        return load_settings(self.settings_file)

    def lock(self, name: str) -> BaseFileLock:
        """A lock between processes. The system frees it when its holder dies, so none is ever left stale."""
        from filelock import FileLock

        return FileLock(self.locks / name, is_singleton=True)


def locate_home(path: Path | str | None = None) -> Home:
    """The home that a path, the environment or the default names, whether or not it exists."""
    root = Path(path or os.environ.get(HOME_VARIABLE) or DEFAULT_HOME).expanduser().resolve()
    if "?" in str(root):
        raise InputError(f"{root} cannot be a home: DuckDB cannot write to a path with '?' in it. Rename the folder.")
    if escape := re.search("%[0-9a-fA-F]{2}", str(root)):
        raise InputError(
            f"{root} cannot be a home: Dagster would take {escape[0]!r} for an escaped character. Rename the folder."
        )
    return Home(root)


def open_home(path: Path | str | None = None) -> Home:
    home = locate_home(path)
    if not home.marker.is_file():
        raise InputError(f"{home.root} is not a Plantwatch home. Make it with `plantwatch init`, or give --home.")
    try:
        version = int(json.loads(home.marker.read_bytes())["format"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{home.marker} is damaged: it names no format version. Restore it from a copy.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{home.root} has format {version}, and this Plantwatch reads up to {FORMAT_VERSION}. "
            "It was left untouched. Upgrade Plantwatch to open it."
        )
    _ = home.settings  # a mistake in them stops a command before it has changed anything
    return home


def create_home(path: Path | str | None = None) -> Home:
    """Open a home, making it first if it is not there. Nothing that exists is overwritten."""
    home = locate_home(path)
    if not home.marker.exists():
        try:
            home.inbox.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{home.root} cannot be made a home: {error.strerror}. Choose another folder.") from None
        for target in (home.settings_file, home.dagster / "dagster.yaml"):
            if not target.exists():
                write_text(target, shipped(target.name).read_text(encoding="utf-8"))
        write_text(home.marker, json.dumps({"format": FORMAT_VERSION}) + "\n")
    return open_home(home.root)
