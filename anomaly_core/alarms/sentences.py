"""An event in a sentence, in the user's units."""

from __future__ import annotations

import numpy as np

from anomaly_core.alarms.breaches import Breach
from anomaly_core.alarms.diagnosis import BEYOND_LIMIT, Diagnosis
from anomaly_core.alarms.sizes import Excess, seconds_spanned
from anomaly_core.series import Floats, Series

ENDED, ONGOING, NEW_NORMAL = "ended", "ongoing", "new normal"  # an event's status
ABOVE, BELOW = "above its upper", "below its lower"
DIGITS = (3, 9)  # the fewest and the most significant digits shown
SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def explain(
    series: Series,
    channel: int,
    expected: Floats,
    diagnosis: Diagnosis,
    status: str,
    excess: Excess | None,
    limit_passed: str | None,
    *,
    is_rise: bool,
) -> str:
    """`series` and `expected` cover the rows that the diagnosis was made on."""
    name = f"The rise of {series.channels[channel]}" if is_rise else series.channels[channel]
    sentences = [] if diagnosis.kind == BEYOND_LIMIT else [_what_happened(series, channel, name, expected, diagnosis)]
    if limit_passed:
        sentences.append(limit_passed)
    if excess:
        amount, side = _number(abs(excess.amount), DIGITS[0]), "more" if excess.amount > 0 else "less"
        unit = " (its unit times hours)" if excess.is_power else ""
        sentences.append(f"In all that is {amount}{unit} {side} than expected.")
    if status == ONGOING:
        sentences.append("It is still going on.")
    elif status == NEW_NORMAL:
        sentences.append(f"It was taken as the new normal at {_moment(series, diagnosis.rows.stop - 1)}.")
    return " ".join(sentences)


def limit_passed(series: Series, breach: Breach) -> str:
    name, worst, rows = series.channels[breach.channel], series.values[breach.worst, breach.channel], breach.rows
    limit = f"{ABOVE if worst > breach.limit else BELOW} limit of {breach.limit:.10g}"
    seen, began = _pair(worst, breach.limit)[0], _moment(series, rows.start)
    if rows.stop - rows.start == 1:
        return f"{name} was {limit} at {began}, reading {seen}."
    lasted = _duration(series[rows], slice(0, rows.stop - rows.start))
    is_throughout = len(breach.beyond) == np.count_nonzero(~np.isnan(series.values[rows, breach.channel]))
    when = f"for {lasted}" if is_throughout else f"at {len(breach.beyond):,} readings in the {lasted}"
    return f"{name} was {limit} {when} from {began}, reaching {seen}."


def names_a_limit(explanation: str) -> bool:
    return any(f" was {side} limit of " in explanation for side in (ABOVE, BELOW))


def _what_happened(series: Series, channel: int, name: str, expected: Floats, diagnosis: Diagnosis) -> str:
    rows, peak, observed = diagnosis.rows, diagnosis.peak, series.values[:, channel]
    began = _moment(series, rows.start)
    if diagnosis.has_no_rows:
        gap = _duration(series, rows, with_last_step=False)
        return f"No rows came in the {gap} between {began} and {_moment(series, rows.stop - 1)}."
    lasted = f"{_duration(series, rows)} from {began}"
    if diagnosis.kind == "missing data":
        return f"{name} sent no readings for {lasted}."
    errors = observed[rows] - expected[rows]
    if np.isnan(errors).all():
        return f"{name} behaved unusually for {lasted}."
    seen, usual = _pair(observed[peak], expected[peak])
    worst = f"at worst it read {seen} where {usual} was expected"
    side = "above" if np.nanmean(errors) > 0 else "below"
    match diagnosis.kind:
        case "spike" | "dip":
            verb = "spiked" if diagnosis.kind == "spike" else "dipped"
            when = f"at {began}" if rows.stop - rows.start == 1 else f"in the {lasted}"
            return f"{name} {verb} to {seen} {when}, where {usual} was expected."
        case "stuck":
            low, high = _pair(np.nanmin(expected[rows]), np.nanmax(expected[rows]))
            span = low if low == high else f"{low} to {high}"
            return f"{name} was stuck at {observed[rows.start]:.7g} for {lasted}, where {span} was expected."
        case "level shift":
            known = ~np.isnan(errors)
            seen, usual = _pair(observed[rows][known].mean(), expected[rows][known].mean())
            return f"{name} ran {side} its usual level for {lasted}, averaging {seen} where {usual} was expected."
        case "drift":
            return f"{name} drifted {side} its usual level over {lasted}; {worst}."
        case "noise":
            return f"{name} was erratic for {lasted}; {worst}."
        case "broken correlation" if diagnosis.partner is not None:
            return f"{name} stopped following {series.channels[diagnosis.partner]} for {lasted}; {worst}."
        case _:
            return f"{name} left its usual pattern for {lasted}; {worst}."


def _pair(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to show two of their difference."""
    difference = abs(first - second)
    digits = 2 + np.log10(max(abs(first), abs(second)) / difference) if difference > 0 else 0
    shown = int(np.clip(digits, *DIGITS))
    return _number(first, shown), _number(second, shown)


def _number(value: float, digits: int) -> str:
    if np.isnan(value):
        return "nothing"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def _moment(series: Series, row: int) -> str:
    time = series.timestamps[row]
    return f"{time:%Y-%m-%d %H:%M:%S}".removesuffix(":00") if series.has_clock else f"row {time}"


def _duration(series: Series, rows: slice, *, with_last_step: bool = True) -> str:
    if not series.has_clock or len(series) < 2:
        return _count(rows.stop - rows.start, "row")
    seconds = seconds_spanned(series, rows, with_last_step=with_last_step)
    for unit, length in SECONDS.items():
        if seconds >= (3 if unit == "day" else 2) * length or (seconds == length and rows.stop - rows.start == 1):
            return _count(round(seconds / length), unit)
    return f"{seconds:.2g} seconds"


def _count(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'' if number == 1 else 's'}"
