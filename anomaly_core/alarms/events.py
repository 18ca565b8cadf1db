"""The table of incidents: each with one span, a kind, a severity and a sentence."""

from __future__ import annotations

import hashlib
from bisect import insort
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.alarms.diagnosis import BEYOND_LIMIT, Diagnosis, diagnose
from anomaly_core.alarms.divisions import Ruling, as_ruled, without_surges
from anomaly_core.alarms.episodes import SILENCES
from anomaly_core.alarms.findings import SURROUNDING_ROWS, Finding, find_findings
from anomaly_core.alarms.scored import Scored
from anomaly_core.alarms.sentences import explain, limit_passed
from anomaly_core.alarms.sizes import excess, severity
from anomaly_core.detectors.contract import Condition
from anomaly_core.series import Series
from anomaly_core.signals.edges import LOOK_BACK_ROWS

EVENT_COLUMNS = (
    *("event_id", "site", "start", "end", "severity", "kind", "channels", "explanation"),
    *("peak", "expected", "observed", "top_channel", "raised", "status", "excess", "group_id"),
)
TIME_COLUMNS = ("start", "end", "peak", "raised")
GAP_STEPS = 6  # usual steps between two rows, beyond which they are not neighbours
EVENT_CONTEXT_ROWS = LOOK_BACK_ROWS + SURROUNDING_ROWS

_NUMBERS = ("severity", "expected", "observed", "excess")


def event_id(site: str, raised: pd.Timestamp | int) -> str:
    """The same for the same instant in any time zone, and however far the event later grows."""
    if isinstance(raised, pd.Timestamp) and raised.tzinfo is not None:
        raised = raised.tz_convert("UTC").tz_localize(None)
    return _short_hash(site, raised)


def _short_hash(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode(errors="replace")).hexdigest()[:12]


def find_events(series: Series, scored: Scored, rulings: Mapping[str, Ruling] | None = None) -> pd.DataFrame:
    """One row per event, in the order that they were raised. `scored` has the channels of `series`.

    An event depends only on the rows over which it was watched and on `EVENT_CONTEXT_ROWS` rows on either side.
    `rulings` are users' verdicts, by event id.
    """
    judged = scored.as_judged(series)
    events, seen = [], Counter[int]()
    parts = (part for whole in find_findings(series, scored) for part in without_surges(whole, judged, scored))
    waiting = sorted(parts, key=attrgetter("raised"))
    for finding in waiting:
        identity = event_id(series.site, series.timestamps[finding.raised])
        if seen[finding.raised]:  # two were raised by one row
            identity = _short_hash(identity, seen[finding.raised])
        seen[finding.raised] += 1
        covered, rest = finding, None
        if rulings and identity in rulings:
            covered, rest = as_ruled(finding, rulings[identity], judged, scored)
        if rest:
            insort(waiting, rest, key=attrgetter("raised"))  # it is raised later, so the loop will come to it
        events.append({"event_id": identity} | _describe(series, judged, scored, covered))

    def column(name: str) -> Any:
        cells = [event[name] for event in events]
        if name in TIME_COLUMNS:
            return series.timestamps[np.array(cells, int)]
        return np.array(cells, float) if name in _NUMBERS else pd.array(cells, dtype="str")

    return pd.DataFrame({name: column(name) for name in EVENT_COLUMNS})


def _describe(series: Series, judged: Series, scored: Scored, finding: Finding) -> dict[str, Any]:
    """An event's columns, with row numbers for its times."""
    top, first = finding.channels[0], max(0, finding.rows.start - SURROUNDING_ROWS)
    around = slice(first, finding.rows.stop + SURROUNDING_ROWS)
    nearby, expected, spread = judged[around], scored.expected[around, top], scored.spread[around, top]
    for surge in finding.surges:
        nearby = nearby.leaving_out(np.isin(first + np.arange(len(nearby)), np.arange(surge.start, surge.stop)))
    rows = slice(finding.rows.start - first, finding.rows.stop - first)
    if finding.breach and finding.is_breach:
        nearby, diagnosis = series[around], Diagnosis(BEYOND_LIMIT, rows, finding.breach.worst - first)
        if not np.array_equal(nearby.values[rows, top], judged[around].values[rows, top], equal_nan=True):
            expected = np.full(len(expected), np.nan)  # it is of a register's rise, and the limit of its reading
    else:
        diagnosis = _diagnosis(nearby, top, expected, spread, rows, finding.cause)
    rows, peak = diagnosis.rows, diagnosis.peak
    is_rise = bool(nearby.values[peak, top] != series.values[first + peak, top]) and diagnosis.kind != "missing data"
    total = excess(nearby, top, expected, diagnosis, is_rise=is_rise)
    names = [series.channels[channel] for channel in finding.channels]
    passed = limit_passed(series, finding.breach) if finding.breach else None
    explanation = explain(nearby, top, expected, diagnosis, finding.status, total, passed, is_rise=is_rise)
    if scored.source is not None and (
        sources := Counter(filter(None, scored.source[finding.rows][scored.alarm[finding.rows]]))
    ):
        explanation += f" The detector chosen was {sources.most_common(1)[0][0]}."
    observed = nearby.values[peak, top]
    # Repeats are on the same side or at the same value, and last about as long.
    trait = (
        observed
        if diagnosis.kind == "stuck"
        else observed > (finding.breach.limit if finding.breach and finding.is_breach else expected[peak]),
        int(np.log10(rows.stop - rows.start) + 0.5),
    )
    return {
        "site": series.site,
        "start": first + rows.start,
        "end": first + rows.stop - 1,
        "severity": severity(nearby, top, expected, spread, diagnosis, breaks_a_limit=bool(passed)),
        "kind": diagnosis.kind,
        "channels": ", ".join(names),
        "explanation": explanation,
        "peak": first + peak,
        "expected": finding.breach.limit if finding.breach and np.isnan(expected[peak]) else expected[peak],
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
    if rows.stop - diagnosis.rows.stop > SURROUNDING_ROWS:
        # What is expected follows a lasting change, but the fault is not over while its alarms go on.
        whole = slice(min(diagnosis.rows.start, rows.start), rows.stop)
        diagnosis = diagnose(nearby.values, top, expected, spread, whole, is_exact=True)
    if cause == Condition.STUCK:
        return replace(diagnosis, kind="stuck")
    return _beside_its_peak(diagnosis, nearby) if diagnosis.kind in ("spike", "dip") and nearby.has_clock else diagnosis


def _beside_its_peak(spike: Diagnosis, nearby: Series) -> Diagnosis:
    """Two rows on either side of a silence are no spike that lasted for days."""
    steps = np.diff(nearby.timestamps.asi8)
    if spike.rows.stop - spike.rows.start < 2:
        return spike
    stretches = np.append(0, np.cumsum(steps > GAP_STEPS * np.median(steps)))
    own = spike.rows.start + np.flatnonzero(stretches[spike.rows] == stretches[spike.peak])
    return replace(spike, rows=slice(int(own[0]), int(own[-1]) + 1))
