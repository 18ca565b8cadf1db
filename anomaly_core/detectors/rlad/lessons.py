"""The windows that the agent learns from, each with the truth about it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.rlad.opinions import Calibration, Opinions
from anomaly_core.detectors.rlad.pool import Pool
from anomaly_core.detectors.windows import windows_touching
from anomaly_core.injection.field import inject_field_faults
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.injection.placement import known_faults
from anomaly_core.series import Flags, Floats, Series

BLOCK_ROWS = 50
FEWEST_BLOCKS = 9
HELD_OUT_EVERY = 3
INJECTED = ("field", "global", "field", "local", "field", "clustered")
MOST_ROUNDS = 24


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
    faults = known_faults(series)
    clear = among & ~windows_touching(faults, window)
    return np.flatnonzero(clear if clear.any() else among & ~faults)


def lesson_from_training(train: Series, held_out: Flags, pool: Pool, *, budget: float, rows: int, seed: int) -> Lesson:
    """Copies of the last held-out rows with faults injected, about `rows` in all, and then any known faults."""
    rng, windows, faults = np.random.default_rng(seed), pool.windows(train), known_faults(train)
    per_round = rows // len(INJECTED)

    def drawn(ends: NDArray[np.intp], most: int) -> NDArray[np.intp]:
        return np.sort(rng.permutation(ends)[:most])

    def scored(some: Floats, truth: Flags) -> tuple[Floats, Floats, Flags]:
        return some, pool.scores(some), truth

    recent = slice(-max(per_round, BLOCK_ROWS) * HELD_OUT_EVERY, None)
    ends, parts = np.flatnonzero(held_out[recent]), []
    rounds = int(np.clip(rows // len(ends), len(INJECTED), MOST_ROUNDS))
    for kind, fault_seed in zip(cycle(INJECTED), rng.integers(2**32, size=rounds).tolist()):
        faulty = _with_faults(train[recent], kind, fault_seed)
        parts.append(scored(pool.windows(faulty)[ends], known_faults(faulty)[ends]))
    normal = normal_ends(train, pool.window, held_out)
    if faults.any():
        touched = np.flatnonzero(windows_touching(faults, pool.window))
        ends = np.union1d(drawn(normal, per_round), drawn(touched, per_round))
        # Repeated, so that real faults count for about as much as injected ones.
        parts += [scored(windows[ends], faults[ends])] * len(INJECTED)
    seen, scores, truth = map(np.concatenate, zip(*parts, strict=True))
    calibration = Calibration.fit(scores, pool.scores(windows[drawn(normal, rows)]), budget)
    return Lesson(Opinions(seen, scores, calibration), truth)


def lesson_from_test(test: Series, pool: Pool) -> Lesson:
    """The paper's lesson: the very windows to be judged, with thresholds from their known share of anomalies."""
    windows, truth = pool.windows(test)[:], windows_touching(known_faults(test), pool.window)
    scores = pool.scores(windows)
    return Lesson(Opinions(windows, scores, Calibration.fit(scores, scores, float(truth.mean()))), truth)


def _with_faults(series: Series, kind: str, seed: int) -> Series:
    return (inject_field_faults(series, seed) if kind == "field" else inject_outliers(series, kind, seed))[0]
