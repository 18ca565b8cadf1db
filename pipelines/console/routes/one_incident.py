"""An incident's page, and its verdict."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from anomaly_core.alarms.diagnosis import BEYOND_LIMIT
from anomaly_core.report.incidents import columns_named
from pipelines.console.provenance import provenance_of
from pipelines.console.routes.chart_data import SHOWN_CHANNELS, around, by_blame, site_chart
from pipelines.console.routes.responses import AtDesk, Comment, page, see
from pipelines.console.selection import Incident, Selection, next_open, similar_before
from pipelines.console.snapshot import Snapshot
from pipelines.monitoring import feedback
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.verdicts import verdicts
from pipelines.store.web_addresses import incident_path

router = APIRouter()
Selected = Annotated[Selection, Query()]  # the list that the user came from
MOST_ELSEWHERE = 8


@router.get("/incidents/{event_id}")
def show(desk: AtDesk, event_id: str, selection: Selected) -> Response:
    snapshot = desk.lookout.look()
    incidents, summary = snapshot.incidents, snapshot.site_named(_site_of(snapshot, event_id))
    site, own = desk.site(summary.name), incidents[incidents["site"] == summary.name]
    event = [one for one in stored_events(site, "event_history") if one["event_id"] == event_id][-1]
    given = next((one for one in verdicts(site.home, site.name) if one["event_id"] == event_id), None)
    listed = own[own["event_id"] == event_id].to_dict("records")
    incident: Incident = listed[0] if listed else event | dict.fromkeys(("pattern_id", "standing"))
    incident["timezone"] = site.timezone
    channels = desk.traces.channels(site)
    blamed = [channels[column] for column in columns_named(incident["channels"], channels)]
    if chart := site_chart(summary, own, event_id):
        chart["view"] = around(incident["start"], incident["end"], chart["step"])
    elsewhere = incidents[(incidents["pattern_id"] == incident["pattern_id"]) & (incidents["event_id"] != event_id)]
    return page(
        desk,
        "incident.html",
        incident=incident,
        event=event,
        is_gone=not listed,
        given=given,
        may_become_normal=incident["kind"] != BEYOND_LIMIT,
        chart=chart,
        channels=by_blame(channels, blamed),
        blamed=blamed,
        shown=max(SHOWN_CHANNELS, len(blamed)),
        similar=similar_before(incidents, incident),
        elsewhere=Selection().of(elsewhere, MOST_ELSEWHERE).to_dict("records"),
        provenance=provenance_of(site, event),
        selection=selection,
        following=next_open(incidents, selection, event_id),
    )


@router.post("/incidents/{event_id}")
def judge(
    desk: AtDesk,
    event_id: str,
    selection: Selected,
    verdict: Annotated[Literal["confirmed", "false-alarm", "new-normal", "undo"], Form()],
    comment: Comment = "",
) -> Response:
    site = _site_of(desk.lookout.look(), event_id)
    if verdict == "undo":
        feedback.unmark(desk.home, event_id)
    else:
        feedback.mark(desk.home, event_id, verdict, comment, site_name=site)
    desk.chores.after_verdict(site)
    return see(f"{incident_path(event_id)}{selection.query()}#verdict")


@router.get("/incidents/{event_id}/audit")
def audit(desk: AtDesk, event_id: str) -> Response:
    _site_of(desk.lookout.look(), event_id)
    return HTMLResponse(desk.audit_page(event_id))


def _site_of(snapshot: Snapshot, event_id: str) -> str:
    listed = snapshot.incidents.loc[snapshot.incidents["event_id"] == event_id, "site"]
    former = (site.name for site in snapshot.sites.values() if event_id in site.former_ids)
    if (name := next(iter(listed), None) or next(former, None)) is None:
        raise HTTPException(404, f"There is no incident {event_id!r} in this home. Find it in the list of incidents.")
    return name
