"""The fleet's page: every site's state and days, the notices, and the files that were set aside."""

from collections import Counter
from datetime import date
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import Field

from pipelines.alerts.notices import open_notices
from pipelines.console import selection
from pipelines.console.heat_map import SEVERITY_STEPS, STATES, cells_of, day_text, standings, ticks_of
from pipelines.console.routes.responses import AtDesk, page
from pipelines.monitoring.inbox import refusals

router = APIRouter()
SITES_PER_PAGE = 50
SET_ASIDE = "file set aside"


class FleetView(selection.Query):
    site: str | None = None
    state: Literal["failing", "silent", "in alarm", "warming up", "healthy"] | None = None
    days: int = Field(default=91, ge=7, le=366)
    until: date | None = Field(default=None, ge=date(100, 1, 1), le=date(9000, 1, 1))
    page: int = Field(default=1, ge=1)


@router.get("/fleet")
def fleet(desk: AtDesk, view: Annotated[FleetView, Query()]) -> Response:
    snapshot, notices = desk.lookout.look(), open_notices(desk.home)
    everyone, wanted = standings(snapshot, notices), (view.site or "").casefold()
    chosen = [one for one in everyone if view.state in (None, one.state) and wanted in one.site.name.casefold()]
    paging = selection.Paging.of(len(chosen), view.page, SITES_PER_PAGE)
    held = [one.site.days[edge].item() for one in chosen for edge in (0, -1)] or [date.today()]
    days = np.datetime64(view.until or max(held)) + np.arange(1 - view.days, 1)
    return page(
        desk,
        "fleet.html",
        view=view,
        states=STATES,
        counts=Counter(one.state for one in everyone),
        rows=[(one, cells_of(one.site, days)) for one in chosen[paging.rows]],
        paging=paging,
        span=" to ".join(map(day_text, days[[0, -1]].tolist())),
        earlier=(days[0] - 1).item() if days[0].item() > min(held) else None,
        later=min((days[-1] + view.days).item(), max(held)) if days[-1].item() < max(held) else None,
        ticks=ticks_of(days),
        steps=SEVERITY_STEPS,
        notices=[notice for notice in notices if notice["kind"] != SET_ASIDE],
        damage=snapshot.damage,
        refusals=refusals(desk.home),
    )
