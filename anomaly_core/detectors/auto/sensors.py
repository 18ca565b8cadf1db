"""What kind of instrument each channel is, and whether it is alive: silent, frozen, or a register that fell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto.rows import DAY, HOUR, WEEK, Rows
from anomaly_core.detectors.contract import Condition
from anomaly_core.jit import kernel
from anomaly_core.series import Flags, Floats

SENSOR = np.dtype(
    [
        ("resolution", "f8"),
        ("bounds", "f8", 2),  # a reading beyond them is no more telling to the other channels
        ("coarsest_grain", "f8"),
        ("is_register", "?"),  # it only rises, so its rise per step is judged
        ("restarts", "?"),  # a register that starts again as a routine
        ("is_switch", "?"),  # it reads 0 or 1, beside channels that measure something
        ("turn", "f8"),  # 360 for an angle, and else 0
        ("centre", "f8"),
        ("pace", "f8"),  # the usual seconds between readings
        ("longest_silence", "f8"),  # seconds
        ("longest_run", "f8"),  # of equal readings
        ("rests", "f8", 6),  # values at which it may stay for any time, such as "off" and "flat out"
        ("repeat_share", "f8"),
    ]
)
PULSE = np.dtype(
    [
        ("heard_at", "f8"),
        ("last", "f8"),
        ("run", "f8"),
        ("repeat_share", "f8"),  # lately, before this run began
        ("recent_run", "f8"),  # the longest harmless run lately
        ("grain", "f8"),  # the power of ten that the latest readings are all multiples of
        ("grain_rows", "f8"),
        ("count", "f8"),  # a register's last credible reading
        ("counted_at", "f8"),
    ]
)

TURN = 360.0
ANGLE_NAME = re.compile(r"direction|bearing.*deg|heading|azimuth|yaw|(^|[^a-z])w?dir([^a-z]|$)", re.IGNORECASE)
GRAIN_ROWS = 4  # changes in a row, for readings to count as rounded more coarsely
FEWEST_RISES = 30  # of a register
RESOLUTION_OF_LEVEL = 0.01  # the coarsest that is believed, unless the readings are written no finer
SILENCE_FACTOR = 3  # times the longest silence that recurs
RUN_FACTOR = 3  # times the longest run that recurs
FEW_RUNS = 30  # and more, for the share of the training rows that this run fills
ROWS_AS_A_DAY = 100  # where there is no clock
DAYS_PER_FAULT = 21  # the longest runs in the training rows are put down to faults, one for so many days
CALM = HOUR
FEWEST_REPEATS = 3
CHANCE = 1e-7  # of a run, were repeats independent, for it to count as frozen
REPEAT_MEMORY, RUN_MEMORY = 48, 700  # rows
RESTING_SHARE, FEWEST_RESTS, FEW_VALUES = 0.1, 3, 20
STUCK, MISSING, FELL, ABSENT = map(int, (Condition.STUCK, Condition.MISSING, Condition.FELL, Condition.ABSENT))


class Sensed(NamedTuple):
    """Each has a row per row and a column per channel."""

    observed: Floats  # the readings, or a register's rise per step
    judged: Floats  # the same, with angles kept off their seam, and NaN where the sensor is not believed
    condition: NDArray[np.int16]
    overdue: Floats  # a run of equal readings as a multiple of the longest that is harmless
    grain: Floats  # the rounding, where an export has become coarser than the training rows were
    fell_from: Floats  # a register's last credible reading, where it fell


def describe(train: Rows, names: Sequence[str], *, wary: bool) -> NDArray[Any]:
    sensors = np.zeros(len(names), SENSOR)
    for sensor, name, column in zip(sensors, names, train.values.T, strict=True):
        read = ~np.isnan(column)
        readings, pauses = (
            column[read],
            np.diff(train.seconds[read]) - train.diary.excluded.between(train.seconds[read]),
        )
        sensor["pace"] = np.median(pauses) if len(pauses) else train.step
        sensor["longest_silence"] = _longest_silence(pauses, sensor["pace"], train.has_clock) if read.any() else np.inf
        sensor["rests"], sensor["longest_run"] = np.nan, np.inf
        if not read.any():
            sensor["resolution"] = RESOLUTION_OF_LEVEL
            continue
        sensor["is_register"], sensor["restarts"] = _counts(readings)
        sensor["resolution"] = _resolution(readings)
        if sensor["is_register"]:
            readings = np.diff(readings)
            sensor["resolution"], sensor["rests"][0] = min(sensor["resolution"], _resolution(readings)), 0
        else:
            per_day = DAY / sensor["pace"] if train.has_clock else ROWS_AS_A_DAY
            _describe_runs(sensor, readings, per_day, is_trusted=train.is_brief and not wary)
        sensor["centre"] = np.median(readings)
        reach = np.ptp(readings) + sensor["resolution"]
        sensor["bounds"] = readings.min() - 3 * reach, readings.max() + 3 * reach
        sensor["coarsest_grain"] = 10 ** np.floor(np.log10(2 * np.ptp(readings) + 1e-300))
        if _is_angle(name, readings):
            sensor["turn"], sensor["centre"] = TURN, np.angle(np.exp(1j * np.radians(readings)).mean(), deg=True) % TURN
        sensor["is_switch"] = np.isin(readings, (0, 1)).all() and not readings.all()
    sensors["is_switch"] &= not sensors["is_switch"].all()
    sensors["resolution"][sensors["is_switch"]] = 1
    return sensors


def first_pulses(sensors: NDArray[Any]) -> NDArray[Any]:
    pulses = np.zeros(len(sensors), PULSE)
    pulses["heard_at"] = pulses["last"] = pulses["count"] = np.nan
    pulses["repeat_share"] = sensors["repeat_share"]
    return pulses


def sense(
    rows: Rows, sensors: NDArray[Any], pulses: NDArray[Any], since: float, *, excuses_sundays: bool = False
) -> Sensed:
    """`since` is the time of the row before these, or NaN. `pulses` are brought up to date."""
    shape = rows.values.shape
    sensed = Sensed(rows.values.copy(), np.empty(shape), np.zeros(shape, np.int16), *np.zeros((3, *shape)))
    # A clock that is written without its zone skips an hour in spring.
    steps, slack = np.diff(rows.seconds, prepend=since), 1.5 * sensors["pace"].min()
    skips = (np.abs(steps - HOUR) <= slack) & ((steps > slack) | excuses_sundays)
    excused = HOUR * (skips & rows.after_clock_change(1)) if skips.any() else np.zeros(len(skips))
    times = np.append(since, rows.seconds)
    excluded = rows.diary.excluded.between(times)
    if sensors["longest_silence"].min() > DAY:  # a logger that is off on days off is off on holidays too
        excused = excused + np.maximum(rows.diary.holidays.between(times) - excluded, 0)
    _sense(rows.seconds, excused + excluded, excluded > 0, since, sensors, pulses, *sensed)
    return sensed


@kernel
def _sense(
    seconds: Floats,
    excused: Floats,
    was_excluded: Flags,
    since: float,
    sensors: NDArray[Any],
    pulses: NDArray[Any],
    observed: Floats,
    judged: Floats,
    condition: NDArray[np.int16],
    overdue: Floats,
    grain: Floats,
    fell_from: Floats,
) -> None:
    for row in range(len(seconds)):
        now, pause = seconds[row], seconds[row] - (seconds[row - 1] if row else since) - excused[row]
        for channel in range(len(sensors)):
            sensor, pulse, reading = sensors[channel], pulses[channel], observed[row, channel]
            pulse.heard_at = now if np.isnan(pulse.heard_at) else pulse.heard_at + excused[row]
            judged[row, channel] = np.nan
            if was_excluded[row]:
                pulse.count = np.nan  # the meter may have been changed
            if pause > sensor.longest_silence:
                condition[row, channel] = ABSENT
            if np.isnan(reading):
                if now - pulse.heard_at > sensor.longest_silence:
                    condition[row, channel] |= MISSING
                continue
            pulse.heard_at = now
            if sensor.is_register:
                rise = _rise(sensor, pulse, reading, now)
                if reading < pulse.count and not sensor.restarts:
                    condition[row, channel] |= FELL
                    fell_from[row, channel] = pulse.count
                else:
                    observed[row, channel] = judged[row, channel] = rise
                pulse.last = reading
                continue
            grain[row, channel] = _grain(sensor, pulse, reading)
            overdue[row, channel] = _overdue(sensor, pulse, reading)
            if overdue[row, channel] > 1:
                condition[row, channel] |= STUCK
            elif sensor.turn:
                judged[row, channel] = sensor.centre + (reading - sensor.centre + TURN / 2) % TURN - TURN / 2
            else:
                judged[row, channel] = reading


@kernel
def _rise(sensor: Any, pulse: Any, reading: float, now: float) -> float:
    """After a fall to half or less, the next readings tell whether the register dropped out or started again."""
    if pulse.last < reading < pulse.count and pulse.last < pulse.count:
        pulse.count, pulse.counted_at = pulse.last, now - sensor.pace
    elif reading < pulse.count and reading <= pulse.count / 2:
        if sensor.restarts:
            pulse.count, pulse.counted_at = reading, now
        return np.nan
    elapsed = now - pulse.counted_at
    rise = (reading - pulse.count) * (sensor.pace / elapsed if elapsed > 1.5 * sensor.pace else 1)
    pulse.count, pulse.counted_at = reading, now
    return rise


@kernel
def _grain(sensor: Any, pulse: Any, reading: float) -> float:
    if reading != pulse.last:
        grain = sensor.coarsest_grain
        while grain > 2 * sensor.resolution and abs(reading / grain - np.rint(reading / grain)) > 1e-6:
            grain /= 10
        pulse.grain = min(pulse.grain, grain) if pulse.grain_rows else grain
        pulse.grain_rows = pulse.grain_rows + 1 if grain > 2 * sensor.resolution else 0
    return pulse.grain if pulse.grain_rows >= GRAIN_ROWS else 0.0


@kernel
def _overdue(sensor: Any, pulse: Any, reading: float) -> float:
    by_chance = np.log(CHANCE) / np.log(min(max(pulse.repeat_share, CHANCE), 0.999))
    harmless = max(sensor.longest_run, by_chance, RUN_FACTOR * pulse.recent_run, FEWEST_REPEATS - 0.5)
    rests = False
    for rest in sensor.rests:
        rests |= pulse.last == rest
    if reading == pulse.last:
        pulse.run += 1
        return 0.0 if rests else pulse.run / harmless
    if not rests:
        # Readings can become coarser or calmer, and then longer runs are ordinary.
        run = min(pulse.run, harmless)
        pulse.repeat_share += (1 - (1 - 1 / REPEAT_MEMORY) ** (run + 1)) * (run / (run + 1) - pulse.repeat_share)
        pulse.recent_run = max(run * (run == pulse.run), pulse.recent_run * (1 - 1 / RUN_MEMORY) ** (run + 1))
    pulse.last, pulse.run = reading, 0
    return 0.0


def _longest_silence(pauses: Floats, pace: float, has_clock: bool) -> float:
    """A pause that comes nearly every week, such as a weekend, is routine."""
    outages = max(1, int(0.6 * pauses.sum() / WEEK) if has_clock else len(pauses) // (7 * ROWS_AS_A_DAY))
    usual = np.sort(pauses)[-outages - 1] if len(pauses) > outages else pace
    return max(SILENCE_FACTOR * usual, min(10 * pace, 3 * HOUR)) + pace / 2


def _counts(readings: Floats) -> tuple[bool, bool]:
    """Whether these are a register's readings, and whether it starts again as a routine."""
    steps = np.diff(readings)
    restarts = (steps < 0) & (readings[1:] <= readings[:-1] / 2)
    rises, falls = (steps > 0).sum(), ((steps < 0) & ~restarts).sum()
    counts = rises >= FEWEST_RISES and readings.min() >= 0 and falls <= rises / 500 and restarts.sum() <= rises / 8
    stays_low = restarts[:-1] & (readings[2:] < readings[:-2])
    return counts, counts and stays_low.sum() >= 2


