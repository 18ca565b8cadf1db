"""Errors in forecasting each channel from its own recent past and its daily and weekly cycles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from anomaly_core.detectors.retired.first_auto.view import Measures, Setting, View
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import Grid
from anomaly_core.signals.rolling import Rolling, lagged

LAGS = 6
LEVEL_SPANS = (12, 24)  # longer memory, as two means and not as many more lags
SEASON_LAGS = 4
SPAN = 16  # steps over which errors are averaged; a causal alarm can outlast its fault by as many


@dataclass(frozen=True, eq=False)
class Forecast(View):
    coefficients: Floats  # a row per channel
    noisiness: Floats  # a column: each channel's forecast error as a share of its swing

    def measure(self, grid: Grid, setting: Setting) -> Measures:
        baselines = _baselines(grid, setting)
        forecasts = np.array(list(map(np.matmul, self.coefficients, _inputs(grid, baselines))))
        return _measures(np.where(_usable(grid), grid.values - forecasts, np.nan), grid, baselines, setting)

    def reach(self, setting: Setting) -> int:
        seasons = max((season.reach for season in setting.seasons), default=0)
        return (seasons or setting.rolling.memory) + max(LEVEL_SPANS) + SPAN


def _baselines(grid: Grid, setting: Setting) -> list[Floats]:
    return [season.baseline(grid, causal=setting.rolling.causal) for season in setting.seasons]


def _inputs(grid: Grid, baselines: list[Floats]) -> Iterator[Floats]:
    """For each channel, a table with a row per input."""
    for channel, values in enumerate(grid.values):
        past = [lagged(values, lag) for lag in range(1, LAGS + 1)]
        early = np.concatenate([np.full(max(LEVEL_SPANS), values[0]), values[:-1]])
        levels = [np.convolve(early, np.full(span, 1 / span), "valid")[-len(values) :] for span in LEVEL_SPANS]
        cycles = [lagged(baseline[channel], lag) for baseline in baselines for lag in range(SEASON_LAGS)]
        yield np.array([*past, *levels, *cycles, np.ones(len(values))])


def _usable(grid: Grid) -> Flags:
    """The readings whose lags are all known."""
    usable = grid.read & Rolling(causal=True, memory=0).min(grid.known, LAGS + 1)
    usable[:, :LAGS] = False
    return usable


def _measures(errors: Floats, grid: Grid, baselines: list[Floats], setting: Setting) -> Measures:
    rolling = setting.rolling
    yield "error", np.abs(errors)
    if rolling.causal:
        yield "recent error", rolling.mean(np.abs(errors), SPAN)
        yield "bias", np.abs(rolling.mean(errors, SPAN))
    # A forecast soon follows a faulty sensor, so the reading is also held against its season alone.
    departure = grid.readings - (baselines[-1] if baselines else 0)
    if not any(season.reach for season in setting.seasons):
        departure -= rolling.median(departure, 0)
    yield "departure", np.abs(departure)
    if rolling.causal:
        yield "mean departure", np.abs(rolling.mean(departure, SPAN))
