"""Each site as the report lists it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from anomaly_core.model.results import SiteResult
from anomaly_core.progress import tracked
from anomaly_core.report.outline import Outline
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import site_times
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.merging import time_span
from pipelines.monitoring.site import WARMUP, Site, load_site
from pipelines.monitoring.site_results import events_frame, site_result
from pipelines.store.home import Home


def outlines(home: Home) -> Iterator[Outline]:
    for name in tracked(load_catalog(home).sites, "Listing incidents"):
        if outline := _outline(load_site(home, name)):
            yield outline


def _outline(site: Site) -> Outline | None:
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
    events = events_frame(site, [event for event in stored_events(site) if not event["quieted_by"]])
    return Outline(
        name=site.name,
        rows=sum(day.rows for day in written.values()),
        train_rows=(train_rows := sum(written[date].rows for date in warmup)),
        is_scored=sum(bool(day.scores) for day in written.values()) > len(warmup),
        span=(start_time, end_time),
        trained_until=trained_until if warmup else None,
        events=events,
        load=partial(_result, site.home, site.name, first, last, train_rows, events),
    )


def _result(home: Home, name: str, first: str, last: str, train_rows: int, events: pd.DataFrame) -> SiteResult:
    return site_result(load_site(home, name), first, last, events, train_rows)
