"""Bringing the warehouse and the report up to date with the lake."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.alarms.events import EVENT_COLUMNS, TIME_COLUMNS
from anomaly_core.files import digest, remove_abandoned, sha256_of, write_text
from anomaly_core.progress import tracked
from anomaly_core.results import SiteResult
from pipelines.cross_site import progress as cross_site
from pipelines.home import Home
from pipelines.lake import Record, read_records
from pipelines.monitoring import inbox
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import site_times
from pipelines.monitoring.events import stored_events
from pipelines.monitoring.feedback import false_alarm_ids
from pipelines.monitoring.merging import time_span
from pipelines.monitoring.models import reigns, warmup_days
from pipelines.monitoring.readings import stored_readings
from pipelines.monitoring.scores import WARMUP, as_scored, stored_scores
from pipelines.monitoring.site import Site, all_sites, load_site
from pipelines.report.incidents import write_report
from pipelines.report.outline import Outline
from pipelines.warehouse import build_warehouse

# Every write to the other tables is followed by one to a site's account.
WATCHED = ("sites", "models", "retraining", "feedback", "cross_site", "drift_signals")
LATEST = 5


def report_file(home: Home) -> Path:
    return home.reports / "report.html"


def lake_state(home: Home) -> str:
    files = sorted(path for folder in WATCHED for path in (home.lake / folder).rglob("[!.]*.*"))
    return digest([sha256_of(path) for path in files], inbox.Seen.load(home).last_receipt, list(inbox.refusals(home)))


def is_published(home: Home) -> bool:
    if not (home.lake / "source_files").exists():
        return True
    outputs = _published_state(home), report_file(home), home.warehouse
    return all(path.exists() for path in outputs) and _published_state(home).read_text() == lake_state(home)


def publish(home: Home) -> str:
    """Returns a digest of what was published."""
    with home.lock("report"):
        remove_abandoned(home.root, below=False)
        remove_abandoned(home.lake, below=True)
        state = lake_state(home)
        build_warehouse(home)
        notes = [*(f"Set aside: {reason}" for reason in inbox.refusals(home).values()), *warming_up(home)]
        if cross_site.is_behind(home):
            notes.append(
                "The cross-site patterns may be out of date. `plantwatch run` catches up, or says why it cannot."
            )
        title = f"Incidents in {home.root.name}"
        write_report(report_file(home), _outlines(home), title=title, notes=notes, shared=_shared(home), latest=LATEST)
        write_text(_published_state(home), state)
        return state


def _published_state(home: Home) -> Path:
    return home.lake / "published"


def warming_up(home: Home) -> list[str]:
    return [
        f"Site {site.name!r} is not scored yet: it has readings on {len(warmup_days(site))} days, and its first model "
        f"needs more than {site.settings.warmup_days} (warmup_days in plantwatch.toml)."
        for site in all_sites(home)
        if site.days_with_readings and not reigns(site)
    ]


def _shared(home: Home) -> list[Record] | None:
    if not cross_site.takes_part(home):
        return None
    dismissed = false_alarm_ids(home)
    rows = read_records(cross_site.table_file(home, cross_site.SHARED))
    return [row for row in rows if row["event_id"] not in dismissed]


def _outlines(home: Home) -> Iterator[Outline]:
    dismissed = false_alarm_ids(home)
    for name in tracked(load_catalog(home).sites, "Listing incidents"):
        if outline := _outline(load_site(home, name), dismissed):
            yield outline


def _outline(site: Site, dismissed: set[str]) -> Outline | None:
    """From the site's account and events alone, so that a daily run does not read the whole lake."""
    written = {date: day for date, day in site.days.items() if day.readings and day.rows}
    if not written:
        return None
    first, last = min(written), max(written)
    warmup = [date for date, day in written.items() if WARMUP in (day.scores or "")]
    start, end = time_span(site, first, last)
    after_warmup = next((date for date in written if warmup and date > warmup[-1]), end)
    start_time, end_time, trained_until = site_times(
        np.array([start, end, after_warmup], "datetime64[us]"), site.timezone
    )
    return Outline(
        name=site.name,
        rows=sum(day.rows for day in written.values()),
        train_rows=(train_rows := sum(written[date].rows for date in warmup)),
        is_scored=sum(bool(day.scores) for day in written.values()) > len(warmup),
        span=(start_time, end_time),
        trained_until=trained_until if warmup else None,
        events=_events(site, dismissed),
        load=partial(_result, site.home, site.name, first, last, train_rows, dismissed),
    )


def _result(home: Home, name: str, first: str, last: str, train_rows: int, dismissed: set[str]) -> SiteResult:
    site = load_site(home, name)
    readings = stored_readings(site, first, last).series(name, site.timezone)
    return SiteResult(
        *as_scored(site, readings, stored_scores(site, first, last)), _events(site, dismissed), train_rows
    )


def _events(site: Site, dismissed: set[str]) -> pd.DataFrame:
    records = [event for event in stored_events(site) if event["event_id"] not in dismissed]
    columns = {name: [event[name] for event in records] for name in EVENT_COLUMNS}
    times = {name: site_times(np.array(columns[name], "datetime64[us]"), site.timezone) for name in TIME_COLUMNS}
    return pd.DataFrame(columns | times)
