"""What the report lists of a site. It needs no readings, which are loaded only for the sites that are drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from anomaly_core.model.results import SiteResult
from anomaly_core.report import paths
from anomaly_core.report.axes import Moment, period_text
from anomaly_core.report.charts import Marks
from anomaly_core.series import Floats


@dataclass(frozen=True, eq=False)
class Outline:
    name: str
    rows: int
    train_rows: int
    is_scored: bool
    span: tuple[Moment, Moment] | None  # the first and the last reading
    trained_until: Moment | None  # the first reading after the training rows, or else the last
    events: pd.DataFrame  # with times on the site's clock
    load: Callable[[], SiteResult]
    is_too_short: bool = False

    @classmethod
    def of(cls, result: SiteResult) -> "Outline":
        series, events = result.series, result.events
        times, train_rows = series.timestamps, min(result.train_rows, len(series))
        if len(events) and (zone := getattr(times, "tz", None)):
            events = events.assign(start=events["start"].dt.tz_convert(zone), end=events["end"].dt.tz_convert(zone))
        return cls(
            name=series.site,
            rows=len(series),
            train_rows=train_rows,
            is_scored=not np.isnan(result.scored.score).all(),
            span=(times[0], times[-1]) if len(series) else None,
            trained_until=times[min(train_rows, len(series) - 1)] if train_rows else None,
            events=events,
            load=lambda: result,
            is_too_short=result.is_too_short,
        )

    @property
    def period(self) -> str:
        return period_text(*self.span) if self.span else ""

    @cached_property
    def marks(self) -> Marks | None:
        if self.span is None:
            return None
        incidents = training = ""
        if len(self.events):
            half_row = 0.5 / max(self.rows - 1, 1)
            starts, ends = (_places(self.events[edge], *self.span) for edge in ("start", "end"))
            incidents = paths.blocks(starts - half_row, ends + half_row)
        if self.trained_until is not None:
            training = paths.blocks(np.zeros(1), _places(pd.Series([self.trained_until]), *self.span))
        return Marks(incidents, training)


def _places(moments: pd.Series, first: Moment, last: Moment) -> Floats:
    """From 0 at the first reading to 1 at the last."""
    if first == last:
        return np.full(len(moments), 0.5)
    return np.clip(np.asarray((moments.array - first) / (last - first), float), 0, 1)