def _resolution(readings: Floats) -> float:
    distinct, level = np.unique(readings), abs(float(np.median(readings)))
    if len(distinct) == 1:
        return RESOLUTION_OF_LEVEL * (level or 1)
    step = float(np.quantile(np.diff(distinct), 0.2, method="lower"))
    if step <= RESOLUTION_OF_LEVEL * level:
        return max(step, 1e-9 * level)
    rarer_state = min((readings == distinct[0]).sum(), (readings == distinct[-1]).sum())
    if len(distinct) == 2 and rarer_state >= np.count_nonzero(np.diff(readings)):
        return step / 10  # two states that last, and no flicker
    grain = next((10.0**-digits for digits in range(7) if np.allclose(distinct.round(digits), distinct, 1e-12, 0)), 0)
    return min(step, max(grain, RESOLUTION_OF_LEVEL * level, step / 100))


def _describe_runs(sensor: Any, readings: Floats, per_day: float, *, is_trusted: bool) -> None:
    days = len(readings) / per_day
    starts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    repeats, held = np.diff(starts, append=len(readings)) - 1, readings[starts]
    values, which = np.unique(held, return_inverse=True)
    time, visits = np.bincount(which, repeats), np.bincount(which, repeats > 0)
    is_end = (values == values[0]) | (values == values[-1])
    # A sensor rests at an end of its range, and often. A meter that died on a few Sundays does not.
    is_routine = (is_end | (values == 0)) & (visits >= max(FEWEST_RESTS, days / 8))
    share = time / len(readings)
    rests = np.flatnonzero(
        is_routine
        | ((share > 0.5) & (len(values) <= FEW_VALUES))
        | ((share > RESTING_SHARE) & (visits >= FEWEST_RESTS))
    )
    rests = rests[np.argsort(-time[rests])][: len(sensor["rests"])]
    sensor["rests"][: len(rests)] = values[rests]
    runs = np.sort(repeats[~np.isin(which, rests)])
    if not len(runs) or len(values) <= 2:
        return
    faults = min(0 if is_trusted else 1 + int(days / DAYS_PER_FAULT), len(runs) // 20)
    runs = runs[: len(runs) - faults]
    # Long runs are few, so the longest says less of what is to come.
    sensor["longest_run"] = RUN_FACTOR * runs[-1] * (1 + FEW_RUNS * runs[-1] / len(readings))
    sensor["repeat_share"] = runs.sum() / (runs + 1).sum()
    if sensor["repeat_share"] > 0.5:  # it is reported by exception, and may be calm for a good while
        sensor["longest_run"] = max(sensor["longest_run"], per_day * CALM / DAY)


def _is_angle(name: str, readings: Floats) -> bool:
    if readings.min() < 0 or readings.max() > TURN:
        return False
    steps = np.abs(np.diff(readings))
    crossings = (steps > 0.9 * TURN).sum()
    is_seamed = crossings >= 2 and crossings > 2 * ((steps > 0.4 * TURN) & (steps < 0.6 * TURN)).sum()
    fills_the_circle = len(np.unique(readings // 30)) >= 6 and (readings == 0).mean() < 0.02
    return bool(is_seamed and fills_the_circle) or (bool(ANGLE_NAME.search(name)) and readings.max() > 2 * np.pi)
