"""The table of incidents: each with one span, a kind, a severity and a sentence."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.alarms.diagnosis import Diagnosis, diagnose
from anomaly_core.alarms.episodes import NEAR_ROWS, SILENCES, Episode, find_episodes, incidents
from anomaly_core.alarms.scored import Scored
from anomaly_core.alarms.sentences import ENDED, NEW_NORMAL, ONGOING, explain
from anomaly_core.alarms.sizes import excess, severity
from anomaly_core.detectors.contract import Condition
from anomaly_core.series import Series
from anomaly_core.signals.edges import LOOK_BACK_ROWS

EVENT_COLUMNS = (
    *("event_id", "site", "start", "end", "severity", "kind", "channels", "explanation"),
    *("peak", "expected", "observed", "top_channel", "raised", "status", "excess", "group_id"),
)
TIME_COLUMNS = ("start", "end", "peak", "raised")
MERGE_GAP_ROWS = 12  # bare alarms with no more quiet rows than this between them are one event
SURROUNDING_ROWS = 48  # on either side of an event, to tell its kind by
EVENT_CONTEXT_ROWS = LOOK_BACK_ROWS + SURROUNDING_ROWS
NAMED_SHARE = 0.25  # of the top channel's blame, for another channel to be named
MOST_NAMED = 5

_NUMBERS = ("severity", "expected", "observed", "excess")


@dataclass(frozen=True)
class _Finding:
    rows: slice
    raised: int
    channels: list[int]  # the most to blame first
    status: str
    cause: Condition | None = None  # None for bare alarms, whose `rows` are not yet the fault's own


def event_id(site: str, raised: pd.Timestamp | int) -> str:
    """The same for the same instant in any time zone, and however far the event later grows."""
    if isinstance(raised, pd.Timestamp) and raised.tzinfo is not None:
        raised = raised.tz_convert("UTC").tz_localize(None)
    return _short_hash(site, raised)


def _short_hash(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode(errors="replace")).hexdigest()[:12]


def find_events(series: Series, scored: Scored) -> pd.DataFrame:
    """One row per event, in the order that they were raised. `scored` has the channels of `series`.

    An event depends only on the rows over which it was watched and on `EVENT_CONTEXT_ROWS` rows on either side.
    """
    judged = scored.as_judged(series)
    findings = sorted([*_followed(series, judged, scored), *_bare(scored)], key=lambda finding: finding.raised)
    events, seen = [], Counter[int]()
    for finding in findings:
        event = _describe(series, judged, scored, finding)
        if seen[finding.raised]:  # two were raised by one row
            event["event_id"] = _short_hash(event["event_id"], seen[finding.raised])
        seen[finding.raised] += 1
        events.append(event)

    def column(name: str) -> Any:
        cells = [event[name] for event in events]
        if name in TIME_COLUMNS:
            return series.timestamps[np.array(cells, int)]
        return np.array(cells, float) if name in _NUMBERS else pd.array(cells, dtype="str")

    return pd.DataFrame({name: column(name) for name in EVENT_COLUMNS})


def _bare(scored: Scored) -> Iterator[_Finding]:
    """From a method that gives only scores: nearby alarms merge."""
    followed = False if scored.condition is None else scored.condition.any(axis=1)
    alarms = np.flatnonzero(scored.alarm & ~np.asarray(followed))
    for run in np.split(alarms, np.flatnonzero(np.diff(alarms) > MERGE_GAP_ROWS + 1) + 1) if len(alarms) else ():
        first, stop = int(run[0]), int(run[-1]) + 1
        channels = _ranked(scored.score[run] @ np.nan_to_num(scored.blame[run]))
        yield _Finding(slice(first, stop), first, channels, ONGOING if stop == len(scored) else ENDED)


def _followed(series: Series, judged: Series, scored: Scored) -> Iterator[_Finding]:
    """From a method that follows each channel's faults itself."""
    if scored.condition is None:
        return
    errors = (judged.values - scored.expected) / scored.spread
    for episodes in incidents(list(find_episodes(scored.condition, series.values, errors))):
        blame = np.zeros(len(series.channels))
        for episode in episodes:
            rows = slice(episode.raised, episode.stop)
            weights = np.nan_to_num(scored.score[rows]) @ scored.blame[rows, episode.channel]
            blame[episode.channel] = max(blame[episode.channel], weights, 1e-9)
        channels = _ranked(blame)
        leading = max((one for one in episodes if one.channel == channels[0]), key=_weight)
        # A channel that is not named only echoes the fault, and may do so late.
        own = [one for one in episodes if one.channel in channels or one.stop == len(series) or one.cause & SILENCES]
        start, stop = min(one.start for one in own), max(one.stop for one in own)
        if leading.cause in (Condition.STUCK, Condition.FELL) and 2 * len(leading) >= stop - start:
            start, stop = leading.start, leading.stop
        cause = leading.cause if (start, stop) == (leading.start, leading.stop) else Condition.DEPARTED
        if leading.cause & SILENCES:
            gaps = [one for one in episodes if one.cause == Condition.ABSENT and stop - start <= 2 * NEAR_ROWS]
            cause, start, stop = (
                (Condition.ABSENT, gaps[0].start, gaps[0].stop) if gaps else (Condition.MISSING, start, stop)
            )
        # A channel that is sampled slowly may have had no chance to recover.
        is_latest = len(series) - stop < SURROUNDING_ROWS and np.isnan(series.values[stop:, leading.channel]).all()
        is_open = is_latest and cause != Condition.ABSENT
        is_accepted = any(one.is_accepted and one.stop == stop for one in own)
        status = NEW_NORMAL if is_accepted else ONGOING if is_open else ENDED
        yield _Finding(slice(start, stop), min(one.raised for one in episodes), channels, status, cause)


