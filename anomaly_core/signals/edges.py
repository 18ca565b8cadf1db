"""Where a fault really began and ended, which is seldom where its alarms did."""

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats

LOOK_BACK_ROWS = 240
SHORT_LULL, LULL_SHARE = 2, 0.25  # rows, and of the fault so far
ALIKE = 3.0  # the ratio of two sizes
ONSET_ROWS = 12
SMALLEST_STEP = 0.05  # spreads
LOWEST_BAR, HIGHEST_BAR = 0.5, 3.0  # spreads
ORDINARY_SIZE = 0.8  # the mean absolute error of normal noise
ONE_SIDED = 0.7  # the mean error as a share of the mean absolute one


def runs(flags: Flags) -> NDArray[np.intp]:
    """A row for each run of set flags: its first place, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def separate_faults(errors: Floats, alarmed: Flags, episode: slice) -> list[slice]:
    """An episode's alarms, cut where a lull is followed by something else than before. `errors` are in spreads."""
    faults: list[slice] = []
    for start, stop in (episode.start + runs(alarmed[episode])).tolist():
        if faults and _resumes(errors, alarmed, faults[-1], slice(start, stop)):
            faults[-1] = slice(faults[-1].start, stop)
        else:
            faults.append(slice(start, stop))
    return faults


def _resumes(errors: Floats, alarmed: Flags, fault: slice, stretch: slice) -> bool:
    if stretch.start - fault.stop <= SHORT_LULL + LULL_SHARE * (fault.stop - fault.start):
        return True
    before, now = errors[fault][alarmed[fault]], errors[stretch]
    side, other_side = np.nansum(before) / len(before), np.nansum(now) / len(now)
    size, other_size = np.nansum(np.abs(before)) / len(before), np.nansum(np.abs(now)) / len(now)
    is_alike = side * other_side > 0 or (abs(side) < ONE_SIDED * size and abs(other_side) < ONE_SIDED * other_size)
    return bool(is_alike and max(size, other_size) < ALIKE * min(size, other_size))


def fitted_extent(errors: Floats, alarmed: Flags, episode: slice, earliest: int = 0) -> slice:
    """The rows over which large errors most outweigh ordinary ones. They hold the episode's first alarm.

    `errors` are in spreads. Each edge is judged by the run of alarms next to it, since a fault may grow or fade.
    """
    stretches = episode.start + runs(alarmed[episode])
    (first, first_stop), (last, stop) = stretches[0], stretches[-1]
    begin = max(earliest, first - LOOK_BACK_ROWS)
    # In a channel that wanders, a jump or added noise shows far better in the steps than in the errors.
    steps = np.diff(errors[begin:stop], prepend=errors[begin])
    calm = np.abs(steps[1 : first - begin][~np.isnan(steps[1 : first - begin])])
    steps /= max(calm.mean() / ORDINARY_SIZE, calm.max() / 5, SMALLEST_STEP) if len(calm) >= ONSET_ROWS else np.inf

    def clearer(start: int, end: int) -> Floats:
        def size(signal: Floats) -> float:
            return np.nansum(np.minimum(np.abs(signal[start - begin : end - begin]), 20))

        return steps if size(steps) > 1.3 * size(errors[begin:stop]) else errors[begin:stop]

    first_stop = min(first_stop, first + ONSET_ROWS)
    sizes = clearer(first, first_stop)
    gains = _gains(sizes[: first - begin], sizes[first - begin : first_stop - begin])
    start = first - int(np.concatenate([[0], gains[::-1].cumsum()]).argmax())
    sizes = (clearer(last, stop) if stop - last > ONSET_ROWS else errors[begin:stop])[last - begin :]
    gains = _gains(sizes, sizes).cumsum()
    return slice(start, last + 1 + int(gains.argmax()) if gains.max() > 0 else stop)


def _gains(errors: Floats, faulty: Floats) -> Floats:
    """For each error, how much more it is like the `faulty` ones than like none."""
    faulty = np.clip(faulty[~np.isnan(faulty)], -20, 20)
    if not len(faulty):
        return np.full(len(errors), -1.0)
    size = max(np.abs(faulty).mean(), np.abs(faulty[0]) / 2)
    if abs(faulty.mean()) > ONE_SIDED * np.abs(faulty).mean():
        sizes, bar = errors * np.sign(faulty.mean()), size / 2
    else:
        sizes, bar = np.abs(errors), max((size + ORDINARY_SIZE) / 2, 1.5 * ORDINARY_SIZE)
    bar = np.clip(bar, LOWEST_BAR, HIGHEST_BAR)
    return np.nan_to_num(np.clip(sizes - bar, -2 * bar, 2 * bar), nan=-0.1 * bar)


def frozen_runs(stuck: Flags, readings: Floats) -> NDArray[np.intp]:
    """As `runs`: the whole of each run of equal readings that has a `stuck` row. Empty cells do not break a run."""
    read = np.flatnonzero(~np.isnan(readings))
    edges = np.append(np.flatnonzero(np.diff(readings[read], prepend=np.nan) != 0), len(read))
    chosen = np.unique(edges.searchsorted(np.flatnonzero(stuck[read]), "right") - 1)
    return np.column_stack([read[edges[chosen]], read[edges[chosen + 1] - 1] + 1])
