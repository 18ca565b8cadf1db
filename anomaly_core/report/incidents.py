"""The incident report: the worst incidents drawn, the others listed, and an overview of each site."""

import html
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.alarms.sentences import ENDED
from anomaly_core.files import write_text
from anomaly_core.model.results import SiteResult
from anomaly_core.progress import tracked
from anomaly_core.report import charts, paths
from anomaly_core.report.axes import Moment, TimeAxis, number_text, period_text
from anomaly_core.report.charts import Chart, Marks
from anomaly_core.report.outline import Outline
from anomaly_core.report.page import render_page
from anomaly_core.report.shared import shared_faults
from anomaly_core.report.shortlist import Shortlist

DRAWN_INCIDENTS = 30
LISTED_INCIDENTS = 5000
DRAWN_SITES = 20
DRAWN_IN_NOTEBOOK = 5
DRAWN_CHANNELS = 3  # in each chart
LISTED_NOTES = 500
_INCIDENT_COLUMNS = ("event_id", "start", "end", "severity", "kind", "channels", "explanation", "status", "group_id")


@dataclass(eq=False)
class Site:
    """What the page needs of a site."""

    name: str
    number: int
    rows: int
    train_rows: int
    is_scored: bool
    period: str
    marks: Marks | None
    incidents: int
    worst: float
    is_too_short: bool
    channels: int = 0  # this and the next are known for a site that has an overview
    training_name: str = ""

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
    status: str
    group_id: str

    @property
    def period(self) -> str:
        return period_text(self.start, self.end)


def write_report(path: str | PathLike[str], sites: Iterable[SiteResult | Outline], **contents: Any) -> None:
    """Write `report_page` as one HTML file that needs nothing else, atomically."""
    write_text(Path(path), report_page(sites, **contents))


def notebook_view(sites: Iterable[SiteResult], **contents: Any) -> str:
    """The report's start, in a frame that keeps its styles and the notebook's apart."""
    page = report_page(sites, most_drawn=DRAWN_IN_NOTEBOOK, **contents)
    # A link within the page would otherwise load the notebook's own address into the frame.
    page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
    style = "width: 100%; height: 46rem; border: 1px solid #ccd; resize: vertical"
    return f'<iframe title="Incidents" sandbox style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def report_page(
    sites: Iterable[SiteResult | Outline],
    *,
    title: str,
    notes: Sequence[str] = (),
    notices: Sequence[tuple[str, bool]] = (),
    shared: Iterable[Mapping[str, Any]] | None = None,
    latest: int = 0,
    most_drawn: int | None = None,
) -> str:
    """An outline's readings are loaded only if something of it is drawn, and one site's at a time.
    `notices` tell what is amiss besides incidents, each with whether it is over.
    `shared` are the rows of `cross_site_patterns`, where they were looked for. The `latest` few incidents are also
    listed by time, so that a mild new one is not lost among severe old ones.
    """
    listed, kinds, loaders = Shortlist[Incident](LISTED_INCIDENTS), Counter[str](), {}
    newest = Shortlist[Incident](latest)
    for number, given in enumerate(sites, start=1):
        outline = given if isinstance(given, Outline) else Outline.of(given)
        site = _site(outline, number)
        loaders[site] = outline.load
        if site.incidents:
            kinds.update(outline.events["kind"].tolist())
            events = {
                "status": pd.Series([ENDED] * site.incidents),
                "group_id": outline.events["event_id"],
                **outline.events,
            }
            columns = {name: events[name].to_numpy(object) for name in _INCIDENT_COLUMNS}
            _shortlist(listed, site, columns, merits=outline.events["severity"].to_numpy(float))
            if latest:
                _shortlist(newest, site, columns, merits=pd.DatetimeIndex(outline.events["end"]).as_unit("us").asi8)

    incidents, ranked = listed.best_first(), sorted(loaders, key=lambda site: -site.concern)
    groups = _groups(incidents)
    drawings: dict[Incident, Chart | None] = dict.fromkeys(list(groups)[: most_drawn or DRAWN_INCIDENTS])
    shown = {*drawings, *(repeat for worst in drawings for repeat in groups[worst])}
    overviews: dict[Site, Chart | None] = dict.fromkeys(
        [site for site in ranked if site.rows][: most_drawn or DRAWN_SITES]
    )
    for site in tracked(list(dict.fromkeys([*overviews, *(one.site for one in drawings)])), "Drawing the report"):
        _draw(site, loaders[site](), drawings, overviews)
    return render_page(
        "incidents.html",
        title=title,
        sites=ranked,
        overviews={site: chart for site, chart in overviews.items() if chart},
        drawn=list(drawings.items()),
        repeats=groups,
        shown=len(shown),
        listed=[incident for incident in incidents if incident not in shown],
        latest=newest.best_first() if kinds.total() > latest else [],
        total=kinds.total(),
        kinds=kinds.most_common(),
        shared=None if shared is None else shared_faults(shared),
        on_page={incident.event_id: incident for incident in incidents},
        standing=[sentence for sentence, is_over in notices if not is_over],
        past=[sentence for sentence, is_over in notices if is_over],
        notes=notes[:LISTED_NOTES],
        unlisted_notes=max(0, len(notes) - LISTED_NOTES),
        band_spreads=charts.BAND_SPREADS,
        drawn_channels=DRAWN_CHANNELS,
        number_text=number_text,
        view_box=f"0 0 {paths.WIDTH} {paths.HEIGHT}",
    )


