"""Learning a track from the training rows: its routine, its usual error, and how fast it may follow a change."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from anomaly_core.detectors.auto.calendars import Routine
from anomaly_core.detectors.auto.rows import DAY, Rows
from anomaly_core.detectors.auto.tracking.records import CLIP, MEAN_ABSOLUTE, TRACK
from anomaly_core.series import Floats
from anomaly_core.signals.rolling import recurring_peak

LEVEL_PARTS = (3, 9, 27)  # of the training rows: the memories that are tried for the level
SHORTEST_MEMORY = 24  # rows
FOLLOWING_GAIN = 1.1  # a faster level absorbs more faults, so it must be this much better
ROUTINE_MEMORY = 4 * DAY  # whatever follows the calendar will follow the seasons too
SLOT_RATE = {False: 0.1, True: 0.25}  # for each visit: to a slot that comes most days, and to one that comes weekly
SHARED_RATE = 0.1
SCALE_MEMORY = 14 * DAY
SMALLEST_SPREAD = 0.15  # of the channel's mean spread
PRIOR_ROWS = 8  # with which a slot's own spread is drawn to that of readings like its own
SLOPE_DOUBT = 0.1  # of the change to a neighbouring slot: routines do not keep time exactly
TIMEKEEPING = 450
CLEAR_CONTRAST = 1.0
SMALLEST_JUMP = 0.1  # spreads
LEVEL_TRUST = 2e-3
BURSTY, BURST_MARGIN = 3.8, 1.7  # the recurring peak in spreads that marks bursts, and the room above it
RANGE_SHARE = 0.7
WANDER_PARTS = 8
LEAST_PATIENCE, MOST_PATIENCE = 3 * DAY, 28 * DAY


class Learnt(NamedTuple):
    track: Any  # a `TRACK` record, whose limits are still to be set
    profile: Floats
    slot_spreads: Floats
    held_out: Floats  # the training readings less the base, as far from the profile as unseen ones would be
    error: float  # the mean absolute one


def learn_track(train: Rows, channel: int, bases: Floats, routine: Routine, resolution: float) -> Learnt:
    """`routine` is that of the channel's readings less `bases`."""
    track, values = np.zeros(1, TRACK)[0], train.values[:, channel]
    track["channel"] = channel
    calendar, profile, slots, held_out = routine
    track["cycle"], track["slots"], track["phase"], track["day_kinds"] = calendar
    track["size"], track["resolution"], track["limits"] = calendar.size, resolution, np.inf
    misses = values - bases - held_out
    read = ~np.isnan(misses)
    rows = int(read.sum())
    track["floor"] = -np.inf if (values < 0).any() else 0
    track["step"] = step = float(np.median(np.diff(train.seconds[read]))) if rows > 1 else train.step
    if rows < 2:  # of a channel that was never read, no value is surprising
        track["spreads"] = track["drive"] = track["noise"] = track["surprise"] = track["range_units"] = 1
        return Learnt(track, profile, np.ones(calendar.size), values, 0.0)

    usual, known = (bases + profile[slots])[read], misses[read]
    known = np.clip(known, *_bounds(known))
    has_routine = calendar.size > 1
    track["level_rate"] = rate = _level_rate(known, step / max(ROUTINE_MEMORY, 10 * step) if has_routine else 0)
    errors = known - _levels(known, rate)
    track["restlessness"] = restlessness = _restlessness(known)
    track["resolution"] = resolution = max(
        resolution, LEVEL_TRUST * np.sqrt(restlessness) * abs(np.median(values[read]))
    )
    typical = max(np.abs(errors).mean() / MEAN_ABSOLUTE, resolution)
    at, spreads = _spread_by_reading(usual, errors, max(SMALLEST_SPREAD * typical, resolution))
    track["spread_at"], track["spreads"] = at, spreads
    levers = np.interp(usual, at, spreads)

    # Each slot is weighed afresh, now that the level is known to move some readings more than others.
    standard = known / levers
    levels = _levels(standard, rate)
    slot_spreads = _slot_spreads(
        routine, slots[read], standard - levels, np.interp(profile + bases[read].mean(), at, spreads)
    )
    _describe_errors(track, (standard - levels) / slot_spreads[slots[read]], resolution / typical)

    peaks = recurring_peak(np.array([misses[read], misses[read] / levers / slot_spreads[slots[read]]]), RANGE_SHARE)[
        :, 0
    ]
    track["burst"] = BURST_MARGIN * peaks[0] * (peaks[1] > BURSTY and track["restlessness"] < 0.1)

    is_weekly = bool(np.bincount(calendar.day_kinds).max() < 3)
    # Where errors are mostly noise, there is little to learn from each.
    visit = (
        has_routine
        * min(1, step * calendar.slots / calendar.cycle)
        * np.clip(track["persistence"] * track["gain"] * 1.5, 0.15, 1)
    )
    track["slot_rate"], track["shared_rate"] = visit * SLOT_RATE[is_weekly], visit * SHARED_RATE
    track["scale_rate"] = step / max(SCALE_MEMORY if train.has_clock else 4 * rows, 100 * step)
    track["wander"], track["first_level"] = _wander(known, step), levels[0]
    _describe_range(track, values[read])
    track["least_patience"] = max(LEAST_PATIENCE * has_routine, 6 * step, min(rows * step / 4, LEAST_PATIENCE))
    track["most_patience"] = max(MOST_PATIENCE, 12 * step) if train.has_clock else max(4 * rows, 2000)
    return Learnt(track, profile, slot_spreads, misses + profile[slots], np.abs(errors).mean())


