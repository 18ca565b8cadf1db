"""From windows to graphs: which pairs are watched, what is normal for them, and which edges stay."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from anomaly_core.graphs.measures import PEARSON, Pairs, measure_pairs, windows_of
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.regression import mean_and_precision, robust_ridge, step_weights, unexplained

Singles = NDArray[np.float32]

FULLY_JOINED = 6  # up to this many channels, as in the paper's data, every pair is watched
PARTNERS = 3  # beyond that, each channel picks this many
SAMPLED_WINDOWS = 2000
SAMPLED_ROWS = 20_000
MEMORY_ROWS = 2
LEAST_SPREAD = 0.03  # in standard deviations: a relation that looks exact is not trusted to be
ROUNDING = 1e-6  # switches give correlations of exactly 0.25, which rounding must not push either way


@dataclass(frozen=True, eq=False)
class Graphs:
    """A graph for each window. Single precision makes them the same whether just built or read from a table."""

    readings: Singles  # graphs by channels by rows; NaN where missing
    unexplained: Singles  # the same shape: what the other channels leave unexplained, in usual errors
    measures: Singles  # graphs by pairs by `MEASURES`
    kept: Flags  # graphs by pairs: whether the edge is there

    def __len__(self) -> int:
        return len(self.readings)

    def __getitem__(self, chosen: slice | NDArray) -> Graphs:
        return Graphs(*(getattr(self, part.name)[chosen] for part in fields(self)))


@dataclass(frozen=True, eq=False)
class Relations:
    """How standardised channels normally move together."""

    pairs: Pairs
    usual: Floats  # pairs by `MEASURES`: the median over the windows
    spread: Floats  # the same shape: the usual distance from that
    mean: Floats
    precision: Floats
    doubt: Floats  # how far each channel may be off without a fault, even if it never was in training
    error: Floats  # how much of each channel the others usually leave unexplained
    memory: Floats  # channels by `MEMORY_ROWS`: how that remainder follows from its own last values
    surprise: Floats  # how much of it usually does not, as a share of `error`

    @classmethod
    def fit(cls, values: Floats, window: int, learnt_rows: int, doubt: Floats) -> Relations:
        """Only the first `learnt_rows` shape the regression, so that the others show how well it really does."""
        learnt, read = _by_channel(spread_out(values[:learnt_rows], SAMPLED_ROWS))
        weights = step_weights(learnt, read)
        mean, precision = mean_and_precision(learnt, read, weights)
        covariance = np.linalg.inv(precision)
        pairs, precision = _watched_pairs(covariance), np.linalg.inv(covariance + np.diag(doubt**2))
        doubt_in_error = np.linalg.norm(precision * doubt, axis=1) / np.diag(precision)
        measures = measure_pairs(spread_out(windows_of(values, window), SAMPLED_WINDOWS), pairs)
        usual = quantile(measures, 0.5)
        spread = _spread(measures - usual)
        runs = _errors(spread_out(windows_of(values, MEMORY_ROWS + 1), SAMPLED_WINDOWS), mean, precision)
        error = np.hypot(_spread(runs[..., -1]), doubt_in_error)
        memory = np.array([_memory(run / size) for run, size in zip(runs.transpose(1, 2, 0), error, strict=True)])
        surprise = np.hypot(_spread(runs[..., -1] - (runs[..., :-1] * memory).sum(axis=2)), doubt_in_error) / error
        return cls(pairs, usual, spread, mean, precision, doubt, error, memory, surprise)

    def surprises(self, graphs: Graphs) -> Floats:
        """What neither the other channels nor the rows just before explain; NaN on a window's first rows."""
        left = graphs.unexplained.astype(float)
        earlier = np.pad(left, ((0, 0), (0, 0), (MEMORY_ROWS, 0)), constant_values=np.nan)
        for lag, weights in enumerate(self.memory.T):
            left -= weights[:, None] * earlier[..., lag : lag + left.shape[2]]
        return left / self.surprise[:, None]

    def graphs(self, windows: Floats, tolerance: float) -> Graphs:
        """An edge stays while its Pearson correlation is within `tolerance` of the usual one."""
        errors = _errors(windows, self.mean, self.precision) / self.error[:, None]
        measures = measure_pairs(windows, self.pairs)
        kept = np.abs(measures[..., PEARSON] - self.usual[:, PEARSON]) <= tolerance + ROUNDING
        readings, left_over, measured = (np.ascontiguousarray(part, np.float32) for part in (windows, errors, measures))
        return Graphs(readings, left_over, measured, kept)


def _watched_pairs(covariance: NDArray) -> Pairs:
    """Each channel with those most correlated with it, so that edges grow with the channels and not as a square."""
    channels, deviations = len(covariance), np.sqrt(np.diag(covariance))
    strength = np.abs(covariance / np.outer(deviations, deviations)).round(9) - 2 * np.eye(channels)
    partners = np.argsort(-strength, kind="stable")[:, : channels - 1 if channels <= FULLY_JOINED else PARTNERS]
    chosen = np.zeros((channels, channels), bool)
    np.put_along_axis(chosen, partners, True, axis=1)
    return np.argwhere(np.triu(chosen | chosen.T))


def _by_channel(values: Floats) -> tuple[Floats, Flags]:
    return np.nan_to_num(values.T), ~np.isnan(values.T)


def _errors(windows: Floats, mean: Floats, precision: Floats) -> Floats:
    count, channels, length = windows.shape
    errors = unexplained(*_by_channel(windows.transpose(0, 2, 1).reshape(-1, channels)), mean, precision)
    return np.where(np.isnan(windows), np.nan, errors.reshape(channels, count, length).transpose(1, 0, 2))


def _memory(runs: Floats) -> Floats:
    filled = np.nan_to_num(runs)
    return robust_ridge(filled[:-1], filled[-1], np.isfinite(runs.sum(axis=0)), ridge=1e-3)[0]


def spread_out(rows: NDArray, most: int) -> NDArray:
    """At most so many of the rows, evenly spaced."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def quantile(samples: Floats, share: float) -> Floats:
    """Over the first axis, leaving NaN out; 0 where there is nothing else."""
    places = (share * np.maximum((~np.isnan(samples)).sum(axis=0) - 1, 0)).round().astype(int)
    return np.nan_to_num(np.take_along_axis(np.sort(samples, axis=0), places[None], axis=0)[0])


def _spread(errors: Floats) -> Floats:
    """The standard deviation, if the errors are Gaussian, whatever the worst tenth of them are."""
    return np.maximum(quantile(np.abs(errors), 0.9) / 1.645, LEAST_SPREAD)
