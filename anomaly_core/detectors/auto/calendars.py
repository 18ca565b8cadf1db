"""Which routine a channel follows: none, or one of the day, the week or the year. Cross-validation chooses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy

from anomaly_core.detectors.auto.periods import period_of
from anomaly_core.detectors.auto.rows import DAY, WEEK, Rows
from anomaly_core.series import Floats
from anomaly_core.signals.even_steps import Integers

YEAR = 365.2425 * DAY
FEWEST_CYCLES = 2.8  # in the training rows, for a cycle to be learnt
SLOTS_PER_DAY = (24, 96, 288)
GAIN = 0.96  # of a simpler calendar's held-out error: what a richer one must stay under
CLEAR_ECHO = 0.6
REWEIGHTINGS = 2
ALIKE = np.zeros(7, np.intp)


class Calendar(NamedTuple):
    cycle: float = DAY  # seconds
    slots: int = 1  # in a cycle
    phase: float = 0.0  # of a slot: it puts the readings' times in the middle of theirs
    day_kinds: Integers = ALIKE  # from Monday; days of one kind share their slots

    @property
    def size(self) -> int:
        return self.slots * (int(self.day_kinds.max()) + 1)

    def places(self, wall: Floats) -> tuple[Integers, Integers]:
        """The slot of each time, and the number of that visit to it."""
        visits = np.floor(wall / self.cycle * self.slots + self.phase).astype(np.intp)
        return self.day_kinds[(visits // self.slots + 3) % 7] * self.slots + visits % self.slots, visits


class Routine(NamedTuple):
    calendar: Calendar
    profile: Floats  # the usual reading in each slot
    slots: Integers  # of the training rows
    held_out: Floats  # for each training row, the profile as it would be without that visit


def choose_routine(values: Floats, train: Rows) -> Routine:
    best = plain = _fitted(Calendar(), values, train.wall)
    if not train.has_clock or np.isnan(values).all():
        return best
    read = train.wall[~np.isnan(values)]
    span = np.ptp(read)
    trend = _trend(values, train.seconds, YEAR if train.step > 3 * DAY else WEEK if span > 2 * WEEK else DAY)
    level = values - trend
    error = np.nanmean(np.abs(level - np.nanmedian(level)))
    for calendar in _candidates(level, train, span):
        routine = _fitted(calendar, level, train.wall)
        if (own := np.nanmean(np.abs(level - routine.held_out))) < GAIN * error:
            usual = np.nanmedian(trend)
            best, error = routine._replace(profile=routine.profile + usual, held_out=routine.held_out + usual), own
    return plain if best is not plain and _keeps_its_own_time(values, best, train.step) else best


def _keeps_its_own_time(values: Floats, routine: Routine, step: float) -> bool:
    """A machine's cycle may fit into the day by chance. It slips, and so is still there in what the routine leaves."""
    period = period_of(values - routine.held_out, CLEAR_ECHO)
    return 0 < period * step < 0.45 * DAY and abs(period_of(values) - period) < 0.1 * period


def _candidates(values: Floats, train: Rows, span: float) -> Iterator[Calendar]:
    """The simplest first."""
    step = train.step

    def calendar(cycle: float, slots: int) -> Calendar:
        turn = np.exp(2j * np.pi * (train.wall / cycle * slots % 1)).mean()
        return Calendar(cycle, slots, float((0.5 - np.angle(turn) / (2 * np.pi)) % 1) if abs(turn) > 0.5 else 1e-3)

    if step > 3 * DAY and span >= FEWEST_CYCLES * YEAR:
        yield calendar(YEAR, min(12, max(1, round(YEAR / step))))
    if step > 1.5 * DAY or span < FEWEST_CYCLES * DAY:
        return
    daily = [calendar(DAY, slots) for slots in sorted({min(most, max(1, round(DAY / step))) for most in SLOTS_PER_DAY})]
    yield from (one for one in daily if one.slots > 1)
    if span >= FEWEST_CYCLES * WEEK or (span >= 1.9 * WEEK and step < DAY / 2):
        week = _fitted(daily[0]._replace(day_kinds=np.arange(7)), values, train.wall).profile.reshape(7, -1)
        tree = hierarchy.linkage(week, "average")
        for kinds in (2, 3, 7) if span >= FEWEST_CYCLES * WEEK else (2,):
            day_kinds = hierarchy.fcluster(tree, kinds, "maxclust").astype(np.intp) - 1
            yield from (one._replace(day_kinds=day_kinds) for one in daily)


def _fitted(calendar: Calendar, values: Floats, wall: Floats) -> Routine:
    """Means that give little weight to readings far from the rest of their slot."""
    slots, visits = calendar.places(wall)
    read = ~np.isnan(values)
    usual = float(np.median(values[read])) if read.any() else 0.0
    if calendar.size == 1:
        centre = np.clip(values[read], *np.quantile(values[read], [0.05, 0.95])).mean() if read.any() else usual
        return Routine(calendar, np.array([centre]), slots, np.full(len(values), centre))
    visits = np.cumsum(np.diff(visits, prepend=visits[0]) != 0)
    centred, weights = np.where(read, values - usual, 0), read.astype(float)
    for _ in range(REWEIGHTINGS + 1):
        totals, masses = (np.bincount(slots, part, calendar.size) for part in (weights * centred, weights))
        own_total, own_mass = (np.bincount(visits, part)[visits] for part in (weights * centred, weights))
        held_out = (totals[slots] - own_total) / (masses[slots] - own_mass + 1e-9)
        errors = np.abs(centred - held_out)
        weights = read / (1 + np.minimum(errors / (4 * errors[read].mean() + 1e-300), 30) ** 4)
    return Routine(calendar, usual + totals / (masses + 1e-9), slots, usual + held_out)


def _trend(values: Floats, seconds: Floats, span: float) -> Floats:
    """The mean over a whole `span` around each row, which holds none of a cycle of that length."""
    read = ~np.isnan(values)
    times, readings = seconds[read], np.clip(values[read], *np.quantile(values[read], [0.01, 0.99]))
    begins = np.clip(seconds - span / 2, times[0], max(times[0], times[-1] - span))
    first, last = np.searchsorted(times, begins), np.searchsorted(times, begins + span)
    usual = readings.mean()
    sums = np.concatenate([[0], np.cumsum(readings - usual)])
    return usual + (sums[last] - sums[first]) / np.maximum(last - first, 1)