def _weight(episode: Episode) -> float:
    """A sensor that is plainly broken explains the departures around it."""
    return len(episode) * (3 if episode.cause in (Condition.STUCK, Condition.FELL) else 1)


def _ranked(blame: np.ndarray) -> list[int]:
    ranked = np.argsort(-blame, kind="stable")[:MOST_NAMED]
    return ranked[blame[ranked] >= NAMED_SHARE * blame.max()].tolist()


def _describe(series: Series, judged: Series, scored: Scored, finding: _Finding) -> dict[str, Any]:
    """An event's columns, with row numbers for its times."""
    top, first = finding.channels[0], max(0, finding.rows.start - SURROUNDING_ROWS)
    around = slice(first, finding.rows.stop + SURROUNDING_ROWS)
    nearby, expected, spread = judged[around], scored.expected[around, top], scored.spread[around, top]
    rows = slice(finding.rows.start - first, finding.rows.stop - first)
    diagnosis = _diagnosis(nearby, top, expected, spread, rows, finding.cause)
    rows, peak = diagnosis.rows, diagnosis.peak
    is_rise = bool(nearby.values[peak, top] != series.values[first + peak, top]) and diagnosis.kind != "missing data"
    total = excess(nearby, top, expected, diagnosis, is_rise=is_rise)
    names = [series.channels[channel] for channel in finding.channels]
    explanation = explain(nearby, top, expected, diagnosis, finding.status, total, is_rise=is_rise)
    if scored.source is not None and (
        sources := Counter(filter(None, scored.source[finding.rows][scored.alarm[finding.rows]]))
    ):
        explanation += f" The detector chosen was {sources.most_common(1)[0][0]}."
    observed = nearby.values[peak, top]
    # Repeats are on the same side or at the same value, and last about as long.
    trait = (
        observed if diagnosis.kind == "stuck" else observed > expected[peak],
        int(np.log10(rows.stop - rows.start) + 0.5),
    )
    return {
        "event_id": event_id(series.site, series.timestamps[finding.raised]),
        "site": series.site,
        "start": first + rows.start,
        "end": first + rows.stop - 1,
        "severity": severity(nearby, top, expected, spread, diagnosis),
        "kind": diagnosis.kind,
        "channels": ", ".join(names),
        "explanation": explanation,
        "peak": first + peak,
        "expected": expected[peak],
        "observed": observed,
        "top_channel": names[0],
        "raised": finding.raised,
        "status": finding.status,
        "excess": total.amount if total else np.nan,
        "group_id": _short_hash(series.site, names[0], diagnosis.kind, trait),
    }


def _diagnosis(
    nearby: Series, top: int, expected: np.ndarray, spread: np.ndarray, rows: slice, cause: Condition | None
) -> Diagnosis:
    if cause is not None and cause & SILENCES:
        return Diagnosis("missing data", rows, rows.start, has_no_rows=cause == Condition.ABSENT)
    diagnosis = diagnose(nearby.values, top, expected, spread, rows, is_exact=cause is not None)
    return replace(diagnosis, kind="stuck") if cause == Condition.STUCK else diagnosis
