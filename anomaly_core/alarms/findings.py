"""Which alarms are one incident, and which channels are to blame for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from anomaly_core.alarms.breaches import Breach, find_breaches
from anomaly_core.alarms.episodes import NEAR_ROWS, NEAR_SHARE, SILENCES, Episode, find_episodes, incidents
from anomaly_core.alarms.scored import NAMED_SHARE, Scored
from anomaly_core.alarms.sentences import ENDED, NEW_NORMAL, ONGOING
from anomaly_core.detectors.contract import Condition
from anomaly_core.series import Floats, Series
from anomaly_core.signals.edges import runs

MERGE_GAP_ROWS = 12  # bare alarms with no more quiet rows than this between them are one event
SURROUNDING_ROWS = 48  # on either side of an event, to tell its kind by
MOST_NAMED = 5
FROZEN_ECHO = 20.0  # spreads: how far a frozen sensor counts as out, since it misleads the channels that it explains
SURGE = 5.0  # times as far out as the fault around it: this is an incident of its own


@dataclass(frozen=True, eq=False)
class Finding:
    rows: slice
    raised: int
    channels: list[int]  # the most to blame first
    status: str
    cause: Condition | None = None  # None for bare alarms, whose `rows` are not yet the fault's own
    breach: Breach | None = None  # of a limit, during it
    is_breach: bool = False  # it is that breach, and no more is known of it
    surges: tuple[slice, ...] = ()  # rows within it that are incidents of their own

    def may_show(self, channel: int) -> bool:
        return self.cause is None or (channel in self.channels and not self.cause & SILENCES)


def find_findings(series: Series, scored: Scored) -> list[Finding]:
    findings = [*_followed(series, scored), *_bare(series, scored)]
    for breach in () if scored.broken is None else find_breaches(series, scored.broken, MERGE_GAP_ROWS):
        findings = _with_breach(findings, breach, series)
    return findings


def _with_breach(findings: list[Finding], breach: Breach, series: Series) -> list[Finding]:
    """A breach within a fault of its channel is part of that. Otherwise the faults within it are part of the breach."""
    rows, own = breach.rows, [one for one in findings if one.may_show(breach.channel) and breach.joins(one.breach)]
    for host in own:
        if _lies_within(rows, host.rows):
            channels = list(dict.fromkeys([*host.channels, breach.channel]))
            grown = replace(
                host, raised=min(host.raised, rows.start), channels=channels, breach=breach.after(host.breach)
            )
            return [grown if one is host else one for one in findings]
    parts = [one for one in own if not one.breach and _lies_within(one.rows, rows)]
    channels = list(dict.fromkeys([breach.channel, *(channel for one in parts for channel in one.channels)]))
    status = ONGOING if _is_unanswered(series, rows.stop, breach.channel) else ENDED
    raised = min([rows.start, *(one.raised for one in parts)])
    found = Finding(rows, raised, channels[:MOST_NAMED], status, breach=breach, is_breach=True)
    return [*(one for one in findings if one not in parts), found]


def _lies_within(inner: slice, outer: slice) -> bool:
    return bool(outer.start - NEAR_ROWS <= inner.start and inner.stop <= outer.stop + NEAR_ROWS)


def _is_unanswered(series: Series, stop: int, channel: int) -> bool:
    """A channel that is sampled slowly may have had no chance to recover."""
    return len(series) - stop < SURROUNDING_ROWS and bool(np.isnan(series.values[stop:, channel]).all())


def _bare(series: Series, scored: Scored) -> Iterator[Finding]:
    """From a method that gives only scores: nearby alarms merge."""
    followed = False if scored.condition is None else scored.condition.any(axis=1)
    alarms = np.flatnonzero(scored.alarm & ~np.asarray(followed))
    silences = set[tuple[int, int]]()
    for run in np.split(alarms, np.flatnonzero(np.diff(alarms) > MERGE_GAP_ROWS + 1) + 1) if len(alarms) else ():
        if scored.broken is not None and scored.broken[run].all():
            continue
        first, stop = int(run[0]), int(run[-1]) + 1
        channels = ranked(scored.score[run] @ np.nan_to_num(scored.blame[run]))
        rows, cause = slice(first, stop), None
        if np.isnan(series.values[rows, channels[0]]).all():
            # Such a method alarms only at some rows of a silence, which lasts for as long as no reading comes.
            spans = runs(np.isnan(series.values[:, channels[0]]))
            rows, cause = slice(*spans[spans[:, 0].searchsorted(first, "right") - 1].tolist()), Condition.MISSING
            if (channels[0], rows.start) in silences:
                continue
            silences.add((channels[0], rows.start))
        yield Finding(rows, first, channels, ONGOING if rows.stop == len(scored) else ENDED, cause)


def _followed(series: Series, scored: Scored) -> Iterator[Finding]:
    """From a method that follows each channel's faults itself."""
    if scored.condition is None:
        return
    errors = (scored.as_judged(series).values - scored.expected) / scored.spread
    is_judged = np.asarray(~np.isnan(scored.expected).all(axis=1))
    waiting = incidents(list(find_episodes(scored.condition, series.values, errors, is_judged)))
    for episodes in waiting:
        channels = _blamed(episodes, scored)
        if apart := _brief_but_far_worse(episodes, channels[0], errors):
            waiting += [apart, [one for one in episodes if one not in apart]]
            continue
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
        is_open = _is_unanswered(series, stop, leading.channel) and cause != Condition.ABSENT
        is_accepted = any(one.is_accepted and one.stop == stop for one in own)
        status = NEW_NORMAL if is_accepted else ONGOING if is_open else ENDED
        yield Finding(slice(start, stop), min(one.raised for one in episodes), channels, status, cause)


def _blamed(episodes: list[Episode], scored: Scored) -> list[int]:
    blame = np.zeros(scored.blame.shape[1])
    for episode in episodes:
        rows = slice(episode.raised, episode.stop)
        weights = np.nan_to_num(scored.score[rows]) @ scored.blame[rows, episode.channel]
        blame[episode.channel] = max(blame[episode.channel], weights, 1e-9)
    return ranked(blame)


def _brief_but_far_worse(episodes: list[Episode], top: int, errors: Floats) -> list[Episode]:
    """Blame goes by length, so a mild fault that lasts would hide these, with their echoes, in another channel."""

    def peak(episode: Episode) -> float:
        return float(np.fmax.reduce(np.abs(errors[episode.start : episode.stop, episode.channel]), initial=0))

    leading = [one for one in episodes if one.channel == top]
    longest, worst = (
        max(map(len, leading)),
        max(max(peak(one), FROZEN_ECHO * (one.cause == Condition.STUCK)) for one in leading),
    )
    for one in episodes:
        if one.cause == Condition.DEPARTED and len(one) < NEAR_SHARE * longest and peak(one) > SURGE * worst > 0:
            own = slice(one.start, one.stop)
            return [
                other
                for other in episodes
                if other.channel != top and _lies_within(slice(other.start, other.stop), own)
            ]
    return []


def _weight(episode: Episode) -> float:
    """A sensor that is plainly broken explains the departures around it."""
    return len(episode) * (3 if episode.cause in (Condition.STUCK, Condition.FELL) else 1)


def ranked(blame: np.ndarray) -> list[int]:
    order = np.argsort(-blame, kind="stable")[:MOST_NAMED]
    return order[blame[order] >= NAMED_SHARE * blame.max()].tolist()
