"""The front page: the incidents, and their export."""

from dataclasses import asdict
from io import StringIO
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from anomaly_core.spreadsheet import write_csv
from pipelines.alerts.notices import open_notices
from pipelines.console.routes.responses import AtDesk, page, see
from pipelines.console.selection import Selection, grouped
from pipelines.console.tryouts import MOST_BYTES

router = APIRouter()
Selected = Annotated[Selection, Query()]
EXPORTED = (
    *("event_id", "site", "local_start", "local_end", "timezone", "severity", "kind", "status", "channels"),
    *("observed", "expected", "excess", "explanation", "standing", "comment", "group_id", "pattern_id"),
)


@router.get("/")
def listing(desk: AtDesk, selection: Selected) -> Response:
    snapshot = desk.lookout.look()
    incidents, sites = snapshot.incidents, [site for site in snapshot.sites.values() if site.span]
    troubles = [*snapshot.damage, *(notice["sentence"] for notice in open_notices(desk.home))]
    if not sites:
        return page(desk, "try.html", is_welcome=True, most_bytes=MOST_BYTES, troubles=troubles)
    chosen = selection.rows(incidents, snapshot.sites)
    groups, paging = grouped(incidents, chosen, selection)
    return page(
        desk,
        "incident_list.html",
        selection=selection,
        groups=groups,
        paging=paging,
        chosen=len(chosen),
        total=len(incidents),
        ongoing=int(incidents["is_ongoing"].sum()),
        counts=incidents["standing"].value_counts().to_dict(),
        kinds=sorted({*incidents["kind"].unique(), *filter(None, [selection.kind])}),
        sites=sites,
        is_scored=any(site.is_scored.any() for site in sites),
        troubles=troubles,
    )


@router.get("/incidents.csv")
def export(desk: AtDesk, selection: Selected) -> Response:
    """All that the filters leave, with times on each site's clock."""
    snapshot, text = desk.lookout.look(), StringIO()
    chosen = selection.of(snapshot.incidents, sites=snapshot.sites)[list(EXPORTED)]
    write_csv(chosen.rename(columns={"local_start": "start", "local_end": "end", "standing": "verdict"}), text)
    headers = {"Content-Disposition": 'attachment; filename="incidents.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")  # for Excel


@router.get("/progress")
def progress(desk: AtDesk) -> dict[str, Any] | None:
    """Of the work that follows a verdict or a new file; null once it is over."""
    return asdict(step) if (step := desk.chores.step) else None


@router.post("/progress")
def try_again(desk: AtDesk) -> Response:
    desk.chores.run_monitoring()
    return see("/")
