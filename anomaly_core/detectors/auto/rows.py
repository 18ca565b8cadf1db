"""Rows as the parts of `auto` take them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anomaly_core.detectors.streams import Timeline, Times
from anomaly_core.knowledge import NOTHING, Diary, Knowledge
from anomaly_core.knowledge.diary import BLANK
from anomaly_core.series import Flags, Floats, Series

HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0
BRIEF = 10 * DAY
LARGEST = 1e100  # its square is still a number
# As days of the year: the weeks in which some country's clocks change on the Sunday.
CLOCK_CHANGE_SEASONS = ((66, 98), (266, 312))


@dataclass(frozen=True, eq=False)
class Rows:
    """Without a clock, a row counts as one second."""

    seconds: Floats
    wall: Floats  # seconds on the site's own clock, so that 08:00 is 08:00 on both sides of a clock change
    values: Floats
    has_clock: bool
    diary: Diary = BLANK

    @classmethod
    def at(cls, times: Times, values: Floats, timeline: Timeline, knowledge: Knowledge = NOTHING) -> Rows:
        seconds, wall = timeline.seconds(times), timeline.seconds(timeline.on_site_clock(times))
        bounded = np.ascontiguousarray(np.clip(values, -LARGEST, LARGEST), float)
        return cls(seconds, wall, bounded, timeline.has_clock, knowledge.diary(timeline.zone))

    @classmethod
    def of(cls, series: Series, knowledge: Knowledge = NOTHING) -> Rows:
        timeline = Timeline.of(series)
        return cls.at(timeline.times(series.timestamps), series.values, timeline, knowledge)

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice) -> Rows:
        return Rows(self.seconds[rows].copy(), self.wall[rows].copy(), self.values[rows].copy(), self.has_clock)

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.seconds))) if len(self.seconds) > 1 else 1.0

    @cached_property
    def on_holiday(self) -> Flags:
        return self.diary.holidays.hold(self.seconds)

    @property
    def is_brief(self) -> bool:
        """In so few days, what happened only once may still be an everyday thing."""
        return self.has_clock and bool(np.ptp(self.seconds) < BRIEF)

    def after_clock_change(self, days: int) -> Flags:
        """The rows within so many days from the start of a Sunday on which clocks may have changed."""
        day = self.wall // DAY
        since_sunday = (day + 4) % 7
        sunday = (day - since_sunday).astype("datetime64[D]")
        in_year = (sunday - sunday.astype("datetime64[Y]")).astype(int)
        (spring, summer), (autumn, winter) = CLOCK_CHANGE_SEASONS
        in_season = ((spring <= in_year) & (in_year <= summer)) | ((autumn <= in_year) & (in_year <= winter))
        return in_season & (since_sunday < days) & self.has_clock
