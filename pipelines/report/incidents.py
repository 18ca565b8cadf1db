"""The incident report: the worst incidents drawn, the others listed, and an overview of each site."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.results import SiteResult
from pipelines.report import charts, paths
from pipelines.report.axes import Moment, TimeAxis, number_text, period_text
from pipelines.report.charts import Chart, Marks
from pipelines.report.page import write_page
from pipelines.report.shared import shared_faults
from pipelines.report.shortlist import Shortlist

DRAWN_INCIDENTS = 30
LISTED_INCIDENTS = 5000
DRAWN_SITES = 20
DRAWN_CHANNELS = 3  # in each chart
LISTED_NOTES = 500
_INCIDENT_COLUMNS = ("event_id", "start", "end", "severity", "kind", "channels", "explanation")


@dataclass(eq=False)
class Site:
    """What the page needs of a site, once its readings are gone."""

    name: str
    number: int
    rows: int
    channels: int
    train_rows: int
    is_scored: bool
    training_name: str
    period: str = ""
    marks: Marks | None = None
    incidents: int = 0
    worst: float = 0.0

    @property
    def concern(self) -> float:
        return self.worst if self.incidents else -1.0


@dataclass(frozen=True, eq=False)
class Incident:
    site: Site
    event_id: str
    start: Moment
    end: Moment
    severity: float
    kind: str
    channels: str
    explanation: str

    @property
    def period(self) -> str:
        return period_text(self.start, self.end)


@dataclass
class _Findings:
    sites: list[Site] = field(default_factory=list)
    listed: Shortlist[Incident] = field(default_factory=lambda: Shortlist(LISTED_INCIDENTS))
    drawn: Shortlist[Chart | None] = field(default_factory=lambda: Shortlist(DRAWN_INCIDENTS))
    overviews: Shortlist[tuple[Site, Chart]] = field(default_factory=lambda: Shortlist(DRAWN_SITES))
    kinds: Counter[str] = field(default_factory=Counter)


def write_report(
    path: str | PathLike[str],
    sites: Iterable[SiteResult],
    *,
    title: str,
    notes: Sequence[str] = (),
    shared: Iterable[Mapping[str, Any]] | None = None,
) -> None:
    """Write one HTML file that needs nothing else, atomically.

    `sites` is read once and no site's readings are kept, so a generator needs memory for only one at a time.
    `shared` are the rows of `cross_site_patterns`, where they were looked for.
    """
    findings = _Findings()
    for result in sites:
        _add_site(findings, result)
        del result  # or it would live on while the generator loads the next
    incidents, drawings = findings.listed.best_first(), findings.drawn.best_first()
    write_page(
        Path(path),
        "incidents.html",
        title=title,
        sites=sorted(findings.sites, key=lambda site: -site.concern),
        overviews=dict(findings.overviews.best_first()),
        drawn=list(zip(incidents, drawings, strict=False)),
        listed=incidents[len(drawings) :],
        total=findings.kinds.total(),
        kinds=findings.kinds.most_common(),
        shared=None if shared is None else shared_faults(shared),
        on_page={incident.event_id: incident for incident in incidents},
        notes=notes[:LISTED_NOTES],
        unlisted_notes=max(0, len(notes) - LISTED_NOTES),
        band_spreads=charts.BAND_SPREADS,
        drawn_channels=DRAWN_CHANNELS,
        number_text=number_text,
        view_box=f"0 0 {paths.WIDTH} {paths.HEIGHT}",
    )


def _add_site(findings: _Findings, result: SiteResult) -> None:
    series, unscored = result.series, np.isnan(result.scored.score)
    site = Site(
        name=series.site,
        number=len(findings.sites) + 1,
        rows=len(series),
        channels=len(series.channels),
        train_rows=min(result.train_rows, len(series)),
        is_scored=not unscored.all(),
        training_name="warm-up" if unscored[: result.train_rows].all() else "training",
    )
    findings.sites.append(site)
    if not len(series):
        return
    events = _events_of(result)
    firsts, lasts = (_rows_at(series.timestamps, events[edge]) for edge in ("start", "end"))
    axis = TimeAxis(series.timestamps)
    site.period = period_text(series.timestamps[0], series.timestamps[-1])
    site.marks = charts.marks(axis, firsts, lasts, site.train_rows)
    site.incidents, site.worst = len(firsts), float(events["severity"].max(initial=0.0))
    findings.kinds.update(events["kind"])

    for row in np.argsort(-events["severity"], kind="stable"):
        incident = Incident(site, **{name: column[row] for name, column in events.items()})
        if not findings.listed.would_keep(incident.severity):
            break
        findings.listed.add(incident.severity, incident)
        if findings.drawn.would_keep(incident.severity):
            columns = _columns_named(incident.channels, series.channels)[:DRAWN_CHANNELS]
            chart = charts.incident_chart(result, firsts[row], lasts[row], columns) if columns else None
            findings.drawn.add(incident.severity, chart)
    if findings.overviews.would_keep(site.concern):
        overview = charts.overview_chart(result, axis, site.marks, _telling_columns(result))
        findings.overviews.add(site.concern, (site, overview))


def _events_of(result: SiteResult) -> dict[str, np.ndarray]:
    """The events' columns, with times on the site's clock: they may have been stored in another zone."""
    if result.events.empty:
        return {name: np.empty(0) for name in _INCIDENT_COLUMNS}
    columns = {name: result.events[name] for name in _INCIDENT_COLUMNS}
    if zone := getattr(result.series.timestamps, "tz", None):
        columns |= {edge: columns[edge].dt.tz_convert(zone) for edge in ("start", "end")}
    return {name: column.to_numpy(float if name == "severity" else object) for name, column in columns.items()}


def _rows_at(timestamps: pd.Index, moments: np.ndarray) -> paths.Rows:
    if not len(moments):
        return np.empty(0, np.intp)
    return np.minimum(timestamps.searchsorted(pd.Index(moments, dtype=timestamps.dtype)), len(timestamps) - 1)


def _columns_named(joined: str, channels: Sequence[str]) -> list[int]:
    """The columns of the channels that were joined with ", ", which a name may itself contain."""
    columns, rest = [], f"{joined}, "
    while rest:
        name = max((name for name in channels if rest.startswith(f"{name}, ")), key=len, default=None)
        if name is None:
            rest = rest.partition(", ")[2]
        else:
            columns.append(channels.index(name))
            rest = rest[len(name) + 2 :]
    return columns


def _telling_columns(result: SiteResult) -> list[int]:
    """The channels for an overview: those behind the most incidents, then those that vary, then any."""
    series = result.series
    blamed = Counter(result.events["top_channel"] if len(result.events) else ())
    sample = series.values[:: 1 + len(series) // 1000]
    varies = np.fmax.reduce(sample) > np.fmin.reduce(sample)
    ranked = sorted(range(len(series.channels)), key=lambda c: (-blamed[series.channels[c]], not varies[c]))
    return ranked[:DRAWN_CHANNELS]
