"""Checking a site's stored readings, scores and events. Days that are waiting for a run are not held to account."""

from collections.abc import Collection, Iterable, Sequence
from itertools import groupby

import numpy as np

from anomaly_core.files import digest, sha256_of
from anomaly_core.reading.account import counted
from pipelines.audit.checks import Waiting, expect
from pipelines.audit.passed import Passed
from pipelines.audit.replay import Replay
from pipelines.monitoring.clock import between, date_of
from pipelines.monitoring.event_tables import (
    as_in_history,
    events_from,
    finding,
    ids_digest,
    spelt_out,
    stale_events,
    stored_events,
)
from pipelines.monitoring.merging import receipts_for
from pipelines.monitoring.models import first_day_needed, model_for, model_records, reigns
from pipelines.monitoring.quieting import with_quieting
from pipelines.monitoring.readings import stale_readings, stored_readings
from pipelines.monitoring.scores import stale_scores, stored_scores
from pipelines.monitoring.site import Site, unbroken_runs
from pipelines.monitoring.verdicts import false_alarm_ids
from pipelines.store.code_version import code_version
from pipelines.store.lake import Record

_DUE = "a run has yet to compute these days"


def verify_readings(site: Site, days: Sequence[str], replay: Replay, passed: Passed) -> str:
    ready = _ready(days, stale_readings(site))
    for mark, month in _months(site, "readings", ready).items():
        if passed.holds(mark):
            continue
        for run in unbroken_runs(month, site.days):
            first, last = run[0], run[-1]
            stored = stored_readings(site, first, last)
            again = replay.readings(site, receipts_for(site, first, last), first, last)
            for date in run:
                ours, theirs = (grid[between(grid.times, date, date)].digest() for grid in (stored, again))
                expect(ours == theirs, f"the stored readings of {date} differ from the source files")
        passed.add([mark])
    if len(ready) == len(site.days):
        replay.trust_readings(site)
    return f"reading the source files again gives the same {_extent(site, ready, days)}"


def verify_scores(site: Site, days: Sequence[str], replay: Replay, passed: Passed) -> str:
    line, records, ready = reigns(site), model_records(site), _ready(days, stale_scores(site))
    months = {mark: month for mark, month in _months(site, "scores", ready).items() if not passed.holds(mark)}
    for run in unbroken_runs((date for month in months.values() for date in month), site.days):
        for model_id, reign in groupby(run, lambda date: model_for(line, date)):
            dates = list(reign)
            begin, last = dates[0], dates[-1]
            first = first_day_needed(site, records[model_id], begin) if model_id in records else begin
            readings = replay.readings(site, receipts_for(site, first, last), first, last)
            stored, span = stored_scores(site, begin, last), _span(dates)
            is_whole = np.array_equal(stored["timestamp"], readings.times[between(readings.times, begin, last)])
            expect(is_whole, f"scores were added or removed {span}")
            named = set(stored["model_id"].unique().to_pylist())
            expect(named <= {model_id}, f"scores {span} name a model that was not in use then")
            replay.expect_scores(site, readings, stored)
    passed.add(months)
    return f"scoring the source files again gives the same scores and alarms for {_extent(site, ready, days)}"


def verify_events(site: Site, first: str, last: str, passed: Passed) -> str:
    """The events that start on these days."""
    if any(
        site.days[date].scores is not None for date in (*stale_readings(site), *stale_scores(site), *stale_events(site))
    ):
        raise Waiting(_DUE)
    everything = stored_events(site)
    expect(site.events_digest in (None, ids_digest(everything)), "events were added or removed")
    stored = [event for event in everything if first <= date_of(event["start"]) <= last]
    versions, marked = set(map(spelt_out, stored_events(site, "event_history"))), false_alarm_ids(site.home)
    for event, judged in zip(stored, with_quieting(site, stored), strict=True):
        name = f"event {event['event_id']}"
        expect(spelt_out(as_in_history(event)) in versions, f"{name} was changed after it was recorded")
        is_due = event["quieted_by"] in (None, judged["quieted_by"]) or event["event_id"] in marked
        expect(is_due, f"{name} is kept quiet, though no verdict says so")
    ours = [event for event in stored if event["code_version"] == code_version()]
    _expect_found_again(site, ours, passed)
    return _said_of_events(len(stored), len(ours))


def _expect_found_again(site: Site, events: list[Record], passed: Passed) -> None:
    marks = {digest("event", spelt_out(as_in_history(event))): event for event in events}
    if new := {mark: event for mark, event in marks.items() if not passed.holds(mark)}:
        found = set(map(finding, events_from(site, min(date_of(event["start"]) for event in new.values()))[1]))
        for event in new.values():
            expect(finding(event) in found, f"searching the scores again does not find event {event['event_id']}")
        passed.add(new)


def _said_of_events(count: int, found_again: int) -> str:
    if not count:
        return "no event was added or removed"
    unchanged = "1 event is as it was recorded" if count == 1 else f"{count:,} events are as they were recorded"
    if not found_again:
        return f"{unchanged}; the search is not repeated, as another version of Plantwatch made it"
    which = f"the {found_again:,} that this version found" if found_again < count else "it" if count == 1 else "them"
    return f"{unchanged}, and searching the scores again finds {which}"


def _ready(days: Sequence[str], stale: Iterable[str]) -> list[str]:
    ready = sorted(set(days) - set(stale))
    if days and not ready:
        raise Waiting(_DUE)
    return ready


def _months(site: Site, table: str, days: Sequence[str]) -> dict[str, list[str]]:
    """These days by month, each under a mark of the month's file and of what its days were computed from."""
    months = {}
    for month, group in groupby(days, lambda date: date[:7]):
        dates, file = list(group), site.folder_in(table) / f"{month}.parquet"
        stamps = [(date, getattr(site.days[date], table)) for date in dates]
        months[digest(table, file.exists() and sha256_of(file), stamps)] = dates
    return months


def _span(days: Sequence[str]) -> str:
    return f"on {days[0]}" if len(days) == 1 else f"from {days[0]} to {days[-1]}"


def _extent(site: Site, ready: Sequence[str], asked: Collection[str]) -> str:
    rows = counted(sum(site.days[date].rows for date in ready), "row")
    waiting = len(asked) - len(ready)
    left = f"; a run has yet to compute {counted(waiting, 'other day')}" if waiting else ""
    return f"{rows} {_span(ready)}{left}" if ready else rows