def _groups(incidents: list[Incident]) -> dict[Incident, list[Incident]]:
    """The worst of each group, with its repeats in time order."""
    groups: dict[tuple[Site, str], list[Incident]] = {}
    for incident in incidents:
        groups.setdefault((incident.site, incident.group_id), []).append(incident)
    return {worst: sorted(repeats, key=lambda repeat: repeat.start) for worst, *repeats in groups.values()}


def _site(outline: Outline, number: int) -> Site:
    count = len(outline.events)
    worst = float(outline.events["severity"].to_numpy().max()) if count else 0.0
    facts = outline.rows, outline.train_rows, outline.is_scored, outline.period, outline.marks
    return Site(outline.name, number, *facts, incidents=count, worst=worst, is_too_short=outline.is_too_short)


def _shortlist(best: Shortlist[Incident], site: Site, columns: Mapping[str, np.ndarray], merits: np.ndarray) -> None:
    for row in np.argsort(-merits, kind="stable"):
        if not best.would_keep(merits[row]):
            break
        best.add(merits[row], Incident(site, **{name: column[row] for name, column in columns.items()}))


def _draw(
    site: Site, result: SiteResult, drawings: dict[Incident, Chart | None], overviews: dict[Site, Chart | None]
) -> None:
    """Fill in the site's places among the drawings and the overviews."""
    series = result.series
    if not len(series):
        return  # its readings were taken back since it was outlined
    for incident in [one for one in drawings if one.site is site]:
        if columns := columns_named(incident.channels, series.channels)[:DRAWN_CHANNELS]:
            first, last = rows_at(series.timestamps, [incident.start, incident.end])
            drawings[incident] = charts.incident_chart(result, first, last, columns)
    if site in overviews and site.marks:
        site.channels = len(series.channels)
        site.training_name = "warm-up" if np.isnan(result.scored.score[: result.train_rows]).all() else "training"
        axis = TimeAxis(series.timestamps)
        overviews[site] = charts.overview_chart(result, axis, site.marks, telling_columns(result))


def rows_at(timestamps: pd.Index, moments: Sequence[Moment]) -> paths.Rows:
    return np.minimum(timestamps.searchsorted(pd.Index(moments, dtype=timestamps.dtype)), len(timestamps) - 1)


def columns_named(joined: str, channels: Sequence[str]) -> list[int]:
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


def telling_columns(result: SiteResult) -> list[int]:
    """The channels for an overview: those behind the most incidents, then those that vary, then any."""
    series = result.series
    blamed = Counter(result.events["top_channel"] if len(result.events) else ())
    sample = series.values[:: 1 + len(series) // 1000]
    varies = np.fmax.reduce(sample) > np.fmin.reduce(sample)
    ranked = sorted(range(len(series.channels)), key=lambda c: (-blamed[series.channels[c]], not varies[c]))
    return ranked[:DRAWN_CHANNELS]