def _bounds(misses: Floats) -> tuple[float, float]:
    low, high = np.quantile(misses, [0.02, 0.98])
    if low == high:
        low, high = np.quantile(misses, [0.002, 0.998])
    return low - (high - low) / 2, high + (high - low) / 2


def _levels(misses: Floats, rate: float) -> Floats:
    """The level before each row."""
    if not rate:
        return np.zeros(len(misses))
    first = float(misses[: max(1, round(1 / rate))].mean())
    return first + lfilter([0, rate], [1, rate - 1], misses - first)


def _level_rate(misses: Floats, slowest: float) -> float:
    faster = (1 / max(len(misses) / parts, SHORTEST_MEMORY) for parts in LEVEL_PARTS)
    rates = [slowest, *(rate for rate in faster if rate > slowest and not slowest)]
    losses = np.array([np.abs(misses - _levels(misses, rate)).mean() for rate in rates])
    return rates[int((losses <= FOLLOWING_GAIN * losses.min()).argmax())]


def _spread_by_reading(usual: Floats, errors: Floats, least: float) -> tuple[Floats, Floats]:
    """The knots of a broken line, evenly over the usual readings, and its height at each."""
    knots = TRACK["spreads"].shape[0]
    low, high = np.quantile(usual, [0.01, 0.99])
    at, sizes = np.linspace(low, high, knots), np.abs(errors) / MEAN_ABSOLUTE
    if low == high:
        return at, np.full(knots, max(sizes.mean(), least))
    nearness = np.maximum(1 - np.abs(np.clip(usual, low, high) - at[:, None]) / (at[1] - at[0]), 0) ** 3
    line = np.polynomial.Polynomial.fit(usual, sizes, 1)(at)
    spreads = (nearness @ sizes + PRIOR_ROWS * line) / (nearness.sum(axis=1) + PRIOR_ROWS)
    # Differences that small are more often chance than real.
    contrast = np.log(np.maximum(spreads, least) / max(sizes.mean(), least))
    return at, max(sizes.mean(), least) * np.exp(contrast * min(np.ptp(contrast) / CLEAR_CONTRAST, 1) ** 2)


