"""A site's traces from the lake, a month at a time, remembered for as long as their files stay the same."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from pipelines.console.month_traces import month_files, month_traces
from pipelines.console.snapshot import Signature, signature_of
from pipelines.console.traces import TIME, Trace, joined, panel, seconds
from pipelines.monitoring.site import Site

READINGS_PER_BIN = 64  # in a month's outline, which serves every view that is too wide to show more
OUTLINE_BYTES, DETAIL_BYTES = 2**28, 2**30
SLOW_FILE_BYTES = 2**22  # a smaller month is read again for a zoom, and so leaves the shelf to such ones

Traces = dict[str, Trace]  # by channel


class Month(NamedTuple):
    site: str
    name: str  # such as 2024-03
    readings: Signature
    scores: Signature


class _Shelf:
    """Months, up to so many bytes. Of several threads that want the same one, only the first makes it."""

    def __init__(self, most_bytes: int) -> None:
        self._kept, self._condition = LRUCache[Month, Traces](most_bytes, _size), threading.Condition()
        self._in_the_making: set[Month] = set()

    def get(self, month: Month, make: Callable[[], Traces]) -> Traces:
        with self._condition:
            self._condition.wait_for(lambda: month not in self._in_the_making)
            if month in self._kept:
                return self._kept[month]
            for outdated in [other for other in self._kept if (other.site, other.name) == (month.site, month.name)]:
                del self._kept[outdated]
            self._in_the_making.add(month)
        try:
            traces = make()
            with self._condition, suppress(ValueError):  # it is larger than the whole shelf
                self._kept[month] = traces
            return traces
        finally:
            with self._condition:
                self._in_the_making.remove(month)
                self._condition.notify_all()


class TraceStore:
    def __init__(self) -> None:
        self._outlines, self._details = _Shelf(OUTLINE_BYTES), _Shelf(DETAIL_BYTES)

    def panels(self, site: Site, channels: Sequence[str], start: float, end: float, columns: int) -> list[Any]:
        parts: dict[str, list[Trace]] = {name: [] for name in channels}
        for month in _months(site, start, end):
            traces = self._outline(site, month)
            if any(2 * traces[name].resolution > (end - start) / columns for name in parts.keys() & traces):
                traces = self._detail(site, month)
            for name in parts.keys() & traces:
                parts[name].append(traces[name].within(start, end))
        return [panel(name, joined(own), start, end, columns) for name, own in parts.items()]

    def channels(self, site: Site) -> list[str]:
        """The account of a site that no run of this release has written to names none."""
        return sorted(site.heard or {name for month in _months(site)[-1:] for name in self._outline(site, month)})

    def prepare(self, site: Site, stop: threading.Event) -> None:
        for month in reversed(_months(site)):  # a page that is waiting works from the other end
            if not stop.is_set():
                self._outline(site, month)

    def _outline(self, site: Site, month: Month) -> Traces:
        def make() -> Traces:
            is_slow = month.readings.size > SLOW_FILE_BYTES
            traces = self._detail(site, month) if is_slow else month_traces(site, month.name)
            return {name: _outline_of(trace) for name, trace in traces.items()}

        return self._outlines.get(month, make)

    def _detail(self, site: Site, month: Month) -> Traces:
        return self._details.get(month, lambda: month_traces(site, month.name))


def _months(site: Site, start: float = -np.inf, end: float = np.inf) -> list[Month]:
    months = []
    for path in sorted(site.folder_in("readings").glob("*.parquet")):
        month = np.datetime64(path.stem)
        if seconds(month) <= end and start < seconds(month + 1):
            months.append(Month(site.name, path.stem, *map(signature_of, month_files(site, path.stem))))
    return months


def _outline_of(trace: Trace) -> Trace:
    if len(trace) < READINGS_PER_BIN:
        return trace
    return trace.thinned(float(np.ptp(trace.points[TIME])) / len(trace) * READINGS_PER_BIN)


def _size(traces: Traces) -> int:
    return 1000 + sum(trace.points.nbytes for trace in traces.values())
