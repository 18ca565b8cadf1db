"""Nearby alarms merge into one event."""

from __future__ import annotations

import hashlib

import numpy as np
import pandas as pd

from anomaly_core.alarms.scored import Scored
from anomaly_core.series import Series

EVENT_COLUMNS = (
    *("event_id", "site", "start", "end", "severity", "kind", "channels", "explanation"),
    *("peak", "expected", "observed", "top_channel"),
)
MERGE_GAP_ROWS = 6
EVENT_CONTEXT_ROWS = 48


def event_id(site: str, start: pd.Timestamp | int) -> str:
    """The same for the same instant in any time zone, and however far the event later grows."""
    if isinstance(start, pd.Timestamp) and start.tzinfo is not None:
        start = start.tz_convert("UTC").tz_localize(None)
    return hashlib.sha256(f"{site}\n{start}".encode(errors="replace")).hexdigest()[:12]


def find_events(series: Series, scored: Scored) -> pd.DataFrame:
    """One row per event, in time order. `scored` has the channels of `series`."""
    alarms = np.flatnonzero(scored.alarm)
    runs = np.split(alarms, np.flatnonzero(np.diff(alarms) > MERGE_GAP_ROWS + 1) + 1) if len(alarms) else []
    peaks = np.array([run[scored.score[run].argmax()] for run in runs], int)
    tops = np.array([scored.blame[run].sum(axis=0).argmax() for run in runs], int)
    starts = series.timestamps[np.array([run[0] for run in runs], int)]
    expected, observed = scored.expected[peaks, tops], series.values[peaks, tops]
    names = [series.channels[top] for top in tops]
    text = {
        "event_id": [event_id(series.site, start) for start in starts],
        "site": [series.site] * len(runs),
        "kind": np.where(observed > expected, "spike", "dip"),
        "channels": names,
        "top_channel": names,
        "explanation": [
            f"{name} read {seen:.4g} where {usual:.4g} was expected."
            for name, seen, usual in zip(names, observed, expected, strict=True)
        ],
    }
    columns = {name: pd.array(column, dtype="str") for name, column in text.items()} | {
        "start": starts,
        "end": series.timestamps[np.array([run[-1] for run in runs], int)],
        "peak": series.timestamps[peaks],
        "severity": scored.score[peaks],
        "expected": expected,
        "observed": observed,
    }
    return pd.DataFrame({name: columns[name] for name in EVENT_COLUMNS})
