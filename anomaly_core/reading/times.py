"""A time column's cells as clock times."""

import datetime as dt
import re
from collections.abc import Callable
from operator import methodcaller

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.errors import InputError
from anomaly_core.reading import revisions
from anomaly_core.reading.account import Account
from anomaly_core.reading.date_order import WrittenDays, read_days
from anomaly_core.reading.grid import Column, Grid, encode, sample_of, trimmed
from anomaly_core.reading.threads import in_threads
from anomaly_core.reading.time_text import DAY_AND_REST, REORDERINGS, is_moment, parse_clock
from anomaly_core.reading.zones import Clocks, Moments
from anomaly_core.series import Floats

PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_EXCEL_DAYS = (29_221, 58_440)  # 1980 to 2060
EXCEL_DAYS_TO_1970 = 25_569
_NUMBER = r"^-?\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?$"
_JOINED_INTERVAL = r"^(.*[ T]\d{1,2}:\d\d)-(\d{1,2}:\d\d)$"


def from_timestamps(column: Column, heading: str) -> Clocks:
    zone = pd.DatetimeTZDtype(tz=column.type.tz).tz if column.type.tz else None
    moments = _in_microseconds(column.cast(pa.timestamp(column.type.unit)).to_numpy())
    # Databases write 0001-01-01 or 9999-12-31 for no time at all.
    earliest, latest = np.array(["1701", "2250"], moments.dtype).view(np.int64)
    unreal = (moments.view(np.int64) < earliest) | (moments.view(np.int64) >= latest)
    return Clocks(np.where(unreal, np.datetime64("NaT"), moments) if unreal.any() else moments, zone, heading)


def from_pattern(column: Column, pattern: str, heading: str, account: Account) -> Clocks:
    codes, texts = encode(column)
    zoned = "%z" in pattern or "%Z" in pattern
    try:
        times = pd.to_datetime(texts, format=pattern, errors="coerce", utc=zoned)
    except (ValueError, re.error) as error:
        raise account.refusal(f"--time-format is not a valid pattern ({error}).") from None
    return Clocks(_in_microseconds(times.tz_localize(None).to_numpy())[codes], dt.UTC if zoned else None, heading)


def from_text(
    column: Column, heading: str, order: str | None, grid: Grid, decimal: Callable[[], str | None], account: Account
) -> Clocks:
    sample = sample_of(column)
    # 00:00-01:00 is an interval and not an offset if what follows the hyphen moves with the clock.
    if len({match[2] for cell in sample if (match := re.match(_JOINED_INTERVAL, cell))}) > 2:
        column = pc.replace_substring_regex(trimmed(column), _JOINED_INTERVAL, r"\1 - \2")
    elif (clocks := _from_iso(column, heading)) is not None:
        if clocks.zone:
            account.note("The times carry their offset, and are shown in UTC unless --timezone names a zone.")
        return clocks
    return _from_any_text(column, heading, order, grid, decimal, account)


def from_title(text: str, order: str | None, grid: Grid, account: Account) -> Clocks | None:
    """One time that stands above the table; None if it can be read in two ways."""
    try:
        clocks = from_text(pa.chunked_array([[text]]), "", order, grid, lambda: grid.decimal, account)
    except InputError:
        return None
    return None if np.isnat(clocks.moments[0]) else clocks


def _from_iso(column: Column, heading: str) -> Clocks | None:
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            column[:10].cast(kind)  # a failing cast is slow, as it goes on to the end
            chunks = in_threads(methodcaller("cast", kind), column.chunks, len(column))
            clocks = from_timestamps(pa.chunked_array(chunks, kind), heading)
        except pa.ArrowInvalid:
            continue
        return clocks
    return None


