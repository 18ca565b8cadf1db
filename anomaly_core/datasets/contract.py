"""What a loaded data set is, and who published it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from anomaly_core.errors import InputError

if TYPE_CHECKING:
    from anomaly_core.series import Series

MIN_ROWS = 100  # a shorter series cannot be split into rows to learn from and rows to judge on


class DatasetUnavailable(InputError):
    """A data set is absent or cannot be used. Work on the other sets goes on."""


class DatasetAbsent(DatasetUnavailable):
    """None of a data set's files is there. The message says where to get them and where to put them."""


class Caveat(StrEnum):
    """What the reader of any figure measured on a case must be told. The values are stored, and shown as they are."""

    EXCERPT = "excerpt"  # only a part of what the publisher offers
    SHUFFLED = "shuffled sample"  # drawn at random from rows that once had an order
    SIMULATED = "simulated"
    DERIVED = "derived"  # changed since it left the publisher
    UNORDERED = "no time order"  # neighbouring rows are unrelated, so windows, events and delays mean nothing
    STATE_LABELS = "labels are states"  # common conditions or classes, not rare faults
    MOSTLY_ANOMALOUS = "mostly anomalous"  # flagging every row scores well
    GIVEAWAYS = "artefacts give attacks away"


def excerpt_if(incomplete: bool) -> tuple[Caveat, ...]:
    return (Caveat.EXCERPT,) if incomplete else ()


def in_order(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    present = set(caveats)
    return tuple(caveat for caveat in Caveat if caveat in present)


@dataclass(frozen=True, eq=False)
class Case:
    """One series to fit and score on. It has labels only where its publisher gave them."""

    series: Series
    train_rows: int | None = None  # the publisher's training prefix, if it has one
    fit_on_normal: bool = False  # the set is used one-class: fit on those training rows that are labelled normal
    caveats: tuple[Caveat, ...] = ()

    @property
    def name(self) -> str:
        return self.series.site


@dataclass(frozen=True)
class SourceFile:
    """A file that was read. `path` is relative to the data set's folder, and runs on through an archive."""

    path: str
    sha256: str
    size: int
    rows: int = 0  # those that were taken from it


@dataclass(frozen=True, eq=False)
class Dataset:
    """`cases` are what methods are ranked on, the most telling first.

    `extras` hold whatever else is in the files: forecasts, prices, and series too short to evaluate.
    """

    name: str
    cases: tuple[Case, ...]
    extras: tuple[Case, ...] = ()
    sources: tuple[SourceFile, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        return in_order(caveat for case in self.cases for caveat in case.caveats)

    def case(self, name: str) -> Case:
        return {case.name: case for case in (*self.cases, *self.extras)}[name]

    def version(self) -> str:
        """A digest of the cases as loaded: it changes with the files, and with any change in how they are read."""
        digest = hashlib.sha256()
        for case in self.cases:
            series = case.series
            layout = [case.name, case.train_rows, case.fit_on_normal, case.caveats, series.channels]
            digest.update(json.dumps([*layout, str(getattr(series.timestamps, "tz", None))]).encode())
            times = series.timestamps.as_unit("us").asi8 if series.has_clock else series.timestamps.to_numpy("int64")
            for array in (times, series.values, series.labels):
                digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()[:16]


class Check(NamedTuple):
    claim: str
    blocking: bool  # no figure is measured on a data set that fails it


CHECKS = {
    "present": Check("The data set's files are there.", blocking=False),
    "readable": Check("The files are in the publisher's format, with its columns and classes.", blocking=True),
    "long_enough": Check("There is a series to evaluate, with rows left after its training rows.", blocking=True),
    "readings_vary": Check("At least half of the series have a channel that is not empty or constant.", blocking=True),
    "labels_usable": Check("A labelled set has both normal and anomalous rows to judge on.", blocking=True),
    "no_leak": Check("No channel restates the label.", blocking=True),
    "checksums": Check("Files whose SHA-256 is known have it.", blocking=False),
}


@dataclass(frozen=True)
class Download:
    """One file that a publisher lets anyone fetch."""

    url: str
    filename: str
    sha256: str | None = None


@dataclass(frozen=True)
class Publisher:
    """Who made a data set, and how to get it."""

    credit: str
    page: str
    files: str  # what to put in the folder, in words
    patterns: tuple[str, ...]  # the names of those files, in lower case and without .gz
    downloads: tuple[Download, ...] = ()
    access: str = ""  # what stands between a user and the files, if anything
    checksums: Mapping[str, str] = field(default_factory=dict)  # the known SHA-256 of files, by name
