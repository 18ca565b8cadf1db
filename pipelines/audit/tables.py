"""Checking a site's stored readings, scores and events. Days that are waiting for a run are not held to account."""

from collections.abc import Sequence

import numpy as np

from pipelines.audit.checks import expect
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
from pipelines.publishing.outputs import is_published
from pipelines.store.code_version import code_version
from pipelines.store.home import Home
from pipelines.store.warehouse import tables_unlike_the_lake

WAREHOUSE_TABLES = ("source_files", "readings", "models", "scores", "events", "event_history", "retraining", "feedback")
WAITING = "not compared, as a run is due"


def verify_readings(site: Site, days: Sequence[str], replay: Replay) -> str:
    rows = 0
    for run in unbroken_runs(set(days) - set(stale_readings(site)), site.days):
        first, last = run[0], run[-1]
        stored, again = (
            stored_readings(site, first, last),
            replay.readings(site, receipts_for(site, first, last), first, last),
        )
        for date in run:
            ours, theirs = (grid[between(grid.times, date, date)].digest() for grid in (stored, again))
            expect(ours == theirs, f"the readings of {date} are not those of the source files")
        rows += len(stored.times)
    return f"{rows:,} rows equal the source files"


def verify_scores(site: Site, days: Sequence[str], replay: Replay) -> str:
    line, records, rows = reigns(site), model_records(site), 0
    for run in unbroken_runs(set(days) - set(stale_scores(site)), site.days):
        reigning = records.keys() & {model_for(line, date) for date in run}
        first, last = min([run[0], *(first_day_needed(site, records[one], run[0]) for one in reigning)]), run[-1]
        readings, stored = (
            replay.readings(site, receipts_for(site, first, last), first, last),
            stored_scores(site, run[0], last),
        )
        times = stored["timestamp"].to_numpy()
        expect(
            np.array_equal(times, readings.times[between(readings.times, run[0], last)]), "rows were added or removed"
        )
        for date in run:
            models = stored["model_id"][between(times, date, date)].unique().to_pylist()
            expect(set(models) <= {model_for(line, date)}, f"{date} names a model that did not reign on it")
        replay.expect_scores(site, readings, stored)
        rows += len(stored)
    return f"{rows:,} rows equal what their models give"


def verify_events(site: Site, first: str, last: str) -> str:
    """The events that start on these days."""
    if any(site.days[date].scores is not None for date in (*stale_scores(site), *stale_events(site))):
        return WAITING
    everything = stored_events(site)
    expect(site.events_digest in (None, ids_digest(everything)), "events were added or removed")
    stored, again, history = (
        [event for event in events if first <= date_of(event["start"]) <= last]
        for events in (everything, events_from(site, first)[1], stored_events(site, "event_history"))
    )
    versions, findings = set(map(spelt_out, history)), set(map(finding, again))
    ours = [event for event in stored if event["code_version"] == code_version()]
    marked = false_alarm_ids(site.home)
    for event in stored:
        expect(spelt_out(as_in_history(event)) in versions, f"event {event['event_id']} differs from its history")
    for event, judged in zip(stored, with_quieting(site, stored), strict=True):
        is_due = event["quieted_by"] in (None, judged["quieted_by"]) or event["event_id"] in marked
        expect(is_due, f"event {event['event_id']} is kept quiet, though no verdict says so")
    for event in ours:
        expect(finding(event) in findings, f"the scores do not give event {event['event_id']}")
    return f"{len(stored):,} equal their history; the {len(ours):,} that this code found follow from the scores"


def verify_warehouse(home: Home) -> str:
    if not is_published(home):
        return WAITING
    differing = tables_unlike_the_lake(home, WAREHOUSE_TABLES)
    expect(not differing, f"{', '.join(differing)} differ from the lake; delete {home.warehouse.name} to rebuild it")
    return "equals the lake"
