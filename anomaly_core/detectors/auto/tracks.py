"""Learning a track from the training rows: its usual error, its range, and how fast it may follow a change."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from anomaly_core.detectors.auto.calendars import Calendar, Routine
from anomaly_core.detectors.auto.residuals import describe_errors, slot_widths, spread_by_reading
from anomaly_core.detectors.auto.rows import DAY, Rows
from anomaly_core.detectors.auto.tracking.structs import MEAN_ABSOLUTE, TRACK
from anomaly_core.series import Floats
from anomaly_core.signals.filters import first_order
from anomaly_core.signals.rolling import recurring_peak

LEVEL_PARTS = (3, 9, 27)  # of the training rows: the memories that are tried for the level
SHORTEST_MEMORY = 24  # rows
FOLLOWING_GAIN = 1.1  # a faster level absorbs more faults, so it must be this much better
ROUTINE_MEMORY = 4 * DAY  # whatever follows the calendar will follow the seasons too
SCALE_MEMORY = 14 * DAY
DAILY_RATE, WEEKLY_RATE = 0.1, 0.25  # for each visit to a slot that comes most days, and to one that comes weekly
LEAST_PATIENCE, MOST_PATIENCE = 3 * DAY, 28 * DAY
SMALLEST_SPREAD = 0.15  # of the channel's mean spread
LEVEL_TRUST = 2e-3  # of its level: the least spread of a channel that wanders
RANGE_SHARE = 0.7  # of the blocks stay within the usual range
BURSTY, BURST_MARGIN = 3.8, 1.7  # the recurring peak in spreads that marks bursts, and the room above that peak
STEADY = 0.1  # a restlessness
WANDER_PARTS = 8


class Learnt(NamedTuple):
    track: Any  # a `TRACK` record, whose limits are still to be set
    profile: Floats
    widths: Floats  # of each slot's spread
    held_out: Floats  # the training readings less the base, as far from the profile as unseen ones would be
    error: float  # the mean absolute one


def learn_track(train: Rows, channel: int, bases: Floats, routine: Routine, resolution: float) -> Learnt:
    """`routine` is that of the channel's readings less `bases`."""
    track, values, (calendar, profile, slots, held_out) = np.zeros(1, TRACK)[0], train.values[:, channel], routine
    track["cycle"], track["slots"], track["phase"], track["day_kinds"] = calendar
    track["channel"], track["size"], track["limits"] = channel, calendar.size, np.inf
    track["step"], track["resolution"], track["floor"] = train.step, resolution, -np.inf if (values < 0).any() else 0
    misses = values - bases - held_out
    read = ~np.isnan(misses)
    if read.sum() < 2:  # of a channel that was never read, no value is surprising
        track["spreads"] = track["drive"] = track["noise"] = track["surprise"] = track["range_units"] = 1
        return Learnt(track, profile, np.ones(calendar.size), values, 0.0)

    track["step"] = step = float(np.median(np.diff(train.seconds[read])))
    tame, usual = _tamed(misses[read]), (bases + profile[slots])[read]
    track["restlessness"], track["wander"] = _wandering(tame, step)
    track["level_rate"] = rate = step / max(ROUTINE_MEMORY, 10 * step) if calendar.size > 1 else _level_rate(tame)
    trusted = LEVEL_TRUST * np.sqrt(track["restlessness"]) * abs(np.median(values[read]))
    track["resolution"] = resolution = max(resolution, trusted)

    errors = tame - _levels(tame, rate)
    typical = max(np.abs(errors).mean() / MEAN_ABSOLUTE, resolution)
    line = spread_by_reading(usual, errors, max(SMALLEST_SPREAD * typical, resolution))
    track["spread_at"], track["spreads"] = line
    # The level is followed again, now that it is known to move some readings more than others.
    levers = np.interp(usual, *line)
    levels = _levels(tame / levers, rate)
    widths = slot_widths(routine, slots[read], tame / levers - levels, np.interp(profile + bases[read].mean(), *line))
    describe_errors(track, (tame / levers - levels) / widths[slots[read]], resolution / typical)
    track["first_level"] = levels[0]

    peak, in_spreads = recurring_peak(misses[read] / [np.ones(len(levers)), levers * widths[slots[read]]], RANGE_SHARE)
    track["burst"] = BURST_MARGIN * peak[0] * (in_spreads[0] > BURSTY and track["restlessness"] < STEADY)
    _describe_range(track, values[read])
    _set_pace(track, calendar, len(tame), train.has_clock)
    return Learnt(track, profile, widths, misses + profile[slots], np.abs(errors).mean())