def _from_any_text(
    column: Column, heading: str, order: str | None, grid: Grid, decimal: Callable[[], str | None], account: Account
) -> Clocks:
    """Each cell is cut into a day and the rest; few of either are distinct, and only those are parsed."""
    column = trimmed(column)
    if account.revision >= revisions.EXPORTS and not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring_regex(column, "[\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]", " ")
    sample = sample_of(column)
    for pattern, replacement in REORDERINGS:
        if any(re.match(pattern, cell) for cell in sample):
            column = pc.replace_substring_regex(column, pattern, replacement)
    parts = pc.extract_regex(column, DAY_AND_REST)
    day_codes, days = encode(pc.struct_field(parts, "day"))
    rest_codes, rests = encode(pc.struct_field(parts, "rest"))
    clocks = [parse_clock(rest) for rest in rests]
    times_of_day = np.array([clock.nanoseconds if clock else None for clock in clocks], "m8[ns]")[rest_codes]
    written = WrittenDays(days, day_codes, times_of_day, heading)
    moments = read_days(written, order, grid, decimal, account).astype("M8[ns]")[day_codes] + times_of_day
    if any(clock and clock.is_interval for clock in clocks):
        account.note("The times are intervals; each row is placed at the start of its own.")
    zones: dict[str, int] = {}
    zone_codes = np.array([zones.setdefault(clock.zone if clock else "", len(zones)) for clock in clocks], np.int32)
    return Clocks(_in_microseconds(moments), None, heading, list(zones), zone_codes[rest_codes])


def as_numbers(column: Column) -> Floats:
    """The plain numbers in a column, and NaN for all else."""
    if pa.types.is_string(column.type):
        try:
            column[:10].cast(pa.float64())
            return np.asarray(column.cast(pa.float64()).to_numpy())
        except pa.ArrowInvalid:
            cells = trimmed(column)
            column = pc.replace_substring(pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, None), ",", ".")
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy())


def unit_of(sample: list[str]) -> str | None:
    """What kind of time these numbers are, if any: "digits" as in 20240131, an epoch's unit, or "excel"."""
    cells = [cell for cell in sample if re.match(_NUMBER, cell)]
    if not cells or 2 * len(cells) < len(sample):
        return None

    def nearly_all(fit: list[bool]) -> bool:
        return sum(fit) >= 0.9 * len(fit)

    if nearly_all(
        [cell.isdigit() and len(cell) in (6, 8, 10, 12, 14) and is_moment(_spelt_out(cell)) for cell in cells]
    ):
        return "digits"
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    ranges = {unit: (scale * _EPOCH_SECONDS[0], scale * _EPOCH_SECONDS[1]) for unit, scale in PER_SECOND.items()}
    for unit, (low, high) in (ranges | {"excel": _EXCEL_DAYS}).items():
        if nearly_all([low <= number <= high for number in numbers]):
            return unit
    return None


def _spelt_out(digits: str) -> str:
    return digits + "01" if len(digits) == 6 else digits


def digits_as_text(column: Column) -> Column:
    codes, texts = encode(column)
    return pa.chunked_array([pa.array(map(_spelt_out, texts), pa.string()).take(codes)])


def from_numbers(column: Column, unit: str, heading: str, *, guessed: bool) -> Clocks:
    numbers = as_numbers(column)
    seconds = (numbers - EXCEL_DAYS_TO_1970) * 86_400 if unit == "excel" else numbers / PER_SECOND[unit]
    # Where the unit is a guess, a number outside its range is a fault, such as the 0 of a clock that was never set.
    valid = np.abs(seconds) < 9e9 if not guessed else (seconds > 1e8) & (seconds < 9e9)
    seconds = np.where(valid, seconds, 0)
    if unit == "excel":
        # Serials are rounded when written; whole seconds undo that, unless the readings are closer together.
        whole = np.round(seconds)
        ticks = (whole if len(np.unique(whole)) == len(np.unique(np.round(seconds, 2))) else np.round(seconds, 3)) * 1e6
        moments = np.round(ticks).astype(np.int64).view("M8[us]")
    elif unit == "nanoseconds" and (exact := _exact_integers(column)) is not None:
        moments = exact.view("M8[ns]")
    else:
        moments = np.round(seconds * 1e6).astype(np.int64).view("M8[us]")
    moments = _in_microseconds(np.where(valid, moments, np.datetime64("NaT")))
    return Clocks(moments, None if unit == "excel" else dt.UTC, heading)


def _exact_integers(column: Column) -> np.ndarray | None:
    try:
        return np.asarray(column.cast(pa.int64()).fill_null(0).to_numpy())
    except pa.ArrowInvalid:
        return None


def _in_microseconds(moments: Moments) -> Moments:
    """One unit whatever the format, unless that would lose digits."""
    coarse = moments.astype("M8[us]", copy=False)
    return moments if moments.dtype == "M8[ns]" and not np.array_equal(coarse, moments, equal_nan=True) else coarse
