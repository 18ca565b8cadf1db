"""A site's page: its whole history, and marking a fault that was missed."""

from datetime import datetime
from itertools import repeat
from typing import Annotated

import numpy as np
import pandas as pd
from fastapi import APIRouter, Form, HTTPException, Response
from pydantic import NaiveDatetime

from anomaly_core.errors import InputError, nearest
from pipelines.alerts.notices import open_notices
from pipelines.console.heat_map import standings
from pipelines.console.provenance import model_changes
from pipelines.console.routes.chart_data import SHOWN_CHANNELS, InWindow, as_json, by_blame, site_chart, spans
from pipelines.console.routes.responses import AtDesk, Comment, page, period, see
from pipelines.console.selection import Selection
from pipelines.console.site_summary import SiteSummary
from pipelines.console.snapshot import Snapshot
from pipelines.console.traces import seconds
from pipelines.monitoring import feedback
from pipelines.monitoring.clock import stored_times
from pipelines.monitoring.verdicts import MISSED, verdicts
from pipelines.store.web_addresses import site_path

router = APIRouter()
LISTED_INCIDENTS = 8
EARLIEST, LATEST = datetime(1700, 1, 1), datetime(2200, 1, 1)  # far beyond these, time zones overflow


@router.get("/sites/{key}")
def show(desk: AtDesk, key: str) -> Response:
    snapshot = desk.lookout.look()
    summary = _summary(snapshot, key)
    site, own = desk.site(summary.name), snapshot.incidents[snapshot.incidents["site"] == summary.name]
    notices = [notice for notice in open_notices(site.home) if notice["site"] == site.name]
    missed, models = [one for one in verdicts(site.home, site.name) if one["kind"] == MISSED], model_changes(site)
    if chart := site_chart(summary, own):
        marks = pd.DataFrame(missed).rename(columns={"top_channel": "channels"})
        chart["spans"] += spans(marks, repeat("missed"), linked=False) if missed else []
        chart["changes"] = [seconds(np.datetime64(model["first_day"])) for model in models]
    return page(
        desk,
        "site.html",
        site=summary,
        standing=next((one for one in standings(snapshot, notices) if one.site is summary), None),
        notices=notices,
        chart=chart,
        channels=by_blame(desk.traces.channels(site), own["top_channel"].value_counts().index),
        shown=SHOWN_CHANNELS,
        incidents=Selection().of(own, LISTED_INCIDENTS).to_dict("records"),
        total=len(own),
        selection=Selection(site=site.name),
        missed=missed,
        models=models,
    )


@router.get("/sites/{key}/readings")
def readings(desk: AtDesk, key: str, window: InWindow) -> Response:
    site = desk.site(_summary(desk.lookout.look(), key).name)
    return as_json(desk.traces.panels(site, window.channel, window.start, window.end, window.columns))


@router.post("/sites/{key}/missed")
def mark_missed(
    desk: AtDesk,
    key: str,
    channel: Annotated[str, Form()],
    start: Annotated[NaiveDatetime, Form()],
    end: Annotated[NaiveDatetime, Form()],
    comment: Comment = "",
) -> Response:
    """The times are on the site's clock."""
    site = _summary(desk.lookout.look(), key)
    if channel not in (channels := desk.traces.channels(desk.site(site.name))):
        raise InputError(f"Site {site.name!r} has no channel {channel!r}. {nearest(channel, channels, 'channels')}")
    feedback.mark_missed(desk.home, site.name, channel, *_stored_span(site, start, end), comment)
    desk.chores.after_verdict(site.name)
    return see(f"{site_path(site.name)}#missed")


@router.post("/sites/{key}/missed/{event_id}/undo")
def unmark_missed(desk: AtDesk, key: str, event_id: str) -> Response:
    _summary(desk.lookout.look(), key)
    site = feedback.unmark(desk.home, event_id)["site"]
    desk.chores.after_verdict(site)
    return see(f"{site_path(site)}#missed")


def _summary(snapshot: Snapshot, key: str) -> SiteSummary:
    if key not in snapshot.sites:
        raise HTTPException(404, "There is no such site in this home. Find it on the fleet's page.")
    return snapshot.sites[key]


def _stored_span(site: SiteSummary, start: datetime, end: datetime) -> tuple[datetime, datetime]:
    if end < start:
        raise InputError("The fault ends before it starts. Go back and swap the two times.")
    edges = pd.DatetimeIndex([min(max(edge, EARLIEST), LATEST) for edge in (start, end)])
    if site.timezone:  # where the clocks went back, the span covers both hours
        edges = edges.tz_localize(site.timezone, np.array([True, False]), "shift_forward")
    first, last = stored_times(edges)
    if site.span is None or last < site.span[0] or first > site.span[1]:
        held = f"It has them for {period(*site.span, site.timezone)}." if site.span else "It has none at all."
        raise InputError(f"Site {site.name!r} has no readings then. {held}")
    # Cut to the readings, so that a mistyped year labels none that are yet to come.
    start, end = np.clip([first, last], *site.span).tolist()
    return start, end
