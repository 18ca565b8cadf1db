"""The readings and scores behind an incident: a chart, and the rows around its highest score."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anomaly_core.alarms.findings import SURROUNDING_ROWS
from anomaly_core.model.results import SiteResult
from anomaly_core.report.charts import Chart, incident_chart
from anomaly_core.report.incidents import DRAWN_CHANNELS, columns_named, rows_at
from pipelines.monitoring.clock import date_of, shifted, site_times
from pipelines.monitoring.readings import stored_readings
from pipelines.monitoring.scores import as_scored, stored_scores
from pipelines.monitoring.site import Site
from pipelines.monitoring.site_results import events_frame
from pipelines.store.lake import Record

ROWS_ON_EACH_SIDE = 5


@dataclass(frozen=True)
class Row:
    """Of the top channel. What is missing is None."""

    time: pd.Timestamp
    reading: float | None
    expected: float | None
    score: float | None
    alarm: bool
    receipt: int | None
    is_highest: bool


@dataclass(frozen=True)
class Exhibit:
    chart: Chart
    rows: list[Row]
    is_register: bool  # its readings are given as their rise per step


def exhibit_of(site: Site, event: Record) -> Exhibit | None:
    first, last = site.reach_back(date_of(event["start"]), SURROUNDING_ROWS), shifted(date_of(event["end"]), 2)
    grid = stored_readings(site, first, last)
    series, scored = as_scored(site, grid.series(site.name, site.timezone), stored_scores(site, first, last))
    if not len(series) or event["top_channel"] not in series.channels:
        return None
    moments = np.array([event[name] for name in ("start", "end", "peak_score_at")], "datetime64[us]")
    start, end, highest = rows_at(series.timestamps, list(site_times(moments, site.timezone)))
    top = series.channels.index(event["top_channel"])
    columns = columns_named(event["channels"], series.channels)[:DRAWN_CHANNELS] or [top]
    chart = incident_chart(SiteResult(series, scored, events_frame(site, [event]), 0), start, end, columns)
    judged = scored.as_judged(series).values[:, top]
    is_stored = event["top_channel"] in grid.channels
    receipts = grid.receipts[:, grid.channels.index(event["top_channel"])] if is_stored else np.zeros(len(series))
    rows = [
        Row(
            series.timestamps[row],
            _known(judged[row]),
            _known(scored.expected[row, top]),
            _known(scored.score[row]),
            bool(scored.alarm[row]),
            int(receipts[row]) or None,
            row == highest,
        )
        for row in range(max(0, highest - ROWS_ON_EACH_SIDE), min(len(series), highest + ROWS_ON_EACH_SIDE + 1))
    ]
    return Exhibit(chart, rows, bool((np.abs(judged - series.values[:, top]) > 0).any()))


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
