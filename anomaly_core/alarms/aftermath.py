"""What monitoring needs to know of each event besides its columns."""

from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.alarms.episodes import DEPARTURES
from anomaly_core.alarms.findings import MERGE_GAP_ROWS
from anomaly_core.alarms.scored import Scored
from anomaly_core.alarms.sentences import NEW_NORMAL
from anomaly_core.series import Series

FAR_OUT = 8.0  # spreads


def may_go_on(series: Series, scored: Scored, events: pd.DataFrame) -> list[bool]:
    """For each event, whether the next rows could still become part of it, or it has only gone out of sight."""

    def is_watched(event: Any) -> bool:
        channel, end = series.channels.index(event.top_channel), series.timestamps.get_loc(event.end)
        if not np.isnan(scored.expected[end]).all() and np.isnan(scored.expected[end + 1 :]).all():
            return True
        if scored.condition is not None and scored.condition[end, channel]:
            return bool((scored.condition[end:, channel] & DEPARTURES).all())
        return bool(len(series) - 1 - end <= MERGE_GAP_ROWS)

    return [event.status != NEW_NORMAL and is_watched(event) for event in events.itertuples()]


def channels_amiss(series: Series, scored: Scored, events: pd.DataFrame) -> list[list[str]]:
    """For each event: its top channel, and any other that was far out, or silent with it, and leads no other event.

    A channel can be far out and yet have too little of the blame to be named.
    """
    errors, names = np.abs(scored.as_judged(series).values - scored.expected) / scored.spread, np.array(series.channels)
    starts, ends = (series.timestamps.searchsorted(events[edge]) for edge in ("start", "end"))
    tops, amiss = events["top_channel"].to_numpy(), []
    for start, end, top, kind in zip(starts, ends, tops, events["kind"], strict=True):
        rows = slice(start, end + 1)
        is_amiss = (
            np.isnan(series.values[rows]).all(axis=0)
            if kind == "missing data"
            else (errors[rows] > FAR_OUT).any(axis=0)
        )
        amiss.append(sorted({*names[is_amiss].tolist()} - {*tops[(starts <= end) & (ends >= start)]} | {top}))
    return amiss
