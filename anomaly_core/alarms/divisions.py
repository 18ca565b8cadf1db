"""Where one stretch of alarms is two incidents: at a sudden far worse fault, and at the end of a user's verdict."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from anomaly_core.alarms.diagnosis import CLEAR_ERROR
from anomaly_core.alarms.episodes import NEAR_ROWS, SILENCES
from anomaly_core.alarms.findings import SURGE, Finding, ranked
from anomaly_core.alarms.scored import Scored
from anomaly_core.alarms.sentences import ENDED, NEW_NORMAL
from anomaly_core.detectors.contract import Condition
from anomaly_core.series import Flags, Floats, Series

WORSE = 2.0  # times the furthest that the fault has been out


class Ruling(NamedTuple):
    """A verdict on an event covers its rows `until` then. If it `closes` the event, it covers more of the same too."""

    until: pd.Timestamp | int
    closes: bool


def without_surges(finding: Finding, judged: Series, scored: Scored) -> Iterator[Finding]:
    """The finding, and each surge within it as one of its own, lest a mild fault that lasts hide a severe one."""
    while not finding.is_breach and (surge := _first_surge(finding, judged, scored)):
        yield from without_surges(_part(finding, surge, scored, surge.start), judged, scored)
        if surge.stop >= finding.rows.stop - NEAR_ROWS:
            finding = replace(_part(finding, slice(finding.rows.start, surge.start), scored), status=ENDED)
        else:
            finding = _part(replace(finding, surges=(*finding.surges, surge)), finding.rows, scored)
    yield finding


def _first_surge(finding: Finding, judged: Series, scored: Scored) -> slice | None:
    rows, channels = finding.rows, finding.channels
    earliest = finding.raised - rows.start + NEAR_ROWS
    if earliest >= rows.stop - rows.start or (finding.cause or 0) & (SILENCES | Condition.STUCK):
        return None
    misses = _misses(finding, judged, scored)
    errors = np.nan_to_num(misses / scored.spread[rows, channels])
    # Where it is the routine that moved and not the reading, the fault is the same.
    moves = np.abs(np.diff(pd.DataFrame(judged.values[rows, channels]).ffill().to_numpy(), axis=0))
    worst, furthest = np.maximum.accumulate(errors.max(axis=1)), np.fmax.accumulate(misses)
    is_surge = (errors[1:] > SURGE * worst[:-1, None]) & (misses[1:] > SURGE * furthest[:-1]) & (2 * moves > misses[1:])
    is_surge[: earliest - 1] = False
    is_surge[worst[:-1] < CLEAR_ERROR] = False  # what went before was only its onset
    if not is_surge.any():
        return None
    before, column = np.argwhere(is_surge)[0].tolist()
    is_over = np.append(misses[before + 1 :, column] <= WORSE * furthest[before, column], True)
    start = rows.start + before + 1
    return slice(start, start + int(is_over.argmax()))


def as_ruled(finding: Finding, ruling: Ruling, judged: Series, scored: Scored) -> tuple[Finding, Finding | None]:
    """The part that the verdict covers, and any that it does not. The fault may take a few more rows to end."""
    rows, cut = finding.rows, int(judged.timestamps.searchsorted(ruling.until, "right"))
    later = cut + np.flatnonzero(scored.alarm[cut : rows.stop] & _own_rows(finding)[max(cut - rows.start, 0) :])
    if cut <= finding.raised or (finding.cause or 0) & Condition.ABSENT:
        return finding, None
    covered = _part(finding, slice(rows.start, min(cut, rows.stop)), scored)
    if not len(later):
        return (replace(covered, status=NEW_NORMAL) if ruling.closes else finding), None
    rest = _part(finding, slice(int(later[0]), rows.stop), scored, int(later[0]))
    before, after = (part.breach.by.max() if part.breach else 0 for part in (covered, rest))
    is_worse = after > WORSE * before or _is_worse(finding, cut, judged, scored)
    if ruling.closes:
        return replace(covered, status=NEW_NORMAL), rest if is_worse or rest.breach else None
    return (replace(covered, status=ENDED), rest) if is_worse or rows.stop - cut > NEAR_ROWS else (finding, None)


def _is_worse(finding: Finding, cut: int, judged: Series, scored: Scored) -> bool:
    if (finding.cause or 0) & (SILENCES | Condition.STUCK):
        return False
    before, after = np.split(np.nan_to_num(_misses(finding, judged, scored)), [cut - finding.rows.start])
    return bool((after.max(axis=0) > WORSE * before.max(axis=0)).any())


def _misses(finding: Finding, judged: Series, scored: Scored) -> Floats:
    cells = finding.rows, finding.channels
    return np.where(_own_rows(finding)[:, None], np.abs(judged.values[cells] - scored.expected[cells]), np.nan)


def _own_rows(finding: Finding) -> Flags:
    own = np.ones(finding.rows.stop - finding.rows.start, bool)
    for surge in finding.surges:
        own[max(surge.start - finding.rows.start, 0) : max(surge.stop - finding.rows.start, 0)] = False
    return own


def _part(finding: Finding, rows: slice, scored: Scored, raised: int | None = None) -> Finding:
    """With its channels in the order of their blame over these rows."""
    part = replace(finding, rows=rows, raised=finding.raised if raised is None else raised)
    own = rows.start + np.flatnonzero(_own_rows(part))
    blame = (np.nan_to_num(scored.score[own]) @ np.nan_to_num(scored.blame[own]))[finding.channels]
    channels = finding.channels if finding.is_breach else [finding.channels[at] for at in ranked(blame)]
    breach = finding.breach and finding.breach.among(own)
    status = finding.status if rows.stop == finding.rows.stop else ENDED
    return replace(part, channels=channels, status=status, breach=breach, is_breach=finding.is_breach and bool(breach))
