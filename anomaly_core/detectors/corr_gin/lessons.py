"""The graphs that the network learns from: labelled ones, or healthy ones beside copies with a fault injected."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.graphs.building import Graphs, Relations
from anomaly_core.graphs.measures import windows_of
from anomaly_core.injection.faults import apply_fault, fault_size_of
from anomaly_core.series import Flags, Floats

Numbers = NDArray[np.intp]

AS_READ, WANDERED, OFFSET, BROKEN = "as read", "wandered", "offset", "broken correlation"
NOBODY = -1
HELD_BACK_SHARE = 0.2
ENOUGH_LABELS = 20  # rows of each class; fewer are topped up with injected faults
FAULTS_PER_ROW = 2
NOTICEABLE = 4  # usual errors: a smaller change is no fault that anyone could see
WANDER = 1.0
STRETCHES = 4


@dataclass(frozen=True, eq=False)
class Lessons:
    """Graphs with their answers. Those that are held back come last, and are the latest of their class."""

    graphs: Graphs
    rows: Numbers  # the training row at which each window ends
    origins: NDArray[np.str_]
    faulty: Flags  # whether the window's last row is
    culprits: Numbers  # the channel that was given a fault, or NOBODY
    held_back: Flags

    @property
    def are_labelled(self) -> bool:
        """Whether all are real windows with real labels."""
        return bool((self.origins == AS_READ).all() and self.faulty.any())


class _Drafts(NamedTuple):
    windows: Floats
    rows: Numbers
    origins: NDArray[np.str_]
    faulty: Flags
    culprits: Numbers


def rows_to_learn(rows: int) -> int:
    return rows - int(rows * HELD_BACK_SHARE)


def make_lessons(
    values: Floats, labels: Flags, relations: Relations, *, window: int, step: int, tolerance: float, most: int
) -> Lessons:
    """About `most` graphs at most, from standardised `values`. Every seed of the network gets the same ones."""
    rng, windows = np.random.default_rng(0), windows_of(values, window)
    ends = np.arange(step - 1, len(values), step)
    ends = ends[~np.isnan(values[ends]).all(axis=1) | labels[ends]]
    healthy, faulty = ends[~labels[ends]], ends[labels[ends]]
    if min(len(healthy), len(faulty)) * step >= ENOUGH_LABELS:
        faulty = _some(faulty, max(most // 2, most - len(healthy)), rng)
        healthy = _some(healthy, most - len(faulty), rng)
        rows = np.concatenate([healthy, faulty])
        drafts = [_as_read(windows, rows, labels)]
        held_back = np.concatenate([np.arange(len(part)) >= rows_to_learn(len(part)) for part in (healthy, faulty)])
    else:
        if len(healthy) < len(faulty):  # labels that call nearly everything a fault say nothing of what is normal
            healthy, faulty, labels = ends, ends[:0], np.zeros_like(labels)
        injected = min(most // 2, FAULTS_PER_ROW * step * len(healthy))
        drafts = [_as_read(windows, np.concatenate([_some(healthy, most // 4, rng), faulty]), labels)]
        if injected:
            drafts.append(_wandered(values, windows, rng.choice(healthy, injected // 2), rng))
            drafts.append(_injected(values, windows, rng.choice(healthy, injected), relations, rng))
        rows = np.concatenate([draft.rows for draft in drafts])
        held_back = rows > healthy[rows_to_learn(len(healthy)) - 1] if len(healthy) else rows < 0
    order = np.lexsort((rows, held_back))
    chosen, *answers = (np.concatenate(parts)[order] for parts in zip(*drafts, strict=True))
    return Lessons(relations.graphs(chosen, tolerance), *answers, held_back[order])


def _some(rows: Numbers, most: int, rng: np.random.Generator) -> Numbers:
    return rows if len(rows) <= most else np.sort(rng.choice(rows, most, replace=False))


def _as_read(windows: Floats, rows: Numbers, labels: Flags) -> _Drafts:
    return _Drafts(windows[rows], rows, np.full(len(rows), AS_READ), labels[rows], np.full(len(rows), NOBODY))


def _wandered(values: Floats, windows: Floats, rows: Numbers, rng: np.random.Generator) -> _Drafts:
    """Levels that moved during training will move further, in the same directions, and that is no fault."""
    levels = np.array([_median(stretch) for stretch in np.array_split(values, STRETCHES)])
    shifts = rng.normal(0, WANDER, (len(rows), STRETCHES)) @ (levels - levels.mean(axis=0))
    healthy = np.zeros(len(values), bool)
    return _as_read(windows, rows, healthy)._replace(
        windows=windows[rows] + shifts[..., None], origins=np.full(len(rows), WANDERED)
    )


def _median(values: Floats) -> Floats:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0) if len(values) else np.zeros(values.shape[1])


def _injected(
    values: Floats, windows: Floats, rows: Numbers, relations: Relations, rng: np.random.Generator
) -> _Drafts:
    """Algorithm 1's offset on one channel after another or, one time in two, a broken correlation."""
    count, length = len(rows), windows.shape[2]
    channels = np.flatnonzero(~np.isnan(values).all(axis=0))
    culprits, each = channels[np.arange(count) % len(channels)], np.arange(count)
    chosen = windows[rows]

    size = np.array([fault_size_of(column) for column in values.T])
    least = np.minimum(NOTICEABLE * relations.error, size)[culprits]
    offsets = rng.choice([-1, 1], count) * np.exp(rng.uniform(np.log(least), np.log(3 * size[culprits])))

    mirrored = np.column_stack([apply_fault(column, BROKEN, slice(None), rng) for column in values.T])
    # The channel keeps its own habits, but moves against its peers, or as it did at some other time.
    impostors = np.where(
        rng.random((count, 1)) < 0.5,
        windows_of(mirrored, length)[rows, culprits],
        windows[rng.permutation(rows), culprits],
    )
    swaps = impostors - chosen[each, culprits]
    broken = (rng.random(count) < 0.5) & (np.abs(swaps[:, -1]) > NOTICEABLE * relations.error[culprits])
    changes = np.where(broken[:, None], np.nan_to_num(swaps), offsets[:, None])

    # Most faults fill the window. Some begin in it, and some are over, which teaches the alarm to stop with them.
    edge, place, course = rng.integers(1, max(length, 2), (count, 1)), np.arange(length), rng.random((count, 1))
    changes *= np.where(course < 0.6, True, np.where(course < 0.85, place >= edge, place < edge))
    chosen[each, culprits] += changes
    faulty = (changes[:, -1] != 0) & ~np.isnan(chosen[each, culprits, -1])
    return _Drafts(chosen, rows, np.where(broken, BROKEN, OFFSET), faulty, culprits)
