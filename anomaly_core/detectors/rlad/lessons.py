"""The windows that the agent learns from, each with the truth about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.rlad.opinions import Calibration, Opinions
from anomaly_core.detectors.rlad.pool import Pool
from anomaly_core.detectors.windows import windows_touching
from anomaly_core.injection.faults import spread_of
from anomaly_core.injection.field import inject_field_faults
from anomaly_core.injection.outliers import OUTLIER_KINDS, inject_outliers
from anomaly_core.injection.placement import known_faults
from anomaly_core.series import Flags, Floats, Series

BLOCK_ROWS = 50
FEWEST_BLOCKS = 9
HELD_OUT_EVERY = 3
# The faults of each round, and whether its readings wander.
ROUNDS = (("field", False), ("global", True), ("gross", True), ("local", False), ("field", True), ("clustered", False))
GROSS = 4  # times as far from the true reading as a global anomaly
MOST_ROUNDS = 24
WANDER_ROWS = 400  # from one random level to the next


@dataclass(frozen=True, eq=False)
class Lesson:
    opinions: Opinions
    truth: Flags


def held_out_rows(rows: int) -> Flags:
    """Every third block of rows. The pool never sees these, so it scores them as it will score new ones."""
    block = int(np.clip(rows // FEWEST_BLOCKS, 1, BLOCK_ROWS))
    return np.arange(rows) // block % HELD_OUT_EVERY == HELD_OUT_EVERY - 1


def normal_ends(series: Series, window: int, among: Flags) -> NDArray[np.intp]:
    """Of the rows `among`, those whose window holds no known fault; or, if faults leave none, the normal rows."""
    faults, among = known_faults(series), among & series.has_reading
    clear = among & ~windows_touching(faults, window)
    return np.flatnonzero(clear if clear.any() else among & ~faults)


def lesson_from_training(
    train: Series, held_out: Flags, pool: Pool, *, budget: float, rows: int, wander: float, seed: int
) -> Lesson:
    """Copies of the last held-out rows with faults injected, about `rows` in all, and then any known faults."""
    rng, windows, faults = np.random.default_rng(seed), pool.windows(train), known_faults(train)
    per_round = rows // len(ROUNDS)

    def drawn(ends: NDArray[np.intp], most: int) -> NDArray[np.intp]:
        return np.sort(rng.permutation(ends)[:most])

    def scored(some: Floats, truth: Flags, wandered: bool) -> tuple[Floats, Floats, Flags, Flags]:
        return some, pool.scores(some), truth, np.full(len(some), wandered)

    recent = slice(-max(per_round, BLOCK_ROWS) * HELD_OUT_EVERY, None)
    ends, parts = np.flatnonzero(held_out[recent]), []
    rounds = int(np.clip(rows // len(ends), len(ROUNDS), MOST_ROUNDS))
    for (kind, wanders), fault_seed in zip(cycle(ROUNDS), rng.integers(2**32, size=rounds).tolist()):
        faulty = _with_faults(_wandering(train[recent], wander * wanders, rng), kind, fault_seed)
        parts.append(scored(pool.windows(faulty)[ends], known_faults(faulty)[ends], bool(wander * wanders)))
    normal = normal_ends(train, pool.window, held_out)
    if faults.any():
        touched = np.flatnonzero(windows_touching(faults, pool.window))
        ends = np.union1d(drawn(normal, per_round), drawn(touched, per_round))
        # Repeated, so that real faults count for about as much as injected ones.
        parts += [scored(windows[ends], faults[ends], False)] * len(ROUNDS)
    seen, scores, truth, wandered = map(np.concatenate, zip(*parts, strict=True))
    calibration = Calibration.fit(scores, pool.scores(windows[drawn(normal, rows)]), budget)
    opinions = Opinions(seen, scores, calibration.trusting(scores, truth))
    # On a steady signal every wandering window is contested, and so many would teach the agent never to alarm.
    surplus = rng.permutation(np.flatnonzero(opinions.contested & wandered & ~truth))[
        (opinions.contested & truth).sum() :
    ]
    kept = np.delete(np.arange(len(truth)), surplus)
    return Lesson(opinions[kept], truth[kept])


def lesson_from_test(test: Series, pool: Pool) -> Lesson:
    """The paper's lesson: the very windows to be judged, with thresholds from their known share of anomalies."""
    windows, truth = pool.windows(test)[:], windows_touching(known_faults(test), pool.window)
    scores = pool.scores(windows)
    return Lesson(Opinions(windows, scores, Calibration.fit(scores, scores, float(truth.mean()))), truth)


def _wandering(series: Series, wander: float, rng: np.random.Generator) -> Series:
    """The readings slowly grow and shrink, as with the seasons: by up to `wander`, and at most a standard deviation.

    Taught that this is no fault, the agent passes over the detectors that object to every new level.
    """
    knots = np.linspace(0, len(series), 2 + len(series) // WANDER_ROWS)
    course = np.interp(np.arange(len(series)), knots, rng.uniform(-1, 1, len(knots)))
    values = series.values.copy()
    for readings in values.T:
        present = readings[~np.isnan(readings)]
        if len(present) and np.ptp(present):
            level, spread = abs(np.median(present)), spread_of(present)
            readings *= 1 + course * (wander if wander * level <= spread else spread / level)
    return replace(series, values=values)


def _with_faults(series: Series, kind: str, seed: int) -> Series:
    if kind in OUTLIER_KINDS:
        return inject_outliers(series, kind, seed)[0]
    if kind == "field":
        return inject_field_faults(series, seed)[0]
    faulty, _ = inject_outliers(series, "global", seed)
    return replace(faulty, values=series.values + GROSS * (faulty.values - series.values))
