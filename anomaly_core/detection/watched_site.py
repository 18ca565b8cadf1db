"""One site of a `PlantModel`: its model, and what that remembers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from anomaly_core.alarms.events import find_events
from anomaly_core.detection.bookmarks import Bookmark
from anomaly_core.detectors.contract import State
from anomaly_core.detectors.streams import Timeline
from anomaly_core.errors import InputError
from anomaly_core.model import Model
from anomaly_core.model.results import SiteResult
from anomaly_core.reading.account import Account
from anomaly_core.reading.counters import as_rises
from anomaly_core.series import Series

# After the training rows, a longer pause than both of these is no outage: the rows are from another time.
LONGEST_PAUSE, PAUSE_FACTOR = pd.Timedelta(days=7), 3
COUNTED_ROWS = 16  # a counter's usual step is judged from so many


@dataclass(frozen=True, eq=False)
class WatchedSite:
    model: Model
    bookmarks: tuple[Bookmark, ...] = ()  # at the end of the table that it was fitted on, and of the latest rows
    counts: Series | None = None  # the counters as they were written, around the bookmarks

    @classmethod
    def after(cls, model: Model, series: Series, counts: Series) -> WatchedSite:
        return cls(model, (Bookmark.after(model, series),), counts)._with_fewer_counts()

    def on_its_clock(self, series: Series) -> Series:
        """Rows without times are numbered on from the last."""
        if not self.bookmarks:
            return series
        known, name = self.bookmarks[-1].rows, repr(series.site)
        if known.has_clock != series.has_clock:
            mend = "Name the time column with `time`." if known.has_clock else 'Leave them out, or give time="none".'
            raise InputError(f"Site {name} has times in only one of these rows and the model's. {mend}")
        if not series.has_clock:
            return replace(series, timestamps=series.timestamps + known.timestamps[-1] + 1)
        if (zone := known.timestamps.tz) is None and series.timestamps.tz is not None:
            raise InputError(f"The times of site {name} have a zone, and the model's had none. Leave it out.")
        if zone is not None and series.timestamps.tz is None:
            raise InputError(f"The times of site {name} have no zone, and the model's had one. Give timezone='{zone}'.")
        return replace(
            series, timestamps=(series.timestamps.tz_convert(zone) if zone else series.timestamps).as_unit("us")
        )

    def detect(self, written: Series, account: Account) -> tuple[SiteResult, WatchedSite]:
        """`written` is on the model's clock, and has its channels. Also gives the site as it is after these rows."""
        model, (series, counts) = self.model, self._with_rises(written)
        model.knowledge.check_clock(series)
        if bookmark := self._bookmark_before(series):
            result, moved = bookmark.continued(model, series)
        else:
            if self.bookmarks:
                account.note(
                    f"The rows of site {series.site!r} do not follow on from those that the model has seen, "
                    "so they were scored by themselves."
                )
            if not model.detector.causal:
                return SiteResult(series, (scored := model.score(series)), find_events(series, scored)), self
            result, moved = Bookmark(None, series[:0]).continued(model, series)
        if self.bookmarks and series.timestamps[-1] < self.bookmarks[-1].rows.timestamps[-1]:
            return result, self  # a look at the past leaves the present alone
        return result, WatchedSite(model, (*self.bookmarks[:1], moved), counts)._with_fewer_counts()

    def _bookmark_before(self, series: Series) -> Bookmark | None:
        first = series.timestamps[0]
        bookmark = next((one for one in reversed(self.bookmarks) if one.reaches(first)), None)
        if bookmark and bookmark is self.bookmarks[0] and series.has_clock:
            times = bookmark.rows.timestamps
            if first - times[-1] > max(LONGEST_PAUSE, PAUSE_FACTOR * times.diff().max()):
                return None
        return bookmark

    def _with_rises(self, written: Series) -> tuple[Series, Series | None]:
        """A counter's first new reading has a rise too. Also gives all the counts so far."""
        if self.counts is None or not (names := self.counts.channels):
            return written, self.counts
        earlier = self.counts[: self.counts.timestamps.searchsorted(written.timestamps[0])]
        counts, values = earlier.followed_by(written.with_channels(names)), written.values.copy()
        rises = as_rises(counts, list(names))[0].values[len(earlier) :]
        values[:, [written.channels.index(name) for name in names]] = rises
        return replace(written, values=values), counts

    def _with_fewer_counts(self) -> WatchedSite:
        if self.counts is None or not (names := [one for one in self.counts.channels if one in self.model.channels]):
            return replace(self, counts=None)
        times, wanted = self.counts.timestamps, np.zeros(len(self.counts), bool)
        for bookmark in self.bookmarks:
            first, last = times.searchsorted(bookmark.rows.timestamps[[0, -1]])
            wanted[max(0, first - COUNTED_ROWS) : last + 1] = True
        return replace(self, counts=self.counts[wanted].with_channels(names))

    def state(self) -> State:
        timeline = Timeline.of(self.bookmarks[0].rows) if self.bookmarks else Timeline()

        def plain(rows: Series) -> State:
            return {"times": timeline.times(rows.timestamps), "channels": rows.channels, "values": rows.values}

        return {
            "model": self.model.state(),
            "has_clock": timeline.has_clock,
            "zone": timeline.zone and _zone_name(timeline.zone),
            "bookmarks": [{"memory": one.memory, "rows": plain(one.rows)} for one in self.bookmarks],
            "counts": self.counts and plain(self.counts),
        }

    @classmethod
    def restore(cls, site: str, state: State) -> WatchedSite:
        zone = state["zone"]
        zone = ZoneInfo(zone) if isinstance(zone, str) else None if zone is None else timezone(timedelta(seconds=zone))

        def rows(plain: State) -> Series:
            times = Timeline(state["has_clock"], zone).index(plain["times"])
            return Series(site, times, tuple(plain["channels"]), plain["values"])

        bookmarks = tuple(Bookmark(one["memory"], rows(one["rows"])) for one in state["bookmarks"])
        return cls(Model.restore(state["model"]), bookmarks, state["counts"] and rows(state["counts"]))


def _zone_name(zone: tzinfo) -> str | float:
    """Or its seconds east of UTC, if it is only an offset."""
    offset = zone.utcoffset(None)
    return str(zone) if offset is None else offset.total_seconds()
