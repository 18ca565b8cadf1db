"""The charts of an incident and of a site, as plain data for `templates/chart.html`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anomaly_core.model.results import SiteResult
from anomaly_core.report import paths
from anomaly_core.report.axes import Tick, TimeAxis, ValueAxis, number_text
from anomaly_core.report.relations import Web, relations_web
from anomaly_core.series import Floats, Series

BAND_SPREADS = 3  # the band's half-width
_CONTEXT_ROWS = 48  # at least, on either side of an incident
_OFF_SCALE = 50  # times the usual range: a reading further out would flatten all the others
_LARGEST = 1e300  # leaves room for arithmetic
_SCORE_RANGE = (0.1, 100.0)


@dataclass(frozen=True)
class Panel:
    """One channel, or the score. Lines, dots and the band are SVG paths."""

    name: str
    ticks: Sequence[Tick] = ()
    line: str = ""
    dots: str = ""
    band: str = ""
    expected: str = ""
    alarm_line: str = ""
    alarm_dots: str = ""
    threshold: float | None = None
    remark: str = ""


@dataclass(frozen=True)
class Marks:
    """The SVG paths that shade a time axis."""

    incidents: str
    training: str


@dataclass(frozen=True)
class Chart:
    panels: list[Panel]
    marks: Marks
    ticks: list[Tick]
    caption: str
    relations: Web | None = None

    @property
    def longest_label(self) -> int:
        return max((len(tick.label) for panel in self.panels for tick in panel.ticks), default=0)


def _marks(x: Floats, first: int, last: int, train_rows: int) -> Marks:
    """Shading for the incident from the row `first` to the row `last`, and for the training rows."""
    half_row = (x[1:1000] - x[: len(x[1:1000])]).min(initial=1.0) / 2
    incidents = paths.blocks(x[[first]] - half_row, x[[last]] + half_row)
    training = (
        paths.blocks(np.zeros(1), x[[train_rows]] if train_rows < len(x) else np.ones(1)) if train_rows > 0 else ""
    )
    return Marks(incidents, training)


def incident_chart(site: SiteResult, first: int, last: int, columns: Sequence[int]) -> Chart:
    """These channels against what was expected, from somewhat before the row `first` to somewhat after `last`."""
    relations = relations_web(site, first, last, columns)
    rows = surroundings(site.series, first, last)
    axis, scored = TimeAxis(site.series.timestamps[rows]), site.scored[rows]
    values = scored.as_judged(site.series[rows]).values
    registers = np.flatnonzero((np.abs(values - site.series.values[rows]) > 0).any(axis=0))
    first, last = first - rows.start, last - rows.start
    panels = [
        _channel_panel(
            site.series.channels[column] + (", rise per step" if column in registers else ""),
            axis.rows,
            values[:, column],
            (scored.expected[:, column], scored.spread[:, column]),
            slice(first, last + 1),
        )
        for column in columns
    ]
    shading = _marks(axis.rows, first, last, site.train_rows - rows.start)
    return Chart(panels, shading, axis.ticks(), axis.caption, relations)


def overview_chart(site: SiteResult, axis: TimeAxis, shading: Marks, columns: Sequence[int]) -> Chart:
    """These channels and the score, over the site's whole history."""
    series = site.series
    panels = [_channel_panel(series.channels[column], axis.rows, series.values[:, column]) for column in columns]
    if not np.isnan(site.scored.score).all():
        panels.append(_score_panel(axis.rows, site.scored.score))
    return Chart(panels, shading, axis.ticks(), axis.caption)


def surroundings(series: Series, first: int, last: int) -> slice:
    """The rows around an incident, short of any outage so long that it would squeeze the incident to a sliver."""
    context = max(_CONTEXT_ROWS, last - first)
    start = max(0, first - context)
    x = TimeAxis(series.timestamps[start : last + 1 + context]).rows
    if len(x) == 1:
        return slice(start, start + 1)
    begins, ends = x[first - start], x[last - start]
    reach = 3 * max(ends - begins, context * np.median(np.diff(x)))
    return slice(*(start + x.searchsorted([begins - reach, ends + reach])).tolist())


def _channel_panel(
    name: str, x: Floats, readings: Floats, expectation: tuple[Floats, Floats] | None = None, incident: slice = slice(0)
) -> Panel:
    drawn = [_bounded(readings)]
    if expectation is not None:
        expected, spread = map(_bounded, expectation)
        drawn += [expected, expected - BAND_SPREADS * spread, expected + BAND_SPREADS * spread]
    axis = fitted_axis(np.concatenate(drawn))
    remark = _remark_on(readings, axis)
    if axis is None:
        return Panel(name, remark=remark)
    y, *expected_y = map(axis.place, drawn)
    line, dots = paths.line(x, y)
    if not expected_y:
        return Panel(name, axis.ticks(), line, dots, remark=remark)
    centre, low, high = expected_y
    band, expected_line = paths.band(x, low, high), paths.line(x, centre)[0]
    alarm_line, alarm_dots = paths.line(x[incident], y[incident])
    return Panel(name, axis.ticks(), line, dots, band, expected_line, alarm_line, alarm_dots, remark=remark)


def _remark_on(readings: Floats, axis: ValueAxis | None) -> str:
    """What the line alone would not tell."""
    lowest, highest = np.fmin.reduce(readings), np.fmax.reduce(readings)
    if axis is None or np.isnan(lowest):
        return "no readings"
    if beyond := [value for value in sorted({lowest, highest}) if not axis.low <= value <= axis.high]:
        return f"off the scale, reaching {' and '.join(map(number_text, beyond))}"
    return f"constant at {lowest:,.10g}" if lowest == highest else ""


def _score_panel(x: Floats, score: Floats) -> Panel:
    """On a logarithmic axis, so that one huge score does not hide the near misses."""
    logs = np.log10(np.clip(score, *_SCORE_RANGE))
    axis = ValueAxis.around(math.log10(_SCORE_RANGE[0]), max(1.0, float(np.nanmax(logs))))
    powers = np.arange(math.ceil(axis.low), axis.high)
    ticks = [Tick(at, f"{10**power:g}") for at, power in zip(axis.place(powers), powers, strict=True)]
    line, dots = paths.line(x, axis.place(logs))
    threshold = float(axis.place(np.zeros(1))[0])
    remark = f"alarms above 1; highest {number_text(np.nanmax(score))}"
    return Panel("Anomaly score", ticks, line, dots, threshold=threshold, remark=remark)


def _bounded(values: Floats) -> Floats:
    return np.clip(values, -_LARGEST, _LARGEST)


def fitted_axis(values: Floats) -> ValueAxis | None:
    """An axis that holds all of `values` but the absurd ones, such as a logger's 1e38. None if all are missing."""
    values = values[~np.isnan(values)]
    if not len(values):
        return None
    sample = np.sort(values[:: 1 + len(values) // 2000])
    # The narrower range tells a long run of absurd values; the wider one spares a machine that is mostly idle.
    for tail, reach in ((len(sample) // 5, _OFF_SCALE**3), (len(sample) // 100, _OFF_SCALE)):
        low, high = float(sample[tail]), float(sample[-1 - tail])
        if high > low:
            values = values[(values >= low - reach * (high - low)) & (values <= high + reach * (high - low))]
    return ValueAxis.around(float(values.min()), float(values.max()))
