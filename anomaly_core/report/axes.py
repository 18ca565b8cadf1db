"""Where readings and times fall on a chart, and the round numbers that label it."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from anomaly_core.series import Floats

Moment: TypeAlias = pd.Timestamp | int  # a time, or a row number where there is no clock

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_CLOCK_STEPS = (  # in seconds
    *(step / 1000 for step in (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    *(step * unit for unit in (1, _MINUTE) for step in (1, 2, 5, 10, 15, 30)),
    *(step * _HOUR for step in (1, 2, 3, 6, 12)),
    *(step * _DAY for step in (1, 2, 3, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000)
_MOST_TIME_TICKS = 8
_A_MONDAY = datetime(2001, 1, 1)


@dataclass(frozen=True)
class Tick:
    at: float  # from 0 at the axis' low end to 1 at its high end
    label: str


@dataclass(frozen=True)
class ValueAxis:
    low: float
    high: float

    @classmethod
    def around(cls, low: float, high: float) -> "ValueAxis":
        """With some room at both ends, and some height even for a constant."""
        size = max(abs(low), abs(high))
        flat = high - low <= max(size * 1e-12, 1e-300)
        room = (size / 10 if size > 1e-300 else 1.0) if flat else (high - low) * 0.07
        return cls(low - room, high + room)

    def place(self, values: Floats) -> Floats:
        """From 0 to 1. Values beyond the axis stay at its end."""
        return (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)

    def ticks(self) -> list[Tick]:
        values, step = _round_numbers(self.low, self.high, most=5)
        size = max(abs(self.low), abs(self.high))
        if 1e-4 <= size < 1e9:
            style = f",.{max(0, -_magnitude(step))}f"
        else:
            style = f".{_magnitude(size) - _magnitude(step) + 1}g"
        return [Tick((value - self.low) / (self.high - self.low), format(value, style)) for value in values]


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Elapsed time, or row numbers, from the first of `timestamps` to the last."""

    timestamps: pd.Index

    @cached_property
    def rows(self) -> Floats:
        """Each row's place, from 0 to 1."""
        stamps = self.timestamps
        counts = stamps.asi8 if isinstance(stamps, pd.DatetimeIndex) else stamps.to_numpy()
        return (counts - counts[0]) / (counts[-1] - counts[0]) if len(counts) > 1 else np.full(len(counts), 0.5)

    @property
    def caption(self) -> str:
        if not isinstance(self.timestamps, pd.DatetimeIndex):
            return "Row number"
        return "" if self.timestamps.tz is None else f"Times in {self.timestamps.tz}"

    def ticks(self) -> list[Tick]:
        first, last = self.timestamps[0], self.timestamps[-1]
        if first == last:
            return [Tick(0.5, moment_text(first))]
        if not isinstance(first, pd.Timestamp):
            numbers, _ = _round_numbers(first, last, most=min(_MOST_TIME_TICKS, last - first))
            return [Tick((number - first) / (last - first), f"{number:,.0f}") for number in numbers]
        ticks = [Tick((moment - first) / (last - first), label) for moment, label in _round_times(first, last)]
        return [tick for tick in ticks if 0 <= tick.at <= 1] or [Tick(0.0, moment_text(first))]


def moment_text(moment: Moment) -> str:
    if not isinstance(moment, pd.Timestamp):
        return f"row {moment:,}"
    return f"{moment.day} {moment:%b %Y}, {_clock_text(_on_the_wall(moment))}"


def period_text(start: Moment, end: Moment) -> str:
    """
    >>> period_text(pd.Timestamp("2025-03-03 06:00"), pd.Timestamp("2025-03-03 09:30")), period_text(7, 1200)
    ('3 Mar 2025, 06:00 to 09:30', 'rows 7 to 1,200')
    """
    if not isinstance(start, pd.Timestamp) or not isinstance(end, pd.Timestamp):
        return moment_text(start) if start == end else f"rows {start:,} to {end:,}"
    start_zone, end_zone = (f" {moment.tzname()}" if moment.tz else "" for moment in (start, end))
    if start == end:
        return moment_text(start) + start_zone
    until = _clock_text(_on_the_wall(end)) if start.date() == end.date() else moment_text(end)
    return f"{moment_text(start)}{start_zone if start_zone != end_zone else ''} to {until}{end_zone}"


def number_text(value: float) -> str:
    """About three significant digits, without an exponent at everyday sizes."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _on_the_wall(moment: pd.Timestamp) -> datetime:
    return moment.to_pydatetime(warn=False).replace(tzinfo=None)


def _clock_text(wall: datetime) -> str:
    if wall.microsecond:
        return f"{wall:%H:%M:%S.%f}".rstrip("0")
    return f"{wall:%H:%M:%S}" if wall.second else f"{wall:%H:%M}"


def _magnitude(number: float) -> int:
    return math.floor(math.log10(number) + 1e-9)


def _round_numbers(low: float, high: float, most: int) -> tuple[list[float], float]:
    """The multiples of 1, 2 or 5 times a power of ten that cut the range in at most `most` steps, and that step."""
    least = (high - low) / most
    step = next(step for digit in (1, 2, 5, 10) if (step := digit * 10.0 ** _magnitude(least)) >= least)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)], step


def _round_times(first: pd.Timestamp, last: pd.Timestamp) -> list[tuple[pd.Timestamp, str]]:
    """Moments that are round on the site's clock, and their labels. They may reach a little beyond the two given."""
    least = (last - first).total_seconds() / _MOST_TIME_TICKS
    start, end = _on_the_wall(first), _on_the_wall(last)
    if least > _CLOCK_STEPS[-1]:
        months = next(months for months in _MONTH_STEPS if months * 30.5 * _DAY >= least)
        counts = range(start.year * 12 + start.month - 1, end.year * 12 + end.month)
        walls = [datetime(count // 12, count % 12 + 1, 1) for count in counts if count % months == 0]
        return [(_in_zone(wall, first.tz), f"{wall:%b}" if wall.month > 1 else str(wall.year)) for wall in walls]
    step = timedelta(seconds=next(step for step in _CLOCK_STEPS if step >= least))
    ahead = [(_A_MONDAY - start) % step + count * step for count in range(_MOST_TIME_TICKS + 1)]
    # Short steps follow elapsed time, so an hour that the clock repeats is labelled twice.
    moments = [first + by if step <= timedelta(hours=1) else _in_zone(start + by, first.tz) for by in ahead]
    return [(moment, _tick_text(_on_the_wall(moment))) for moment in moments]


def _in_zone(wall: datetime, zone: tzinfo | None) -> pd.Timestamp:
    return pd.Timestamp(wall).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def _tick_text(wall: datetime) -> str:
    return f"{wall.day} {wall:%b}" if wall.time() == time.min else _clock_text(wall)