def _slot_spreads(routine: Routine, slots: np.ndarray, errors: Floats, levers: Floats) -> Floats:
    calendar = routine.calendar
    if calendar.size == 1:
        return np.ones(1)

    def by_day(table: np.ndarray) -> Floats:
        return table.reshape(-1, calendar.slots)

    def with_neighbours(table: Floats) -> Floats:
        return table + (np.roll(table, 1, axis=1) + np.roll(table, -1, axis=1)) / 2

    totals, counts = (
        with_neighbours(by_day(np.bincount(slots, part, calendar.size)))
        for part in (np.abs(errors) / MEAN_ABSOLUTE, np.ones(len(errors)))
    )
    own = np.maximum((totals + PRIOR_ROWS) / (counts + PRIOR_ROWS), 0.5)
    profile = by_day(routine.profile)
    slope = np.maximum(*(np.abs(np.roll(profile, side, axis=1) - profile) for side in (1, -1)))
    return np.hypot(
        own.ravel(), max(SLOPE_DOUBT, min(TIMEKEEPING * calendar.slots / calendar.cycle, 0.7)) * slope.ravel() / levers
    )


def _describe_errors(track: Any, errors: Floats, resolution: float) -> None:
    """How much of an error carries over to the next rows, from how far apart errors one and two rows apart are."""
    errors = np.clip(errors, -4, 4)
    variance = max(float(np.mean(errors**2)), 1e-6)
    one, two = (float(np.mean((errors[lag:] - errors[:-lag]) ** 2)) / 2 if len(errors) > lag else 1.0 for lag in (1, 2))
    first, second = np.clip((variance - np.array([one, two])) / max(variance, min(resolution, 1) ** 2), 0, 0.9999)
    persistence = float(np.clip(second / first, first, 0.9999)) if first > 0.05 else 0.0
    carried = first / persistence if persistence else 0.0
    track["persistence"], track["drive"] = persistence, carried * (1 - persistence**2) + 1e-9
    track["noise"] = noise = max(1 - carried, min(resolution, 1) ** 2, SMALLEST_JUMP**2)
    balance = track["drive"] - noise * (1 - persistence**2)
    steady = (balance + np.sqrt(balance**2 + 4 * track["drive"] * noise)) / 2
    track["gain"], track["surprise"] = steady / (steady + noise), np.sqrt(steady + noise)
    surprises = lfilter([1, -persistence], [1, -persistence * (1 - track["gain"])], errors)
    track["usual_roughness"] = np.minimum(np.abs(surprises) / track["surprise"], CLIP).mean()


def _describe_range(track: Any, readings: Floats) -> None:
    """The peaks and troughs that the channel keeps coming back to."""
    centre = np.median(readings)
    fall, rise = np.maximum(recurring_peak(np.array([centre - readings, readings - centre]), RANGE_SHARE)[:, 0], 0)
    slack = (rise + fall) / 10 + track["resolution"]
    track["range"], track["range_units"], track["swing"] = (
        (centre - fall, centre + rise),
        (fall + slack, rise + slack),
        np.ptp(readings),
    )
    track["lowest"], parts = readings.min(), len(track["familiar"])
    seen = np.bincount(
        ((readings - readings.min()) / (np.ptp(readings) + track["resolution"]) * parts).astype(int), minlength=parts
    )
    track["familiar"] = np.convolve(seen[:parts], np.ones(3), "same") > 0


def _restlessness(misses: Floats) -> float:
    """The share of the variance that is slow wandering."""
    parts = np.array_split(misses, max(1, min(WANDER_PARTS, len(misses) // 4)))
    return float(np.var([part.mean() for part in parts]) / (misses.var() + 1e-300))


def _wander(misses: Floats, step: float) -> float:
    parts = np.array_split(misses, min(WANDER_PARTS, len(misses)))
    changes = np.abs(np.diff([part.mean() for part in parts]))
    return float((np.quantile(changes, 0.6) / 0.84) ** 2 / (len(parts[0]) * step))
