"""The `events` table, and `event_history`, which keeps every version of every event for audits."""

from collections.abc import Sequence

import pyarrow as pa

from anomaly_core.alarms.events import EVENT_CONTEXT_ROWS, find_events
from anomaly_core.errors import InputError
from anomaly_core.files import digest
from pipelines.code_version import code_version
from pipelines.home import Home
from pipelines.lake import Record, now, read_records, write_records
from pipelines.monitoring import webhook
from pipelines.monitoring.clock import Times, date_of, stored_times
from pipelines.monitoring.merging import receipts_for
from pipelines.monitoring.models import model_records
from pipelines.monitoring.readings import current_series
from pipelines.monitoring.scores import WARMUP, as_scored, rounded, stale_scores, stored_scores, write_scores
from pipelines.monitoring.site import Site, unbroken_runs

TIME_COLUMNS = ("start", "end", "peak")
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
    stored = read_records(site.file_in("events"))
    cut = _day_before_any_change(site, days[0], stored)
    kept = [event for event in stored if date_of(event["start"]) < cut]
    found = [event for event in events_from(site, cut) if date_of(event["start"]) >= cut]
    history, models = read_records(site.file_in("event_history")), model_records(site)
    known = {finding(latest): latest for latest in {event["event_id"]: event for event in history}.values()}
    events = kept + [
        known.get(finding(event)) or event | _lineage(site, event, models[event["model_id"]], run_id) for event in found
    ]
    changed = [event for event in events if finding(event) not in known]
    with site.stamping("events", {date: site.days[date].scores or "" for date in days}):
        for event in changed:
            # A rescored incident may start a little earlier or later, and so have a new id. It is no news.
            if not any(old["start"] <= event["end"] and event["start"] <= old["end"] for old in history):
                webhook.queue(site, event)
        if changed:
            write_records(site.file_in("event_history"), history + changed)
        if repr(events) != repr(stored):  # repr, as a missing value is NaN, which equals nothing
            write_records(site.file_in("events"), events)
        site.events_digest = ids_digest(events)
    return len(changed)


def ids_digest(events: list[Record]) -> str:
    return digest([event["event_id"] for event in events])


def finding(event: Record) -> tuple[object, ...]:
    return tuple(event[name] for name in FINDING)


def _lineage(site: Site, event: Record, model: Record, run_id: str) -> Record:
    first = site.reach_back(date_of(event["start"]), model["context_rows"])
    return {
        "context_from": first,
        "receipts": receipts_for(site, first, date_of(event["end"])),
        "code_version": code_version(),
        "dagster_run_id": run_id,
        "found_at": now(),
    }


def _day_before_any_change(site: Site, first_changed: str, stored: list[Record]) -> str:
    """A day that no event crosses into, early enough that the change cannot alter an event before it."""
    cut = site.reach_back(first_changed, 2 * EVENT_CONTEXT_ROWS)
    for event in sorted(stored, key=lambda event: event["start"], reverse=True):
        if date_of(event["start"]) < cut <= date_of(event["end"]):
            cut = date_of(event["start"])
    return cut


def events_from(site: Site, first: str) -> list[Record]:
    """The events that the stored scores give from this day on, and perhaps part of one just before it."""
    first = site.reach_back(first, EVENT_CONTEXT_ROWS + 1)
    judged = [date for date, day in site.days.items() if date >= first and day.scores and WARMUP not in day.scores]
    events = []
    for run in unbroken_runs(judged, site.days):
        table = stored_scores(site, run[0], run[-1])
        found = find_events(*as_scored(site, current_series(site, run[0], run[-1]), table))
        if found.empty:
            continue
        times = {name: stored_times(found[name]) for name in TIME_COLUMNS}
        peaks = _highest_scores(table, times["start"], times["end"])
        columns = {name: found[name].tolist() for name in found} | {name: times[name].tolist() for name in times}
        columns |= {"severity": rounded(found["severity"].to_numpy()).tolist()}
        columns |= {"model_id": peaks["model_id"].to_pylist(), "peak_score": peaks["score"].to_pylist()}
        columns |= {"peak_score_at": peaks["timestamp"].to_pylist()}
        events += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return sorted(events, key=lambda event: (event["start"], event["event_id"]))


def _highest_scores(scores: pa.Table, starts: Times, ends: Times) -> pa.Table:
    """A row for each event. It need not be the event's `peak`, which is where its top channel was furthest off."""
    times, values = scores["timestamp"].to_numpy(), scores["score"].to_numpy()
    spans = zip(times.searchsorted(starts), times.searchsorted(ends, "right"), strict=True)
    return scores.take([start + values[start:stop].argmax() for start, stop in spans])


def latest_version(home: Home, event_id: str) -> Record:
    """An event as it was last found, even if a correction has since removed it."""
    for path in sorted(home.lake.glob("event_history/*.parquet")):
        if versions := [event for event in read_records(path) if event["event_id"] == event_id]:
            return versions[-1]
    raise InputError(f"There is no event {event_id!r} in {home.root}. Take its id from the report or the events table.")
