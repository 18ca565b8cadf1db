"""Nearby alarms merge into one event."""

from __future__ import annotations

import hashlib
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.alarms.diagnosis import diagnose
from anomaly_core.alarms.scored import Scored
from anomaly_core.alarms.sentences import explain
from anomaly_core.series import Series

EVENT_COLUMNS = (
    *("event_id", "site", "start", "end", "severity", "kind", "channels", "explanation"),
    *("peak", "expected", "observed", "top_channel"),
)
MERGE_GAP_ROWS = 12  # alarms with no more quiet rows than this between them are one event
EVENT_CONTEXT_ROWS = 48
NAMED_SHARE = 0.25  # of the top channel's blame, for another channel to be named
MOST_NAMED = 5

_TIMES = ("start", "end", "peak")
_NUMBERS = ("severity", "expected", "observed")


def event_id(site: str, start: pd.Timestamp | int) -> str:
    """The same for the same instant in any time zone, and however far the event later grows."""
    if isinstance(start, pd.Timestamp) and start.tzinfo is not None:
        start = start.tz_convert("UTC").tz_localize(None)
    return hashlib.sha256(f"{site}\n{start}".encode(errors="replace")).hexdigest()[:12]


def find_events(series: Series, scored: Scored) -> pd.DataFrame:
    """One row per event, in time order. `scored` has the channels of `series`.

    An event depends only on its own rows and on `EVENT_CONTEXT_ROWS` rows on either side.
    """
    alarms = np.flatnonzero(scored.alarm)
    runs = np.split(alarms, np.flatnonzero(np.diff(alarms) > MERGE_GAP_ROWS + 1) + 1) if len(alarms) else []
    events = [_describe(series, scored, run) for run in runs]

    def column(name: str) -> Any:
        cells = [event[name] for event in events]
        if name in _TIMES:
            return series.timestamps[np.array(cells, int)]
        return np.array(cells, float) if name in _NUMBERS else pd.array(cells, dtype="str")

    return pd.DataFrame({name: column(name) for name in EVENT_COLUMNS})


def _describe(series: Series, scored: Scored, alarms: np.ndarray) -> dict[str, Any]:
    """An event's columns, with row numbers for its times."""
    start, end, scores = int(alarms[0]), int(alarms[-1]), scored.score[alarms]
    blame = scores @ np.nan_to_num(scored.blame[alarms])
    ranked = np.argsort(-blame, kind="stable")[:MOST_NAMED]
    top, named = ranked[0], ranked[blame[ranked] >= NAMED_SHARE * blame.max()]

    first = max(0, start - EVENT_CONTEXT_ROWS)
    around = slice(first, end + 1 + EVENT_CONTEXT_ROWS)
    nearby, expected, spread = series[around], scored.expected[around, top], scored.spread[around, top]
    diagnosis = diagnose(nearby.values, top, expected, spread, slice(start - first, end + 1 - first))
    explanation = explain(nearby, top, expected, diagnosis)
    if scored.source is not None and (sources := Counter(filter(None, scored.source[alarms]))):
        explanation += f" The detector chosen was {sources.most_common(1)[0][0]}."
    return {
        "event_id": event_id(series.site, series.timestamps[start]),
        "site": series.site,
        "start": start,
        "end": end,
        # Lasting ten times as long counts as much as the peak itself.
        "severity": scores.max() * (1 + np.log10(len(alarms))),
        "kind": diagnosis.kind,
        "channels": ", ".join(series.channels[channel] for channel in named),
        "explanation": explanation,
        "peak": first + diagnosis.peak,
        "expected": expected[diagnosis.peak],
        "observed": nearby.values[diagnosis.peak, top],
        "top_channel": series.channels[top],
    }