def _tamed(misses: Floats) -> Floats:
    """With the few wildest drawn in."""
    low, high = np.quantile(misses, [0.02, 0.98])
    if low == high:
        low, high = np.quantile(misses, [0.002, 0.998])
    return np.clip(misses, low - (high - low) / 2, high + (high - low) / 2)


def _levels(misses: Floats, rate: float) -> Floats:
    """The level before each row."""
    if not rate:
        return np.zeros(len(misses))
    first = float(misses[: max(1, round(1 / rate))].mean())
    return first + first_order(misses - first, 0.0, rate, 1 - rate)


def _level_rate(misses: Floats) -> float:
    """The slowest that does about as well as any. A steady channel gets 0, so that no drift of it is absorbed."""
    rates = [0.0, *(1 / max(len(misses) / parts, SHORTEST_MEMORY) for parts in LEVEL_PARTS)]
    losses = np.array([np.abs(misses - _levels(misses, rate)).mean() for rate in rates])
    return rates[int((losses <= FOLLOWING_GAIN * losses.min()).argmax())]


def _wandering(misses: Floats, step: float) -> tuple[float, float]:
    """The share of the variance that is slow, and the variance that the level gains in a second."""
    parts = np.array_split(misses, int(np.clip(len(misses) // 4, 2, WANDER_PARTS)))
    means = [part.mean() for part in parts]
    change = np.quantile(np.abs(np.diff(means)), 0.6) / 0.84  # a standard deviation
    return float(np.var(means) / (misses.var() + 1e-300)), float(change**2 / (len(parts[0]) * step))


def _describe_range(track: Any, readings: Floats) -> None:
    centre, parts = np.median(readings), len(track["familiar"])
    fall, rise = np.maximum(recurring_peak(np.array([centre - readings, readings - centre]), RANGE_SHARE)[:, 0], 0)
    slack = (rise + fall) / 10 + track["resolution"]
    track["range"], track["range_units"] = (centre - fall, centre + rise), (fall + slack, rise + slack)
    track["lowest"], track["swing"] = readings.min(), np.ptp(readings)
    part = (readings - track["lowest"]) / (track["swing"] + track["resolution"]) * parts
    track["familiar"] = np.convolve(np.bincount(part.astype(int), minlength=parts)[:parts], np.ones(3), "same") > 0


def _set_pace(track: Any, calendar: Calendar, rows: int, has_clock: bool) -> None:
    """Memory and patience are counted in time where there is a clock."""
    step, has_routine = track["step"], calendar.size > 1
    # Where errors are mostly noise, there is little to learn from each.
    telling = np.clip(1.5 * track["persistence"] * track["gain"], 0.15, 1)
    visit = has_routine * telling * min(1, step * calendar.slots / calendar.cycle)
    track["shared_rate"] = visit * DAILY_RATE
    track["slot_rate"] = visit * (WEEKLY_RATE if np.bincount(calendar.day_kinds).max() < 3 else DAILY_RATE)
    track["scale_rate"] = step / max(SCALE_MEMORY if has_clock else 4 * rows, 100 * step)
    track["least_patience"] = max(LEAST_PATIENCE if has_routine else min(rows * step / 4, LEAST_PATIENCE), 6 * step)
    track["most_patience"] = max(MOST_PATIENCE, 12 * step) if has_clock else max(4 * rows, 2000)
