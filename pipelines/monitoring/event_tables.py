"""The `events` table, and `event_history`, which keeps every version of every event for audits."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.alarms.aftermath import channels_amiss, may_go_on
from anomaly_core.alarms.divisions import Ruling
from anomaly_core.alarms.episodes import DEPARTURES
from anomaly_core.alarms.events import EVENT_CONTEXT_ROWS, TIME_COLUMNS, find_events
from anomaly_core.alarms.findings import SURROUNDING_ROWS
from anomaly_core.alarms.sentences import ENDED
from anomaly_core.errors import InputError
from anomaly_core.files import digest
from anomaly_core.signals.edges import LOOK_BACK_ROWS
from pipelines.monitoring.clock import Times, date_of, site_times, stored_times
from pipelines.monitoring.merging import receipts_for, time_span
from pipelines.monitoring.models import first_day_needed, model_records
from pipelines.monitoring.quieting import with_quieting
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.scores import as_scored, rounded, stale_scores, stored_scores, write_scores
from pipelines.monitoring.site import WARMUP, Site, unbroken_runs
from pipelines.monitoring.site_knowledge import keep_knowledge, knowledge_of
from pipelines.monitoring.told import tell_of_events
from pipelines.monitoring.verdicts import CONFIRMED, NEW_NORMAL, false_alarm_ids, verdicts
from pipelines.store.code_version import code_version
from pipelines.store.home import Home
from pipelines.store.lake import Record, now, read_records, write_records

# An event that agrees on these is the same version, and keeps the lineage that it has.
FINDING = ("event_id", "start", "end", "peak", "severity", "kind", "channels", "explanation", "model_id", "peak_score")


def stale_events(site: Site) -> list[str]:
    return [date for date, day in site.days.items() if not day.scores or day.events != day.scores]


def write_events(site: Site, days: Sequence[str], run_id: str) -> int:
    """Find the events on these days and on any that were scored anew. Returns how many are new or changed."""
    asked = set(days)
    write_scores(
        site, [date for date in stale_scores(site) if date in asked or site.days[date].scores is not None], run_id
    )
    days = sorted(asked.union(date for date in stale_events(site) if site.days[date].scores))
    if not days:
        return 0
    stored = stored_events(site)
    first = site.reach_back(days[0], 2 * SURROUNDING_ROWS)
    cut, found = (first, []) if is_uneventful(site, first, stored) else events_from(site, first, stored)
    kept = [event for event in stored if _first_day(event) < cut]
    watched = {event["event_id"] for event in found if event.pop("is_watched")}
    history, models = stored_events(site, "event_history"), model_records(site)
    known = {finding(latest): latest for latest in {event["event_id"]: event for event in history}.values()}
    events = kept + [
        known[finding(event)] | {"amiss": event["amiss"]}
        if finding(event) in known
        else event | _lineage(site, event, models.get(event["model_id"]), run_id)
        for event in found
    ]
    changed, events = (
        [as_in_history(event) for event in events if finding(event) not in known],
        with_quieting(site, events),
    )
    with site.stamping("events", {date: site.days[date].scores or "" for date in days}):
        tell_of_events(site, events, history, watched, _latest_scored(site))
        if changed:
            write_records(site.file_in("event_history"), history + changed)
        if [*map(spelt_out, events)] != [*map(spelt_out, stored)]:
            write_records(site.file_in("events"), events)
        site.events_digest = ids_digest(events)
    return len(changed)


def is_uneventful(site: Site, first: str, stored: Sequence[Record]) -> bool:
    """Whether no event can lie on this day or later, which spares most sites the search on most days."""
    if any(date_of(event["end"]) >= first for event in stored):
        return False
    if any(day.alarms for date, day in site.days.items() if date >= first):
        return False
    scores = stored_scores(site, first, "9999")
    flags = pc.list_flatten(scores["condition"]).to_numpy() if "condition" in scores.column_names else np.zeros(0, int)
    return not (flags & ~int(DEPARTURES)).any()  # a departure is only watched, until it raises an alarm


def _latest_scored(site: Site) -> datetime:
    day = max((date for date, day in site.days.items() if day.scores and day.rows), default=None)
    return datetime.fromisoformat(time_span(site, day, day)[1]) if day else datetime.min


def as_in_history(event: Record) -> Record:
    """What decides whether an event is told changes with verdicts and with other events, and makes no new version."""
    return {name: value for name, value in event.items() if name not in ("quieted_by", "amiss")}


def spelt_out(event: Record) -> str:
    """For comparing: a missing value is NaN, which equals nothing."""
    return repr(sorted(event.items()))


def ids_digest(events: list[Record]) -> str:
    return digest([event["event_id"] for event in events])


def finding(event: Record) -> tuple[object, ...]:
    return tuple(event[name] for name in FINDING)


def stored_events(site: Site, table: str = "events") -> list[Record]:
    """An event that was stored before a column was added gets the value that it implies."""
    events = [_implied(event) | event for event in read_records(site.file_in(table))]
    if table != "events":
        return [*map(as_in_history, events)]
    if events and "quieted_by" not in events[0]:
        marked = false_alarm_ids(site.home)
        return [event | {"quieted_by": event["event_id"] if event["event_id"] in marked else None} for event in events]
    return events


def _implied(event: Record) -> Record:
    return {
        "raised": event["start"],
        "status": ENDED,
        "excess": math.nan,
        "group_id": event["event_id"],
        "knowledge_id": None,
        "amiss": [event["top_channel"]],
    }


def _lineage(site: Site, event: Record, model: Record | None, run_id: str) -> Record:
    """A limit that was broken in the warm-up has no model."""
    first = first_day_needed(site, model, _first_day(event)) if model else _first_day(event)
    return {
        "context_from": first,
        "receipts": receipts_for(site, first, date_of(event["end"])),
        "knowledge_id": keep_knowledge(site),
        "code_version": code_version(),
        "dagster_run_id": run_id,
        "found_at": now(),
    }


def _first_day(event: Record) -> str:
    return date_of(min(event["start"], event["raised"]))


def _day_that_none_crosses(latest: str, events: list[Record]) -> str:
    for event in sorted(events, key=_first_day, reverse=True):
        if _first_day(event) < latest <= date_of(event["end"]):
            latest = _first_day(event)
    return latest


def events_from(site: Site, first: str, stored: Sequence[Record] = (), last: str = "9999") -> tuple[str, list[Record]]:
    """A day up to `first` that no event, stored or found, crosses into; and the events from that day on.

    No day after `last` is looked at.
    """
    cut, context = _day_that_none_crosses(first, [*stored]), EVENT_CONTEXT_ROWS
    while True:
        begin = site.reach_back(cut, context)
        events, calm = _found_from(site, begin, last)
        cut = _day_that_none_crosses(cut, [*stored, *events])
        # A fault that was being watched when these rows began, or that reaches back to them, needs more of them.
        if calm < site.reach_back(cut, LOOK_BACK_ROWS) or begin == site.reach_back(begin, 1):
            return cut, [event for event in events if _first_day(event) >= cut]
        context *= 2


def _found_from(site: Site, first: str, last: str) -> tuple[list[Record], str]:
    """The events that the stored scores give from this day on, and the first day with a row where nothing is amiss."""
    has_limits = bool(knowledge_of(site).limits)
    judged = [
        date
        for date, day in site.days.items()
        if first <= date <= last and day.scores and (has_limits or WARMUP not in day.scores)
    ]
    rulings = {
        mark["event_id"]: Ruling(
            site_times(np.array([mark["end"]], "datetime64[us]"), site.timezone)[0], mark["verdict"] == NEW_NORMAL
        )
        for mark in verdicts(site.home, site.name)
        if mark["verdict"] != CONFIRMED
    }
    events, calm = [], "" if judged[:1] != [first] else "never"
    for run in unbroken_runs(judged, site.days):
        table = stored_scores(site, run[0], run[-1])
        series, scored = as_scored(site, current_series(site, run[0], run[-1]), table)
        if len(quiet := stored_times(series.timestamps)[scored.is_calm]):
            calm = min(calm, date_of(quiet[0].item()))
        found = find_events(series, scored, rulings)
        if found.empty:
            continue
        times = {name: stored_times(found[name]) for name in TIME_COLUMNS}
        peaks = _highest_scores(table, times["raised"], times["end"])
        columns = {name: found[name].tolist() for name in found} | {name: times[name].tolist() for name in times}
        columns |= {name: rounded(found[name].to_numpy()).tolist() for name in ("severity", "excess")}
        columns |= {"model_id": peaks["model_id"].to_pylist(), "peak_score": peaks["score"].to_pylist()}
        columns |= {
            "peak_score_at": peaks["timestamp"].to_pylist(),
            "is_watched": may_go_on(series, scored, found),
            "amiss": channels_amiss(series, scored, found),
        }
        events += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return sorted(events, key=lambda event: (event["start"], event["event_id"])), calm


def _highest_scores(scores: pa.Table, starts: Times, ends: Times) -> pa.Table:
    """A row for each event. It need not be the event's `peak`, which is where its top channel was furthest off."""
    times, values = scores["timestamp"].to_numpy(), scores["score"].fill_null(0).to_numpy()
    spans = zip(times.searchsorted(starts), times.searchsorted(ends, "right"), strict=True)
    return scores.take([start + values[start:stop].argmax() for start, stop in spans])


def latest_version(home: Home, event_id: str) -> Record:
    """An event as it was last found, even if a correction has since removed it."""
    for path in sorted(home.lake.glob("event_history/*.parquet")):
        if versions := [event for event in read_records(path) if event["event_id"] == event_id]:
            return versions[-1]
    raise InputError(f"There is no event {event_id!r} in {home.root}. Take its id from the report or the events table.")
