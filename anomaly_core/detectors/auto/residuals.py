"""What a track's errors are usually like: how large at which reading and hour, and how one follows another."""

from __future__ import annotations

from typing import Any

import numpy as np

from anomaly_core.detectors.auto.calendars import Routine
from anomaly_core.detectors.auto.tracking.structs import CLIP, MEAN_ABSOLUTE, TRACK
from anomaly_core.series import Floats
from anomaly_core.signals.filters import first_order

PRIOR_ROWS = 8  # with which a spread from few rows is drawn to the wider rule
CLEAR_CONTRAST = 1.0  # the log of a ratio of spreads; a smaller one is more often chance than real
TIMEKEEPING = 450  # seconds by which a routine may be early or late
SLOPE_DOUBTS = (0.1, 0.7)  # of the change to a neighbouring slot: the least and the most that this adds
SMALLEST_JUMP = 0.1  # spreads


def spread_by_reading(usual: Floats, errors: Floats, least: float) -> tuple[Floats, Floats]:
    """The knots of a broken line, evenly over the usual readings, and its height at each."""
    low, high = np.quantile(usual, [0.01, 0.99])
    at, sizes = np.linspace(low, high, TRACK["spreads"].shape[0]), np.abs(errors) / MEAN_ABSOLUTE
    overall = max(sizes.mean(), least)
    if not (np.diff(at) > 0).all():
        return at, np.full(len(at), overall)
    nearness = np.maximum(1 - np.abs(np.clip(usual, low, high) - at[:, None]) / (at[1] - at[0]), 0) ** 3
    line = np.polynomial.Polynomial.fit(usual, sizes, 1)(at)
    spreads = (nearness @ sizes + PRIOR_ROWS * line) / (nearness.sum(axis=1) + PRIOR_ROWS)
    contrast = np.log(np.maximum(spreads, least) / overall)
    return at, overall * np.exp(contrast * min(np.ptp(contrast) / CLEAR_CONTRAST, 1) ** 2)


def slot_widths(routine: Routine, slots: np.ndarray, errors: Floats, levers: Floats) -> Floats:
    """Each slot's spread as a multiple of its lever, which is the unit of `errors`."""
    calendar = routine.calendar
    if calendar.size == 1:
        return np.ones(1)

    def neighbours(table: np.ndarray) -> Floats:
        return np.array([np.roll(table.reshape(-1, calendar.slots), side, axis=1).ravel() for side in (1, -1)])

    sums = (np.bincount(slots, part, calendar.size) for part in (np.abs(errors) / MEAN_ABSOLUTE, np.ones(len(errors))))
    totals, counts = (own + neighbours(own).mean(axis=0) for own in sums)
    slope = np.abs(neighbours(routine.profile) - routine.profile).max(axis=0)
    lateness = np.clip(TIMEKEEPING * calendar.slots / calendar.cycle, *SLOPE_DOUBTS)
    return np.hypot(np.maximum((totals + PRIOR_ROWS) / (counts + PRIOR_ROWS), 0.5), lateness * slope / levers)


def describe_errors(track: Any, errors: Floats, resolution: float) -> None:
    """Fit a first-order process with noise, from how far apart errors one and two rows apart are. All is in spreads."""
    errors, rounding = np.clip(errors, -4, 4), min(resolution, 1) ** 2
    variance = max(float(np.mean(errors**2)), 1e-6)
    apart = np.array([np.mean((errors[lag:] - errors[:-lag]) ** 2) / 2 if len(errors) > lag else 1 for lag in (1, 2)])
    first, second = np.clip((variance - apart) / max(variance, rounding), 0, 0.9999)
    persistence = float(np.clip(second / first, first, 0.9999)) if first > 0.05 else 0.0
    carried = first / persistence if persistence else 0.0
    drive, noise = carried * (1 - persistence**2) + 1e-9, max(1 - carried, rounding, SMALLEST_JUMP**2)
    balance = drive - noise * (1 - persistence**2)
    steady = (balance + np.sqrt(balance**2 + 4 * drive * noise)) / 2  # the root of the Riccati equation
    track["persistence"], track["drive"], track["noise"] = persistence, drive, noise
    track["gain"], track["surprise"] = steady / (steady + noise), np.sqrt(steady + noise)
    surprises = first_order(errors, 1.0, -persistence, persistence * (1 - float(track["gain"])))
    track["usual_roughness"] = np.minimum(np.abs(surprises) / track["surprise"], CLIP).mean()
