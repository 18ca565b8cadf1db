"""What each channel should have read, for a method that does not say so itself."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from anomaly_core.detectors.contract import State
from anomaly_core.series import Floats, Series
from anomaly_core.signals.even_steps import Grid, Integers, Layout
from anomaly_core.signals.regression import mean_and_precision, step_weights, unexplained
from anomaly_core.signals.rolling import Rolling, quantiles
from anomaly_core.signals.seasons import Season

SHORT_SPANS = (97, 337)  # for the recent level; even the shorter outlasts most faults twice over
SHORTER_SPAN_GAIN = 2.0  # a shorter span follows faults sooner, so it must be this much better
PULL_LIMIT = 3  # usual departures: how far a faulty channel can pull the others' expected readings
QUANTILE, DEVIATIONS = 0.8, 1.28  # so much of normal noise lies within so many standard deviations
MOST_MEDIANS = 2.5  # normal noise has 1.5
ROUNDING = 1e-10  # spreads: an expected reading nearer to zero than this is zero
SMALLEST_SPREAD = 0.01  # in a channel's own scale


@dataclass(frozen=True, eq=False)
class Expectation:
    """The season's usual reading, moved to the recent level, and then by what the other channels are doing.

    It looks only backwards, so that after a change it still shows what went before. Unlike a forecast, it ignores
    the channel's latest readings, which during a fault are the wrong ones.
    """

    layout: Layout
    season: Season | None
    spans: Integers
    usual_departure: Floats
    precision: Floats
    spread: Floats

    @classmethod
    def fit(cls, train: Series) -> Expectation:
        layout = Layout.fit(train)
        grid, rolling = layout.grid(train), Rolling.of(layout, causal=True)
        options = {season: _baseline(grid, season) for season in [None, *Season.all_in(grid, layout)]}
        season = min(options, key=lambda option: np.log(_spread(grid.readings - options[option])).sum())
        departures = grid.readings - options[season]

        choices = np.array([rolling.memory, *(span for span in SHORT_SPANS[::-1] if span < rolling.memory)])
        errors = np.hstack([_spread(departures - rolling.median(departures, 0, span)) for span in choices])
        spans = choices[(errors <= SHORTER_SPAN_GAIN * errors.min(axis=1, keepdims=True)).argmax(axis=1)]
        departures -= _level(departures, spans, rolling)

        usual = _spread(departures)
        pulls = _pulls(departures, usual)
        _, precision = mean_and_precision(pulls, grid.read, step_weights(pulls, grid.read))
        spread = _spread(departures - _implied(departures, usual, precision))
        return cls(layout, season, spans, usual, precision, spread)

    @property
    def context_rows(self) -> int:
        return (self.season.reach if self.season else 0) + int(self.spans.max()) + self.layout.reach

    def of(self, series: Series) -> tuple[Floats, Floats]:
        """The expected readings and their usual error, in the shape and units of `series.values`."""
        grid = self.layout.grid(series)
        expected = _baseline(grid, self.season)
        expected += _level(grid.readings - expected, self.spans, Rolling.of(self.layout, causal=True))
        expected += _implied(grid.readings - expected, self.usual_departure, self.precision)
        spread = np.tile(self.spread.T * self.layout.scale, (len(series), 1))
        expected = expected.T[grid.rows] * self.layout.scale + self.layout.centre
        return np.where(np.abs(expected) < ROUNDING * spread, 0, expected), spread

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def restore(cls, state: State) -> Expectation:
        season = Season(**state["season"]) if state["season"] else None
        parts: State = {"layout": Layout(**state["layout"]), "season": season}
        return cls(**state | parts)


def _baseline(grid: Grid, season: Season | None) -> Floats:
    return season.baseline(grid, causal=True) if season else np.zeros_like(grid.values)


def _level(departures: Floats, spans: Integers, rolling: Rolling) -> Floats:
    return np.vstack([rolling.median(row[None], 0, span) for row, span in zip(departures, spans, strict=True)])


def _spread(errors: Floats) -> Floats:
    """A standard deviation. The median holds it down where a long fault fills the upper quantile."""
    median, upper = quantiles(np.abs(errors), [0.5, QUANTILE], empty=1)
    return np.maximum(np.minimum(upper / DEVIATIONS, MOST_MEDIANS * median), SMALLEST_SPREAD)


def _pulls(departures: Floats, usual: Floats) -> Floats:
    return np.nan_to_num(np.clip(departures / usual, -PULL_LIMIT, PULL_LIMIT))


def _implied(departures: Floats, usual: Floats, precision: Floats) -> Floats:
    """The departure of each channel that the other channels' departures imply."""
    pulls = _pulls(departures, usual)
    return usual * (pulls - unexplained(pulls, np.ones(pulls.shape, bool), np.zeros_like(usual), precision))
