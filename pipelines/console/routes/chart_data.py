"""What passes between the pages and `static/chart.js`. Places on the axis are seconds, or row numbers."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Annotated, Any, Self

import pandas as pd
from fastapi import Query, Response
from pydantic import BaseModel, Field, FiniteFloat, model_validator
from pydantic_core import to_json

from pipelines.console.site_summary import SiteSummary
from pipelines.console.traces import places, seconds
from pipelines.store.web_addresses import incident_path, site_path

MOST_CHANNELS, SHOWN_CHANNELS = 40, 6
CONTEXT_ROWS = 48  # at least, on either side of an incident


class Window(BaseModel):
    channel: list[str] = Field(default=[], max_length=MOST_CHANNELS)
    start: FiniteFloat = Field(ge=-1e12)
    end: FiniteFloat = Field(le=1e12)
    columns: int = Field(default=1000, ge=10, le=4000)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end - self.start < 1e-6:
            raise ValueError("start must be before end")
        return self


InWindow = Annotated[Window, Query()]


def as_json(panels: Sequence[object]) -> Response:
    return Response(to_json(panels, inf_nan_mode="null"), media_type="application/json")


def spans(frame: pd.DataFrame, shades: Iterable[str], *, linked: bool = True) -> list[dict[str, Any]]:
    """Events, or marks, as the stretches to shade."""
    columns = {edge: places(frame[edge]).tolist() for edge in ("start", "end")}
    columns |= {"label": frame["kind"].tolist(), "channels": frame["channels"].tolist(), "shade": shades}
    columns |= {"href": map(incident_path, frame["event_id"])} if linked else {}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=False)]


def chart(source: str, extent: Sequence[float], rows: int, zone: str | None, **more: object) -> dict[str, Any]:
    """`zone` is None for row numbers. The view is the whole extent unless `more` gives one."""
    first, last = extent
    step = (last - first) / (rows - 1) if rows > 1 and last > first else 1.0
    whole = [first - step / 2, last + step / 2]
    return {"source": source, "extent": whole, "view": whole, "step": step, "zone": zone, "changes": []} | more


def site_chart(site: SiteSummary, incidents: pd.DataFrame, current: str | None = None) -> dict[str, Any] | None:
    """With the site's incidents; all but the `current` one are faint, if there is one. None if it has no readings."""
    if site.span is None:
        return None
    is_plain = incidents["event_id"] == current if current else incidents["quieted_by"].isna()
    shaded = spans(incidents, is_plain.map({True: "incident", False: "faint"}))
    extent = [float(seconds(edge)) for edge in site.span]
    # A clock without a zone is shown as written, which is what UTC does with it.
    return chart(f"{site_path(site.name)}/readings", extent, site.rows, site.timezone or "UTC", spans=shaded)


def around(start: datetime, end: datetime, step: float) -> list[float]:
    first, last = places(pd.Index([start, end])).tolist()
    margin = max(last - first, CONTEXT_ROWS * step)
    return [first - margin, last + margin]


def by_blame(channels: Sequence[str], blamed: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys([*blamed, *channels]) if name in channels]
