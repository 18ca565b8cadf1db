"""Intervals that are counted through a day, which has an hour more or less of them when the clocks change."""

import numpy as np
import pandas as pd

from anomaly_core.reading.account import Account, counted
from anomaly_core.reading.grid import Integers
from anomaly_core.reading.zones import Moments

HOUR, DAY = 3_600, 86_400
STEPS = (3_600, 1_800, 900, 600, 300)  # the seconds that a meter's interval may last
# Where no zone is known, these tell the days on which clocks change.
_LIKELY_ZONES = ("Europe/Brussels", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


def step_of(count: int) -> int | None:
    """The length of the intervals, if a day has so many, or at most an hour's more."""
    return next((step for step in STEPS if DAY <= count * step <= DAY + HOUR), None)


def on_the_clock(days: Moments, seconds: Integers, surplus: Integers, zone: str | None, account: Account) -> Moments:
    """What the clock shows so many `seconds` after each midnight.

    `surplus` is 1 or -1 where the count suggests a day of 25 or 23 hours. It is believed if the clocks change then.
    """
    elapsed = seconds.astype("m8[s]")
    moments = days + elapsed
    changed: set[pd.Timestamp] = set()
    for hours in (-1, 1):
        rows = np.flatnonzero((surplus == hours) & ~np.isnat(days))
        for name in [zone] if zone else _LIKELY_ZONES:
            start, end = (_in_zone(days[rows] + np.timedelta64(later, "D"), name) for later in (0, 1))
            fits = np.asarray(end - start == pd.Timedelta(hours=24 + hours))
            moments[rows[fits]] = (start[fits] + elapsed[rows[fits]]).tz_localize(None)
            changed.update(start[fits].tz_localize(None).unique())
            rows = rows[~fits]
    if changed:
        guess = "" if zone else ", taken to be the hour that most countries change in (--timezone)"
        account.note(
            f"The clocks change on {counted(len(changed), 'day')} (first on {min(changed):%Y-%m-%d}), "
            f"with an hour's intervals more or fewer{guess}."
        )
    return moments


def _in_zone(midnights: Moments, zone: str) -> pd.DatetimeIndex:
    is_first_pass = np.ones(len(midnights), bool)
    return pd.DatetimeIndex(midnights).tz_localize(zone, ambiguous=is_first_pass, nonexistent="shift_forward")
