"""Times of day that are written as plain numbers, in a column beside the date."""

import numpy as np
import pyarrow as pa

from anomaly_core.reading.grid import Column, is_text, sample_of
from anomaly_core.reading.times import as_numbers
from anomaly_core.series import Floats

_DAY_SECONDS = 86_400
_STRAYS = 0.05  # the share of cells that may be no time of day, and so must not decide how the rest are read


def clock_of_numbers(column: Column, *, counts_hours: bool = False) -> Column | None:
    """Fractions of a day, hours, 9.30, 930 or 093000 as `09:30:00`; None if the numbers are none of these."""
    numbers = as_numbers(column)
    known = np.isfinite(numbers)
    if not known.any():
        return None
    values = numbers[known]
    highest = np.quantile(values, 1 - _STRAYS, method="higher")
    written = sample_of(column)
    if np.mean(values % 1 != 0) <= _STRAYS:
        # In the first minutes of a day, only the zeros in front tell 0010 from ten o'clock.
        padded = max((len(cell) for cell in written if cell.isdecimal() and cell.startswith("0")), default=0)
        scale = 1 if highest > 2_400 or padded > 4 else 100 if highest > 24 or padded > 2 else 10_000
        seconds = _from_digits(values * scale)
    elif highest <= 1 and not counts_hours:
        seconds = np.round(values * _DAY_SECONDS)
    else:
        seconds = _from_hours(values, two_decimals=is_text(column) and all(cell[-3:-2] in ".," for cell in written))
    is_clock = (seconds >= 0) & (seconds <= _DAY_SECONDS)
    if is_clock.mean() < 1 - _STRAYS:
        return None
    of_rows = np.full(len(numbers), -1)
    of_rows[known] = np.where(is_clock, seconds, -1)
    distinct, codes = np.unique(of_rows, return_inverse=True)
    texts = [f"{s // 3_600:02}:{s // 60 % 60:02}:{s % 60:02}" if s >= 0 else "" for s in distinct.tolist()]
    return pa.chunked_array([pa.array(texts).take(codes)])


def _from_digits(hhmmss: Floats) -> Floats:
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    return np.where((minutes < 60) & (seconds < 60), 3_600 * hours + 60 * minutes + seconds, np.nan)


def _from_hours(hours: Floats, *, two_decimals: bool) -> Floats:
    """10.30 is half past ten or 10.3 hours, whichever makes the steps more even."""
    decimal, dotted = np.round(hours * 3_600), _from_digits(np.round(hours * 10_000))
    if np.isnan(dotted).mean() > _STRAYS:
        return decimal
    as_decimal, as_dotted = (len(np.unique(np.diff(np.unique(seconds)))) for seconds in (decimal, dotted))
    return dotted if as_dotted < as_decimal or (as_dotted == as_decimal and two_decimals) else decimal
