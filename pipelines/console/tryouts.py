"""Files that are being tried. They lie outside the home, which knows nothing of them until they are adopted."""

import secrets
import sys
import tempfile
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.alarms.events import EVENT_COLUMNS
from anomaly_core.alarms.scored import Scored
from anomaly_core.detection.calls import detect
from anomaly_core.errors import InputError
from anomaly_core.file_names import NOT_DATA, NOT_ON_WINDOWS
from anomaly_core.files import remove
from anomaly_core.model.results import SiteResult
from anomaly_core.reading import ReadOptions, read
from anomaly_core.series import Series
from pipelines.console.child_process import Child, WorkFailed
from pipelines.console.traces import Trace, traces_of

MOST_BYTES = 2**28
MOST_KEPT = 4
PREVIEW_ROWS = 5


@dataclass(frozen=True, eq=False)
class TriedSite:
    name: str
    rows: int
    days: int  # with a row; 0 without a clock
    edges: pd.Index  # the first and the last time, or row number
    preview: pd.DataFrame
    traces: dict[str, Trace]
    events: pd.DataFrame  # the most severe first


@dataclass(frozen=True, eq=False)
class Findings:
    summary: str
    notes: list[str]
    warnings: list[str]
    names_its_sites: bool
    sites: list[TriedSite]

    @property
    def has_clock(self) -> bool:
        return all(site.days for site in self.sites)


def examine(path: Path, options: dict[str, Any]) -> Findings:
    """What `plantwatch detect` finds. A file that is too short for that may still join a site's other files."""
    reading = read(path, ReadOptions(**options))
    try:
        found = detect(path, **options)
        summary, results, notes, warnings = found.summary(), found.sites, found.notes, found.warnings
    except InputError as refusal:
        summary, results = f"It was read, but not judged. {refusal}", [*map(_unjudged, reading.series)]
        notes, warnings = reading.notes, reading.warnings
    guesses = [note for note in notes if note not in warnings]
    return Findings(summary, guesses, warnings, reading.site_column is not None, [*map(_tried_site, results)])


def _unjudged(series: Series) -> SiteResult:
    unknown = np.full(series.values.shape, np.nan)
    scored = Scored(unknown[:, 0], np.zeros(len(series), bool), unknown, unknown, unknown)
    return SiteResult(series, scored, pd.DataFrame(columns=EVENT_COLUMNS))


def _tried_site(result: SiteResult) -> TriedSite:
    series, times = result.series, result.series.timestamps
    days = len(np.unique(times.tz_localize(None).to_numpy("datetime64[D]"))) if series.has_clock else 0
    preview = pd.DataFrame(series.values[:PREVIEW_ROWS], times[:PREVIEW_ROWS], list(series.channels))
    events = result.events.sort_values("severity", ascending=False)
    return TriedSite(series.site, len(series), days, times[[0, -1]], preview, traces_of(result), events)


class Tryout:
    """A file with one set of options. It is being examined until it has `findings` or a `refusal`."""

    def __init__(self, path: Path, name: str, options: dict[str, Any], log: Path) -> None:
        self.path, self.options = path, options
        self.name = name  # with its folder in the inbox, if it was set aside from there
        self.findings: Findings | None = None
        self.refusal: str | None = None
        self.child = Child(partial(examine, path, options), log, "Reading the file")
        self._thread = threading.Thread(target=self._examine, daemon=True)
        self._thread.start()

    @property
    def is_done(self) -> bool:
        return not self._thread.is_alive()

    def stop(self) -> None:
        self.child.stop()
        self._thread.join()

    def _examine(self) -> None:
        try:
            self.findings = self.child.run()
        except (WorkFailed, OSError) as failure:
            self.refusal = str(failure).replace(str(self.path), self.path.name)


class Tryouts:
    """The latest few, by a key that cannot be guessed."""

    def __init__(self, log: Path) -> None:
        self._log = log
        self._folder = tempfile.TemporaryDirectory(prefix="plantwatch-console-", ignore_cleanup_errors=True)
        self._kept: dict[str, Tryout] = {}
        self._lock = threading.Lock()

    def get(self, key: str) -> Tryout | None:
        return self._kept.get(key)

    def place_for(self, name: str) -> Path:
        """Where to receive a file. Its folder's name is its key."""
        folder = Path(self._folder.name, secrets.token_hex(8))
        path = folder / plain_name(name, "The file's name", "Rename the file.")
        folder.mkdir()
        return path

    def begin(self, path: Path, name: str, options: dict[str, Any]) -> str:
        key = path.parent.name
        with self._lock:
            if earlier := self._kept.get(key):
                earlier.stop()
            self._kept[key] = Tryout(path, name, options, self._log)
            for oldest in list(self._kept)[:-MOST_KEPT]:
                (dropped := self._kept.pop(oldest)).stop()
                remove(dropped.path.parent)
        return key

    def close(self) -> None:
        for tryout in self._kept.values():
            tryout.stop()
        self._folder.cleanup()


def plain_name(name: str, what: str, mend: str) -> str:
    """A name that is one step of a path, and that the inbox does not overlook."""
    if not name or len(name.encode()) > 200 or not name.isprintable() or {*name} & {*"/\\"} or NOT_DATA.search(name):
        raise InputError(
            f"{what} cannot be {name[:200]!r}: it must have 1 to 200 bytes and no slash, "
            f"and must not be that of a hidden or temporary file. {mend}"
        )
    if sys.platform == "win32" and (found := NOT_ON_WINDOWS.search(name)):
        raise InputError(f"{what} cannot be {name!r}: Windows allows no {found[0]!r} there in a file's name. {mend}")
    return name
