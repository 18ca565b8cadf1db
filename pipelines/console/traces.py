"""A channel's readings for a chart. Thinning only chooses rows, so each point is a true reading at its true time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from anomaly_core.model.results import SiteResult
from anomaly_core.report.charts import BAND_SPREADS
from anomaly_core.series import Floats
from pipelines.monitoring.clock import Times, stored_times

TIME, VALUE, EXPECTED, SPREAD = range(4)
PAUSE = 1.5  # times a long usual step: a longer one breaks the line


@dataclass(frozen=True, eq=False)
class Trace:
    points: Floats  # a row each for TIME, VALUE, EXPECTED and SPREAD; a column for each reading that is not missing
    longest_step: float
    is_rise: bool = False  # a register, shown as the model sees it
    resolution: float = 0.0  # the width of the bins that it was thinned by

    @classmethod
    def of(cls, times: Floats, readings: Floats, observed: Floats, expected: Floats, spread: Floats) -> "Trace":
        """`observed` is what a model held against `expected`. It differs from the readings only for a register."""
        differs = np.abs(observed - readings) > 0
        is_rise = bool(differs.any())
        # Where no model has judged a register, there are only its readings, which are on another scale.
        rows = differs if is_rise else ~np.isnan(readings)
        points = np.stack([times, observed if is_rise else readings, expected, spread])
        points = points if rows.all() else points[:, rows]
        steps = np.diff(points[TIME, :10_000])
        return cls(points, PAUSE * float(np.quantile(steps, 0.9)) if len(steps) else 0.0, is_rise)

    def __len__(self) -> int:
        return self.points.shape[1]

    def within(self, start: float, end: float) -> "Trace":
        """With a neighbour on either side, so that the line reaches the chart's edges."""
        first, stop = self.points[TIME].searchsorted([start, end])
        return replace(self, points=self.points[:, max(first - 1, 0) : stop + 1])

    def thinned(self, width: float) -> "Trace":
        """The lowest and the highest reading in each bin of this width, so that no spike or dip is lost."""
        if len(self) < 3 or width <= 0:
            return self
        values, bins = self.points[VALUE], np.floor(self.points[TIME] / width)
        starts = np.flatnonzero(np.r_[True, bins[1:] != bins[:-1]])
        sizes, kept = np.diff(starts, append=len(self)), np.zeros(len(self), bool)
        for extreme in (np.minimum, np.maximum):
            reaching = np.flatnonzero(values == extreme.reduceat(values, starts).repeat(sizes))
            kept[reaching[reaching.searchsorted(starts)]] = True
        kept[[0, -1]] = True
        return replace(self, points=self.points[:, kept], resolution=self.resolution + width)


def seconds(times: Times | np.datetime64) -> Any:
    """Stored times as a chart counts them."""
    return (times - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def places(moments: pd.Index | pd.Series) -> Floats:
    """Where these times, or row numbers, lie on a chart's axis."""
    return seconds(stored_times(moments)) if moments.dtype.kind == "M" else moments.to_numpy(float)


def traces_of(result: SiteResult) -> dict[str, Trace]:
    series, scored = result.series, result.scored
    times, lines = (
        places(series.timestamps),
        (series.values, scored.as_judged(series).values, scored.expected, scored.spread),
    )
    return {name: Trace.of(times, *(line[:, at] for line in lines)) for at, name in enumerate(series.channels)}


def joined(parts: Sequence[Trace]) -> Trace:
    is_rise = any(part.is_rise for part in parts)
    parts = [part for part in parts if part.is_rise == is_rise]
    return Trace(
        np.hstack([np.empty((4, 0)), *(part.points for part in parts)]),
        max((part.longest_step for part in parts), default=0.0),
        is_rise,
        max((part.resolution for part in parts), default=0.0),
    )


def panel(name: str, trace: Trace, start: float, end: float, columns: int) -> dict[str, Any]:
    """What the chart's script draws of a trace, on so many columns of pixels. NaN breaks a line."""
    trace = trace.within(start, end)
    if len(trace) > 2 * columns:
        trace = trace.thinned((end - start) / columns)
    # Points of neighbouring bins may lie two bins apart.
    gaps = np.flatnonzero(np.diff(trace.points[TIME]) > trace.longest_step + 2 * trace.resolution) + 1
    breaks = np.full((4, len(gaps)), np.nan)
    breaks[TIME] = (trace.points[TIME, gaps - 1] + trace.points[TIME, gaps]) / 2
    times, values, expected, spread = np.insert(trace.points, gaps, breaks, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        lines = times, values, expected, expected - BAND_SPREADS * spread, expected + BAND_SPREADS * spread
    return {
        "channel": name,
        "isRise": trace.is_rise,
        "isThinned": trace.resolution > 0,
        "lines": [line.tolist() for line in lines],
    }
