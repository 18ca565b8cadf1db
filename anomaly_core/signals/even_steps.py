"""Readings on even steps and in comparable units, with small gaps bridged."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats, Series

Integers = NDArray[np.intp]

SECONDS_PER_DAY = 86_400
LONGEST_BRIDGE = 3  # missing steps over which a straight line is trusted, beyond those that a channel always skips
LONGEST_FILL = 12  # further steps over which the line is drawn but not trusted; it disturbs long windows least
LONGEST_USUAL_SKIP = 60
UNEVEN_SHARE = 0.1  # where more steps than this are overlong, a gap is no event and rows are taken as they come
FURTHEST = 1e4  # in a channel's own scale: a wilder reading is no more telling, and would swamp every sum
NORMAL_90_RANGE = 3.3  # the standard deviations that span the middle 90 % of normal noise


@dataclass(frozen=True, eq=False)
class Grid:
    """`values` and the masks have a row per channel and a column per step. `known` is `read` or bridged."""

    values: Floats
    read: Flags
    known: Flags
    clock: Floats  # seconds on the site's own clock, so that 08:00 is 08:00 on both sides of a clock change
    rows: Integers  # the step of each row of the series

    def __len__(self) -> int:
        return len(self.clock)

    @property
    def readings(self) -> Floats:
        """The values that were read, and NaN elsewhere."""
        return np.where(self.read, self.values, np.nan)

    def digest(self) -> str:
        return hashlib.sha256(self.values.tobytes()).hexdigest()

    def without(self, cells: Flags) -> Grid:
        return replace(self, values=np.where(cells, 0, self.values), read=self.read & ~cells, known=self.known & ~cells)


@dataclass(frozen=True, eq=False)
class Layout:
    """What turns a site's series into a grid. Without a clock, a row counts as one second."""

    centre: Floats
    scale: Floats
    skip: Integers  # the rows that each channel usually leaves empty between readings
    step: float  # seconds
    is_even: bool
    has_clock: bool

    @classmethod
    def fit(cls, train: Series) -> Layout:
        centre, scale, skip = np.array([_describe(channel) for channel in train.values.T]).T
        steps = np.diff(_seconds(train))
        step = (float(np.median(steps)) if len(steps) else 0.0) or 1.0
        is_even = bool((steps > 1.5 * step).sum() <= UNEVEN_SHARE * len(steps))
        return cls(centre, scale, skip.astype(np.intp), step, is_even, train.has_clock)

    @property
    def steps_per_day(self) -> float:
        return SECONDS_PER_DAY / self.step if self.has_clock else np.inf

    @property
    def reach(self) -> int:
        """How many earlier rows a filled value can depend on."""
        return int(self.skip.max()) + LONGEST_BRIDGE + LONGEST_FILL + 1

    def grid(self, series: Series) -> Grid:
        # A long gap in time is cut short: it only has to be too long to bridge.
        longest = LONGEST_BRIDGE + 2 if self.is_even else 1
        strides = np.clip(np.rint(np.diff(_seconds(series)) / self.step), 1, longest)
        rows = np.concatenate([[0], strides.cumsum()]).astype(np.intp)
        steps = np.arange(rows[-1] + 1)
        values = np.zeros((len(self.centre), len(steps)))
        read, known = np.zeros((2, *values.shape), bool)
        with np.errstate(over="ignore"):
            scaled = np.clip((series.values - self.centre) / self.scale, -FURTHEST, FURTHEST).T
        for channel, readings in enumerate(scaled):
            present = ~np.isnan(readings)
            if not present.any():
                continue
            at = rows[present]
            missing = np.full(len(steps), np.inf)  # the length of the gap that each step lies in
            missing[at[0] : at[-1]] = np.repeat(np.diff(at) - 1 - self.skip[channel], np.diff(at))
            missing[at] = 0
            read[channel, at] = True
            known[channel] = missing <= LONGEST_BRIDGE
            line = np.interp(steps, at, readings[present])
            values[channel] = np.where(missing <= LONGEST_BRIDGE + LONGEST_FILL, line, 0)
        latest = np.repeat(np.arange(len(rows)), np.diff(rows, append=len(steps)))
        clock = _seconds(series, wall=True)[latest] + (steps - rows[latest]) * self.step
        return Grid(values, read, known, clock, rows)


def _seconds(series: Series, *, wall: bool = False) -> Floats:
    if not series.has_clock:
        return series.timestamps.to_numpy(float)
    times = series.timestamps.tz_localize(None) if wall else series.timestamps
    return times.as_unit("us").asi8 / 1e6


def _describe(channel: Floats) -> tuple[float, float, float]:
    """A channel's centre, its scale, and how many rows it usually skips between readings."""
    at = np.flatnonzero(~np.isnan(channel))
    if len(at) < 2:
        return float(channel[at].sum()), 1.0, 0
    readings = channel[at]
    low, centre, high = np.quantile(readings, [0.05, 0.5, 0.95])
    # A channel that is nearly flat falls back on its excursions, and one that is quite flat on its level.
    scale = (high - low) / NORMAL_90_RANGE or np.abs(readings - centre).max() / 10 or abs(centre) / 100 or 0.01
    rounding = abs(centre) * 1e-9
    return centre, max(scale, rounding), min(np.quantile(np.diff(at), 0.75) - 1, LONGEST_USUAL_SKIP)
