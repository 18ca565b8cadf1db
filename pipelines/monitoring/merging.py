"""One account of a site's readings, from files that overlap, extend and correct each other."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from anomaly_core.files import safe_name
from anomaly_core.series import Floats, Series
from pipelines.monitoring.clock import Times, between, dates_of, site_times, stored_times
from pipelines.monitoring.site import Site, Source
from pipelines.store.home import Home
from pipelines.store.lake import read_arrow

NO_LABEL = -1
NO_RECEIPT = 0
SCHEMA = pa.schema(
    {
        "site": pa.string(),
        "timestamp": pa.timestamp("us"),
        "channel": pa.string(),
        "value": pa.float64(),
        "label": pa.bool_(),
        "receipt": pa.int32(),
    }
)


@dataclass(frozen=True, eq=False)
class Grid:
    """Readings by time and channel, each with the receipt of the file that gave it."""

    times: Times
    channels: tuple[str, ...]  # sorted, so that the order in which files came changes no model
    values: Floats
    receipts: NDArray[np.int32]
    labels: NDArray[np.int8]

    @classmethod
    def blank(cls, times: Times, channels: Sequence[str]) -> "Grid":
        shape = len(times), len(channels)
        no_receipts, no_labels = np.full(shape, NO_RECEIPT, np.int32), np.full(len(times), NO_LABEL, np.int8)
        return cls(times, tuple(sorted(channels)), np.full(shape, np.nan), no_receipts, no_labels)

    @classmethod
    def of_series(cls, series: Series, receipt: int) -> "Grid":
        series = series.with_channels(sorted(series.channels))
        times = stored_times(series.timestamps)
        distinct = np.append(times[1:] != times[:-1], True)  # the lake keeps microseconds
        labels = np.full(len(series), NO_LABEL) if series.labels is None else series.labels
        receipts = np.full(series.values.shape, receipt, np.int32)
        return cls(times, series.channels, series.values, receipts, labels.astype(np.int8))[distinct]

    @classmethod
    def of_table(cls, table: pa.Table) -> "Grid":
        rows, times = pd.factorize(table["timestamp"].to_numpy())
        encoded = table["channel"].combine_chunks().dictionary_encode()
        names = encoded.dictionary.to_pylist()
        grid = cls.blank(times, names)
        columns = np.array([grid.channels.index(name) for name in names], int)[encoded.indices.to_numpy()]
        grid.values[rows, columns] = table["value"].to_numpy()
        grid.receipts[rows, columns] = table["receipt"].to_numpy()
        grid.labels[rows] = table["label"].cast(pa.int8()).fill_null(NO_LABEL).to_numpy()
        return grid

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Grid":
        return Grid(self.times[rows], self.channels, self.values[rows], self.receipts[rows], self.labels[rows])

    def table(self, site: str) -> pa.Table:
        rows, columns = np.nonzero(self.receipts)
        labels = self.labels[rows]
        contents = [
            pa.repeat(site, len(rows)),
            self.times[rows],
            pa.array(self.channels, pa.string()).take(columns),
            pa.array(self.values[rows, columns], from_pandas=True),
            pa.array(labels == 1, mask=labels == NO_LABEL),
            self.receipts[rows, columns],
        ]
        return pa.table(contents, schema=SCHEMA)

    def series(self, site: str, timezone: str | None) -> Series:
        labels = self.labels == 1 if (self.labels != NO_LABEL).any() else None
        return Series(site, site_times(self.times, timezone), self.channels, self.values, labels)

    def by_day(self) -> Iterator[tuple[str, "Grid"]]:
        dates, starts = np.unique(dates_of(self.times), return_index=True)
        for date, start, stop in zip(dates, starts, [*starts[1:], None], strict=False):
            yield str(date), self[start:stop]

    def digest(self) -> str:
        """Of the readings alone: the same whichever files gave them."""
        rows, columns = np.nonzero(self.receipts)
        codes = np.array([zlib.crc32(name.encode()) for name in self.channels], np.uint32)
        values = np.nan_to_num(self.values[rows, columns], nan=np.inf)
        parts = self.times[rows], codes[columns], values, self.labels
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]


def parsed_file(home: Home, receipt: int, site: str) -> Path:
    return home.lake / "parsed" / f"{receipt:08}" / f"{safe_name(site)}.parquet"


def sources_for(site: Site, first: str, last: str) -> list[Source]:
    """The files that have a say on these days, oldest first."""
    sources = [
        one for one in site.sources if not one.withdrawn_by and one.first[:10] <= last and one.last[:10] >= first
    ]
    return [
        source
        for source, newer in _with_later_versions(sources)
        if not any(new.first <= source.first and new.last >= source.last for new in newer)
    ]


def receipts_for(site: Site, first: str, last: str) -> list[int]:
    return [source.receipt for source in sources_for(site, first, last)]


def time_span(site: Site, first: str, last: str) -> tuple[str, str]:
    """The earliest and the latest time that the files cover on these days, which have readings."""
    sources = sources_for(site, first, last)
    return max(min(one.first for one in sources), first), min(max(one.last for one in sources), f"{last}T23:59:59")


def _with_later_versions(sources: Sequence[Source]) -> Iterator[tuple[Source, Iterator[Source]]]:
    versions = defaultdict(list)
    for source in sources:
        versions[source.file].append(source)
    for source in sources:
        yield source, (other for other in versions[source.file] if other.rank > source.rank)


def merge(site: Site, first: str, last: str) -> Grid:
    def load(source: Source) -> Grid:
        return Grid.of_table(read_arrow(parsed_file(site.home, source.receipt, site.name)))

    return merge_sources(sources_for(site, first, last), first, last, load)


def merge_sources(sources: Sequence[Source], first: str, last: str, load: Callable[[Source], Grid]) -> Grid:
    """What these files, oldest first, say about these days.

    A new version of a file replaces the old one over the time that it spans, so a corrected file can drop a row,
    and an export that is overwritten each night loses no history. Between different files, the later reading wins.
    """
    parts = []
    for source, later_versions in _with_later_versions(sources):
        part = load(source)
        part = part[between(part.times, first, last)]
        for newer in later_versions:
            # The newer one's first row is only overlaid: a counter has no rise there.
            part = part[(part.times <= np.datetime64(newer.first)) | (part.times > np.datetime64(newer.last))]
        parts.append(part)
    return parts[0] if len(parts) == 1 else _overlay(parts)


def _overlay(parts: Sequence[Grid]) -> Grid:
    times = np.unique(np.concatenate([np.empty(0, "datetime64[us]"), *(part.times for part in parts)]))
    merged = Grid.blank(times, list({name for part in parts for name in part.channels}))
    for part in parts:
        rows = np.searchsorted(times, part.times)
        cells = np.ix_(rows, np.array([merged.channels.index(name) for name in part.channels], int))
        wins = ~np.isnan(part.values) | (merged.receipts[cells] == NO_RECEIPT)
        merged.values[cells] = np.where(wins, part.values, merged.values[cells])
        merged.receipts[cells] = np.where(wins, part.receipts, merged.receipts[cells])
        merged.labels[rows] = np.where(part.labels == NO_LABEL, merged.labels[rows], part.labels)
    return merged
