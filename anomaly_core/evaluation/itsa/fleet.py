"""Sites that were recorded at the same times, from a data set's series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.injection.placement import varying_columns
from anomaly_core.series import Series

FEWEST_SITES, MOST_SITES, PARTS = 3, 6, 4
FEWEST_ROWS = 1000
MOST_ROWS = {"quick": 2000, "standard": 8000, "paper": 50_000}  # by profile
KILOMETRES_APART = 100.0


def fleet_of(candidates: Sequence[Series], most_rows: int) -> list[Series]:
    """The most series that share their times. Where too few do, the largest has its channels dealt out to sites."""
    timed = [series for series in candidates if series.has_clock and len(series) >= FEWEST_ROWS]
    fleets = [_overlapping(first, timed) for first in timed]
    sites, shared = max(fleets, key=lambda fleet: (len(fleet[0]), len(fleet[1])), default=([], pd.Index([])))
    if len(sites) >= FEWEST_SITES:
        return [series[series.timestamps.isin(shared[:most_rows])].without_labels() for series in sites]
    wide = [series for series in timed if len(varying_columns(series)) >= PARTS]
    if not wide:
        raise InputError(f"No {FEWEST_SITES} series share {FEWEST_ROWS:,} times, and none has {PARTS} channels.")
    whole = max(wide, key=lambda series: series.values.size)[:most_rows].without_labels()
    varying = varying_columns(whole)
    dealt = np.array(whole.channels)[[*varying, *(c for c in range(len(whole.channels)) if c not in varying)]]
    return [
        replace(whole.with_channels(dealt[part::PARTS].tolist()), site=f"{whole.site} {part + 1}")
        for part in range(PARTS)
    ]


def simulated_places(sites: int) -> list[tuple[float, float]]:
    """The data sets give none, so the sites stand in a row."""
    return [(KILOMETRES_APART * site, 0.0) for site in range(sites)]


def _overlapping(first: Series, others: Sequence[Series]) -> tuple[list[Series], pd.Index]:
    sites, shared = [first], first.timestamps
    for other in others:
        if other is not first and len(sites) < MOST_SITES:
            both = shared[shared.isin(other.timestamps)]
            if len(both) >= FEWEST_ROWS:
                sites, shared = [*sites, other], both
    return sites, shared
