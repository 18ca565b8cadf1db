"""Filling the console's templates, and the wording that they share."""

from datetime import datetime
from typing import Annotated, Any

import numpy as np
import pandas as pd
from fastapi import Depends, Form, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import BeforeValidator

from anomaly_core.report.axes import moment_text, number_text, period_text
from anomaly_core.report.page import render_page
from pipelines.console.desk import Desk
from pipelines.console.heat_map import heat_of
from pipelines.monitoring.clock import site_times
from pipelines.store.web_addresses import incident_path, site_path

LONGEST_COMMENT = 2000
STANDINGS = {
    "open": "Open",
    "confirmed": "Confirmed",
    "false-alarm": "False alarm",
    "new-normal": "New normal",
    "kept-quiet": "Kept quiet",
}


async def _desk(request: Request) -> Desk:
    return request.app.state.desk


def _as_typed(text: object) -> str:
    """A browser sends each line's end as two characters."""
    return "\n".join(str(text).strip().splitlines())


AtDesk = Annotated[Desk, Depends(_desk)]
Comment = Annotated[str, Form(max_length=LONGEST_COMMENT), BeforeValidator(_as_typed)]


def on_clock(stored: datetime | np.datetime64, timezone: str | None) -> pd.Timestamp:
    return site_times(np.array([stored], "datetime64[us]"), timezone or None)[0]


def period(start: datetime | np.datetime64, end: datetime | np.datetime64, timezone: str | None) -> str:
    return period_text(on_clock(start, timezone), on_clock(end, timezone))


def page(desk: Desk | None, template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    """Without a desk, the page tells nothing of the home."""
    helpers = period, period_text, moment_text, number_text, on_clock, heat_of, incident_path, site_path
    shared: dict[str, object] = {"desk": desk, "standings": STANDINGS, "longest_comment": LONGEST_COMMENT}
    shared |= {helper.__name__: helper for helper in helpers}
    return HTMLResponse(render_page(template, "pipelines.console", **shared, **context), status)


def see(path: str) -> RedirectResponse:
    return RedirectResponse(path, 303)
