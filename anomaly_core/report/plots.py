"""A site's readings against what was expected, as a matplotlib figure."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from anomaly_core.model.results import SiteResult
from anomaly_core.report.charts import BAND_SPREADS, fitted_axis, surroundings
from anomaly_core.report.incidents import DRAWN_CHANNELS, columns_named, rows_at, telling_columns

READING, EXPECTED, INCIDENT, TRAINING = "#1f2933", "#2f6fb5", "#d1352b", "#9aa5b1"
WIDTH, PANEL_HEIGHT = 10.0, 1.7  # inches
MOST_POINTS = 4000  # a longer series is drawn as the extremes of so many stretches
PLAIN: dict[str, Any] = {"parse_math": False}  # a name may hold dollar signs


def plot_site(site: SiteResult, columns: Sequence[int], event: pd.Series | None) -> Figure:
    """As `draw_site`, on a figure that pyplot can show."""
    from matplotlib import pyplot  # it chooses a backend

    figure = draw_site(pyplot.figure(), site, columns, event)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook would show it twice
    return figure


def draw_site(figure: Figure, site: SiteResult, columns: Sequence[int], event: pd.Series | None) -> Figure:
    """These channels, or else the telling ones; around the event, or else over all the rows."""
    series, rows, title = site.series, slice(0, len(site.series)), site.series.site
    if event is not None:
        first, last = rows_at(series.timestamps, [event["start"], event["end"]])
        rows, title = surroundings(series, first, last), textwrap.fill(event["explanation"], 120)
        columns = columns or columns_named(event["channels"], series.channels)[:DRAWN_CHANNELS]
    columns, scored = columns or telling_columns(site), site.scored[rows]
    x, values = _places(series.timestamps), scored.as_judged(series[rows]).values
    heights = [1.0] * len(columns) + [0.7]
    figure.set(size_inches=(WIDTH, 0.9 + PANEL_HEIGHT * sum(heights)), layout_engine="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for panel, column in zip(axes, columns, strict=False):
        _draw_channel(panel, x[rows], values[:, column], scored.expected[:, column], scored.spread[:, column])
        is_register = (np.abs(values[:, column] - series.values[rows, column]) > 0).any()
        panel.set_title(
            series.channels[column] + ", rise per step" * int(is_register), size="medium", loc="left", **PLAIN
        )
    axes[-1].plot(*_thinned(x[rows], scored.score), color=READING, linewidth=0.8)
    axes[-1].axhline(1, color=INCIDENT, linewidth=0.8, linestyle="--")
    axes[-1].set_title("Score: above 1 is an alarm", size="medium", loc="left")
    for panel in axes:
        _shade(panel, site, x)
        panel.spines[["top", "right"]].set_visible(False)
    if rows.stop - rows.start > 1:
        axes[-1].set_xlim(x[rows][0], x[rows][-1])
    if series.has_clock:
        axes[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator(tz=series.timestamps.tz))
        axes[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=series.timestamps.tz))
    shades = [Patch(color=INCIDENT, alpha=0.25, label="Incident"), Patch(color=TRAINING, alpha=0.2, label="Training")]
    handles = [*axes[0].get_legend_handles_labels()[0], *shades[: 1 + (site.train_rows > rows.start)]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.suptitle(title, size="medium", x=0.01, ha="left", weight="bold", **PLAIN)
    return figure


def _places(timestamps: pd.Index) -> np.ndarray:
    if not isinstance(timestamps, pd.DatetimeIndex):
        return timestamps.to_numpy(float)
    return dates.date2num((timestamps.tz_convert(None) if timestamps.tz else timestamps).to_numpy())


def _draw_channel(panel: Axes, x: np.ndarray, readings: np.ndarray, expected: np.ndarray, spread: np.ndarray) -> None:
    low, high = expected - BAND_SPREADS * spread, expected + BAND_SPREADS * spread
    starts = np.arange(0, len(x), -(-len(x) // MOST_POINTS))
    band = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    panel.fill_between(x[starts], *band, color=EXPECTED, alpha=0.18, linewidth=0, label="Usual range")
    panel.plot(*_thinned(x, expected), color=EXPECTED, linewidth=0.8, label="Expected")
    read = ~np.isnan(readings)
    is_lone = read & ~np.append(False, read[:-1]) & ~np.append(read[1:], False)
    panel.plot(*_thinned(x, readings), color=READING, linewidth=0.9, label="Reading")
    panel.plot(x[is_lone], readings[is_lone], ".", color=READING, markersize=2)
    if axis := fitted_axis(np.clip(np.concatenate([readings, *band]), -1e300, 1e300)):
        panel.set_ylim(axis.low, axis.high)


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(x) <= 2 * MOST_POINTS:
        return x, y
    starts = np.arange(0, len(x), len(x) // MOST_POINTS)
    return x[starts].repeat(2), np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()


def _shade(panel: Axes, site: SiteResult, x: np.ndarray) -> None:
    half_step = np.median(np.diff(x)) / 2 if len(x) > 1 else 0.5
    starts, ends = (_places(pd.Index(site.events[edge])) for edge in ("start", "end"))
    spans = list(zip(starts - half_step, ends - starts + 2 * half_step, strict=True))
    style: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "zorder": 0}
    panel.broken_barh(spans, (0, 1), color=INCIDENT, alpha=0.25, linewidth=0.8, **style)
    if site.train_rows:
        panel.broken_barh([(x[0], x[site.train_rows - 1] - x[0])], (0, 1), color=TRAINING, alpha=0.2, **style)
