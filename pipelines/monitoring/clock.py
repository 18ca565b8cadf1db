"""Times as the lake keeps them: without a zone, in UTC where the site's zone is known and as written otherwise."""

from datetime import datetime, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Times = NDArray[np.datetime64]


def stored_times(timestamps: pd.Index | pd.Series) -> Times:
    times = pd.DatetimeIndex(timestamps)
    return (times if times.tz is None else times.tz_convert(None)).as_unit("us").to_numpy()


def site_times(stored: Times | pd.Series, timezone: str | None) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(stored)
    return times if timezone is None else times.tz_localize("UTC").tz_convert(timezone)


def zone_of(timezone: str | None) -> tzinfo | None:
    return site_times(np.empty(0, "datetime64[us]"), timezone).tz


def dates_of(stored: Times) -> Times:
    return stored.astype("datetime64[D]")


def between(stored: Times, first: str, last: str) -> slice:
    """The rows of sorted times that lie on the days from `first` to `last`."""
    start, stop = np.searchsorted(stored, [np.datetime64(first, "D"), np.datetime64(last, "D") + 1])
    return slice(int(start), int(stop))


def date_of(moment: datetime) -> str:
    return moment.date().isoformat()


def shifted(date: str, days: int) -> str:
    return str(np.datetime64(date, "D") + days)
