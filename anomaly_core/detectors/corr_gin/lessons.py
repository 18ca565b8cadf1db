"""The graphs that the network learns from: labelled ones, or healthy ones beside copies with a fault injected."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.windows import windows_touching
from anomaly_core.graphs.building import Graphs, Relations, quantile
from anomaly_core.graphs.measures import windows_of
from anomaly_core.injection.faults import apply_fault, fault_size_of
from anomaly_core.series import Flags, Floats

Numbers = NDArray[np.intp]

AS_READ, WANDERED, OFFSET, BROKEN = "as read", "wandered", "offset", "broken correlation"
NOBODY = -1
HELD_BACK_SHARE = 0.2
ENOUGH_LABELS = 20  # rows of each class; fewer are topped up with injected faults
NOTICEABLE = 4  # usual errors: a smaller change is no fault that anyone could see
LARGEST_OFFSET = 3  # times the size of a plain fault
COURSES = {"throughout": 0.6, "begins": 0.25, "ends": 0.15}  # of a fault within its window, and their shares
STRETCHES = 4  # of the training rows, whose levels are compared
WANDER = 2  # times as far as the levels moved between those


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


def classes_of(values: Floats, labels: Flags, window: int) -> tuple[Numbers, Numbers]:
    """The healthy rows and the faulty ones, among those that end a window with a reading."""
    rows = np.flatnonzero(windows_touching(np.isfinite(values).sum(axis=1) > 0, window))
    healthy, faulty = rows[~labels[rows]], rows[labels[rows]]
    # Labels that call nearly every row a fault say nothing of what is normal.
    return (rows, rows[:0]) if len(healthy) < min(len(faulty), ENOUGH_LABELS) else (healthy, faulty)


def make_lessons(
    values: Floats, labels: Flags, relations: Relations, *, window: int, step: int, tolerance: float, most: int
) -> Lessons:
    """About `most` graphs at most, from standardised `values`. Every seed of the network gets the same ones."""
    rng, windows = np.random.default_rng(0), windows_of(values, window)
    healthy, faulty = classes_of(values, labels, window)
    is_labelled = min(len(healthy), len(faulty)) >= ENOUGH_LABELS
    healthy, faulty = healthy[::step], faulty[::step]
    if is_labelled:
        faulty = _some(faulty, max(most // 2, most - len(healthy)), rng)
        healthy = _some(healthy, most - len(faulty), rng)
        drafts = [_as_read(windows, healthy), _as_read(windows, faulty, faulty=True)]
        held_back = np.concatenate([np.arange(len(part)) >= rows_to_learn(len(part)) for part in (healthy, faulty)])
    else:
        one, other, third = rng.choice(healthy, (3, min(most // 4, step * len(healthy))))
        drafts = [
            _as_read(windows, _some(healthy, most // 4, rng)),
            _as_read(windows, faulty, faulty=True),
            _injected(values, windows, one, relations, rng),
            _wandered(values, relations, _injected(values, windows, other, relations, rng), rng),
            _wandered(values, relations, _as_read(windows, third), rng),
        ]
        held_back = np.concatenate([draft.rows for draft in drafts]) > healthy[rows_to_learn(len(healthy)) - 1]
    order = np.lexsort((np.concatenate([draft.rows for draft in drafts]), held_back))
    chosen, rows, origins, classes, culprits = (np.concatenate(parts)[order] for parts in zip(*drafts, strict=True))
    return Lessons(relations.graphs(chosen, tolerance), rows, origins, classes, culprits, held_back[order])


def _some(rows: Numbers, most: int, rng: np.random.Generator) -> Numbers:
    return rows if len(rows) <= most else np.sort(rng.choice(rows, most, replace=False))


def _as_read(windows: Floats, rows: Numbers, *, faulty: bool = False) -> _Drafts:
    return _Drafts(windows[rows], rows, *(np.full(len(rows), alike) for alike in (AS_READ, faulty, NOBODY)))


def _wandered(values: Floats, relations: Relations, drafts: _Drafts, rng: np.random.Generator) -> _Drafts:
    """Levels that moved during training will move further, together or apart as they did, and that is no fault."""
    count = len(drafts.rows)
    levels = np.array([quantile(stretch, 0.5) for stretch in np.array_split(values, min(STRETCHES, len(values)))])
    moves = levels - levels.mean(axis=0)
    apart = (moves @ relations.precision / np.diag(relations.precision)).std(axis=0)
    apart = np.hypot(apart, relations.doubt)
    shifts = rng.normal(size=(count, len(moves))) @ moves + rng.laplace(size=(count, len(apart))) * apart
    origins = np.where(drafts.origins == AS_READ, WANDERED, drafts.origins)
    rounding = rng.normal(size=drafts.windows.shape) * relations.doubt[:, None]
    return drafts._replace(windows=drafts.windows + WANDER * shifts[..., None] + rounding, origins=origins)


def _injected(
    values: Floats, windows: Floats, rows: Numbers, relations: Relations, rng: np.random.Generator
) -> _Drafts:
    """A fault on one channel after another, as in Algorithm 1: an offset or, where it shows, a broken correlation."""
    chosen, count, length = windows[rows], len(rows), windows.shape[2]
    channels, each = np.flatnonzero(~np.isnan(values).all(axis=0)), np.arange(count)
    culprits = channels[each % len(channels)]

    # Faults that are over before the last row teach the alarm to stop with them.
    course = rng.choice(list(COURSES), count, p=list(COURSES.values())) if length > 1 else np.full(count, "throughout")
    after_edge = np.arange(length) >= rng.integers(1, max(length, 2), (count, 1))
    affected = (course == "throughout")[:, None] | (after_edge == (course == "begins")[:, None])

    size = np.array([fault_size_of(column) for column in values.T])[culprits]
    size = np.maximum(size, NOTICEABLE * relations.doubt[culprits])
    visible = NOTICEABLE * relations.error[culprits]
    # A jump within the window stands out sooner than a level that was off all along.
    least = np.minimum(visible * np.where(course == "throughout", 1, relations.surprise[culprits].clip(max=1)), size)
    offsets = rng.choice([-1, 1], count) * np.exp(rng.uniform(np.log(least), np.log(LARGEST_OFFSET * size)))

    # The channel keeps its own habits, but moves against its peers, or as it did at some other time.
    mirrored = np.column_stack([apply_fault(column, BROKEN, slice(None), rng) for column in values.T])
    impostors = windows_of(mirrored, length)[rows, culprits], windows[rng.permutation(rows), culprits]
    swaps = np.where(rng.random((count, 1)) < 0.5, *impostors) - chosen[each, culprits]
    broken = (rng.random(count) < 0.5) & (np.abs(swaps[:, -1]) > visible)

    chosen[each, culprits] += affected * np.where(broken[:, None], np.nan_to_num(swaps), offsets[:, None])
    faulty = affected[:, -1] & ~np.isnan(chosen[each, culprits, -1])
    return _Drafts(chosen, rows, np.where(broken, BROKEN, OFFSET), faulty, culprits)
