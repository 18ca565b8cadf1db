"""The offline phase, and its repeat on the adaptive window: from rows to a predictor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from anomaly_core.detectors.sapdad.inconsistency import Logistic, Origins, far_out
from anomaly_core.detectors.sapdad.inference import Forecaster, Weights
from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.predictor import Pass, Predictor, Rows
from anomaly_core.detectors.sapdad.preparation import OUTLYING, Preparation, Recent
from anomaly_core.series import Flags, Floats

REFERENCE_ROWS = 10_000  # the latest of the training rows
FINE_TUNING = 0.1  # of the learning rate: at the full rate, a few hundred rows overwrite all that was learnt before
FLOOD = 0.1  # of the rows: with more that are outlying, only a person can say that the change is no fault
ROWS_AT_ONCE = 512
HELD_BACK_EVERY = 5
FEWEST_BLOCKS, LONGEST_BLOCK = 20, 50


class Learnt(NamedTuple):
    predictor: Predictor
    reference_scores: Floats
    losses: dict[str, list[float]]


def learn(rows: Rows, settings: Settings, seed: int, *, has_clock: bool) -> Learnt:
    preparation = Preparation.fit(*rows, settings, has_clock=has_clock)
    return _learnt(preparation, rows, rows.values, settings, seed)


def relearn(old: Predictor, rows: Rows, settings: Settings, seed: int, abandoned: Event) -> Predictor | None:
    """Go on from the old weights, leaving out faults: the rows that stand out even from the new normal.

    There is no result if the rows are a flood, or most of the old predictor's error lies in frozen channels.
    Neither is a new normal.
    """
    if settings.wary and old.preparation.outlying(rows.values).mean() > FLOOD:
        return None
    _, blame = Pass(old, settings).score(rows)
    frozen = old.preparation.frozen(rows.values, wary=settings.wary)
    if np.median(blame[:, frozen].sum(axis=1) - blame.sum(axis=1) / 2) > 0:
        return None
    moved = old.preparation.moved_to(rows.clock, rows.values)
    faults = far_out(_sids(moved, old.weights, rows, settings)(old.logistic))
    clean = np.where(faults[:, None], np.nan, rows.values)
    moved = old.preparation.moved_to(rows.clock, clean)
    gentler = replace(settings, learning_rate=FINE_TUNING * settings.learning_rate)
    return _learnt(moved, rows, clean, gentler, seed, old.weights, abandoned).predictor


def _learnt(
    preparation: Preparation,
    rows: Rows,
    clean: Floats,
    settings: Settings,
    seed: int,
    start: Weights | None = None,
    abandoned: Event | None = None,
) -> Learnt:
    from anomaly_core.detectors.sapdad.network import trained

    recent = Recent.empty(preparation, window=1, longest_hold=settings.window)
    records, inputs = preparation.encode(rows.clock, clean, recent)
    targets, held_back = np.clip(records, -OUTLYING, OUTLYING).astype(np.float32), _held_back(len(clean))
    gaps = preparation.gaps(rows.times)
    weights, losses = trained(
        inputs[:, 0], targets, gaps, held_back, settings, seed=seed, start=start, abandoned=abandoned
    )
    latest = slice(-REFERENCE_ROWS, None)
    sids = _sids(preparation, weights, rows.at(latest), settings)

    def reference(logistic: Logistic) -> Floats:
        return _as_if_unseen(sids(logistic), held_back[latest])

    logistic = Logistic.settle(reference)
    scores = logistic.log_odds(reference(logistic))
    usual_rate = float(np.mean(scores > settings.anomalous_above))
    return Learnt(Predictor(preparation, weights, logistic, usual_rate), scores, losses.curves())


def _held_back(rows: int) -> Flags:
    """Every fifth block, and not the last fifth: after a drift, the latest rows are the ones most worth learning."""
    block = np.clip(rows // FEWEST_BLOCKS, 1, LONGEST_BLOCK)
    return np.arange(rows) // block % HELD_BACK_EVERY == HELD_BACK_EVERY // 2


def _sids(preparation: Preparation, weights: Weights, rows: Rows, settings: Settings) -> Callable[[Logistic], Floats]:
    """The rows' SIDs under any logistic, from one run of the network. A row that cannot be judged has NaN."""
    window, forecast = settings.window, Forecaster(weights, settings)
    recent = Recent.empty(preparation, window=window, longest_hold=window)
    pieces = (rows.at(slice(start, start + ROWS_AT_ONCE)) for start in range(0, len(rows.times), ROWS_AT_ONCE))
    encoded = (preparation.encode(piece.clock, piece.values, recent) for piece in pieces)
    records, forecasts = map(np.concatenate, zip(*((some, forecast(seen)) for some, seen in encoded), strict=True))
    unjudged = preparation.gaps(rows.times) | np.isnan(records).all(axis=1) | (np.arange(len(records)) < window)

    def under(logistic: Logistic) -> Floats:
        origins = Origins.empty(window=window, horizon=settings.horizon, channels=records.shape[1])
        longest_step = preparation.longest_step
        _, parts = origins.compare(rows.times, records, forecasts, logistic, longest_step, tamed=settings.tamed)
        return np.where(unjudged, np.nan, parts.sum(axis=1))

    return under


def _as_if_unseen(sids: Floats, held_back: Flags) -> Floats:
    """The SIDs that are known, with those of rows that the network learnt from raised to the level of the others."""
    known = ~np.isnan(sids)
    unseen, seen = sids[known & held_back], sids[known & ~held_back]
    if len(unseen) and len(seen) and np.median(unseen) > np.median(seen) > 0:
        seen = seen * np.median(unseen) / np.median(seen)
    return np.concatenate([unseen, seen]) if known.any() else np.ones(1)
