"""How bad an event is, and what it cost."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from anomaly_core.alarms.diagnosis import BEYOND_LIMIT, Diagnosis
from anomaly_core.series import Floats, Series

RANGE_SHARE = 0.05  # of a channel's range: an error that is small beside this is mild, however exact the model
WORST_SHARE = 0.9  # the quantile of an event's errors that says how far out it is
KNEE = 10.0  # the distance beyond which severity rises only with its logarithm
BLIND_DISTANCE = 3.0  # what a sensor that is silent or frozen counts as, at least
LIMIT_DISTANCE = 10.0  # and one that broke a user's limit

_WORD = r"(^|[^a-z])({})([^a-z]|$)"
AMOUNT_NAME = re.compile(
    _WORD.format(
        "[kmg]?wh|[mg]j|m3|m³|therms?|gas|lit(re|er)s?|gallons?|energy|consumption|usage|meter.reading|rejects?"
    ),
    re.IGNORECASE,
)
POWER_NAME = re.compile(_WORD.format("[kmg]w|power|load|demand"), re.IGNORECASE)
NOT_ADDITIVE = re.compile(r"temp|pressure|factor|percent|%|price|/", re.IGNORECASE)


class Excess(NamedTuple):
    amount: float
    is_power: bool  # then the amount is in the channel's unit times hours


def seconds_spanned(series: Series, rows: slice, *, with_last_step: bool = True) -> float:
    """A reading stands for one step, so a single hourly reading lasts an hour."""
    times = series.timestamps.as_unit("us").asi8 / 1e6
    step = float(np.median(np.diff(times))) if with_last_step and len(times) > 1 else 0.0
    return float(times[rows.stop - 1] - times[rows.start]) + step


def severity(
    series: Series, channel: int, expected: Floats, spread: Floats, diagnosis: Diagnosis, *, breaks_a_limit: bool
) -> float:
    """How far out the readings were, in usual errors, times a factor that gains 1 as the hours grow tenfold."""
    rows = diagnosis.rows
    distance = (
        LIMIT_DISTANCE if breaks_a_limit else BLIND_DISTANCE if diagnosis.kind in ("missing data", "stuck") else 1.0
    )
    reach = np.fmax.reduce(expected) - np.fmin.reduce(expected)
    errors = np.abs(series.values[rows, channel] - expected[rows]) / np.hypot(spread[rows], RANGE_SHARE * reach)
    if diagnosis.kind != "missing data" and not np.isnan(errors).all():
        distance = max(distance, float(np.nanquantile(errors, WORST_SHARE, method="higher")))
    hours = seconds_spanned(series, rows) / 3600 if series.has_clock else rows.stop - rows.start
    return float(KNEE * np.log1p(np.log1p(distance / KNEE)) * (1 + np.log10(1 + hours)))


def excess(series: Series, channel: int, expected: Floats, diagnosis: Diagnosis, *, is_rise: bool) -> Excess | None:
    """The sum of observed less expected, where the channel is something that adds up and the readings are real."""
    name, rows = series.channels[channel], diagnosis.rows
    errors = series.values[rows, channel] - expected[rows]
    if diagnosis.kind in ("missing data", "stuck", "noise", BEYOND_LIMIT) or len(errors) < 2 or np.isnan(errors).all():
        return None
    if is_rise or (AMOUNT_NAME.search(name) and not NOT_ADDITIVE.search(name)):
        return Excess(float(np.nansum(errors)), is_power=False)
    if series.has_clock and POWER_NAME.search(name) and not NOT_ADDITIVE.search(name):
        return Excess(float(np.nanmean(errors)) * seconds_spanned(series, rows) / 3600, is_power=True)
    return None
