"""What kind of fault an event is, from how one channel departed from what was expected."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from anomaly_core.series import Floats

KINDS = (
    *("spike", "dip", "stuck", "level shift", "drift", "noise"),
    *("broken correlation", "unusual shape", "missing data"),
)
BEYOND_LIMIT = "beyond limit"  # a further kind, which takes no diagnosis
MARGIN_ROWS = 12  # a fault can begin this long before its first alarm, or outlast its last
SHORTEST_STUCK = 5
STUCK_SHARE = 0.2  # of the event's rows
LONGEST_SPIKE = 3
LONG_EVENT = 80
CLEAR_ERROR = 2.0  # spreads
CORE_SHARE = 0.25  # of the largest error: smaller ones are not part of the fault
NOISE_ROUGHNESS = 0.9  # the median second difference over the size: white noise has 1.65, and a smooth error nearly 0
LONGEST_LAG, LAG_GAIN = 7, 0.7  # a shift in time of up to so many rows must leave no more than this of the error
ONE_SIDED = 0.85  # the mean error as a share of the root mean square
DRIFT_GROWTH = 1.6  # the error in the last third over that in the first
DRIFT_STRAIGHTNESS = 0.8
RELATED, CONTRARY = 0.5, 0.75  # correlations; a cycle that is merely late can seem mildly contrary


@dataclass(frozen=True)
class Diagnosis:
    """`rows` are those that show the fault. `partner` is the channel that a broken correlation was with."""

    kind: str
    rows: slice
    peak: int
    partner: int | None = None
    has_no_rows: bool = False  # the data is missing between its first row and its last


def diagnose(
    values: Floats, channel: int, expected: Floats, spread: Floats, event: slice, *, is_exact: bool = False
) -> Diagnosis:
    """`values` has all channels, and `expected` and `spread` only `channel`, over the event and its surroundings.

    Unless `event` is exact, it is where the alarms were, and the fault's own rows are looked for in and around it.
    """
    observed = values[:, channel]
    errors = np.nan_to_num(np.clip((observed - expected) / spread, -1e12, 1e12))
    missing = np.isnan(observed)
    if not is_exact and missing[event].mean() >= 0.5:
        return Diagnosis("missing data", _longest_run(missing, event), event.start + int(missing[event].argmax()))

    def at(kind: str, rows: slice, partner: int | None = None) -> Diagnosis:
        rows = event if is_exact else rows
        first, last = max(rows.start, event.start), min(rows.stop, event.stop)
        within = slice(first, last) if first < last else event
        return Diagnosis(kind, rows, within.start + int(np.abs(errors[within]).argmax()), partner)

    def pointed(rows: slice) -> Diagnosis:
        spike = at("spike", rows)
        return spike if errors[spike.peak] > 0 else replace(spike, kind="dip")

    frozen = _frozen_rows(observed, errors, event)
    held = observed[event][~missing[event]]
    if frozen and not (is_exact and (len(held) < SHORTEST_STUCK or np.ptp(held))):
        return at("stuck", frozen)
    if not is_exact and (spike := _spike_rows(errors, event)):
        return pointed(spike)
    if lasting := _lasting_departure(errors, event):
        return at(*lasting)
    core = event if is_exact else _core_rows(errors, event)
    error = errors[core]
    size = np.sqrt(np.mean(error**2))
    if size < CLEAR_ERROR / 2:
        return at("unusual shape", event)
    if len(error) <= LONGEST_SPIKE:
        return pointed(core)
    one_sided = abs(error.mean()) > ONE_SIDED * size
    if np.median(np.abs(np.diff(error, 2))) > NOISE_ROUGHNESS * size:
        return at("noise", core)
    out_of_step = _is_out_of_step(observed, expected, core)
    if one_sided and not out_of_step and _is_growing(error * np.sign(error.mean())):
        return at("drift", core)
    contrary = _correlation(observed[core], expected[core]) < -(CONTRARY if out_of_step else RELATED)
    if contrary and (partner := _lost_partner(values, channel, core)) is not None:
        return at("broken correlation", core, partner)
    return at("level shift" if one_sided and not out_of_step else "unusual shape", core)


def _longest_run(flags: np.ndarray, event: slice) -> slice:
    """The run of set flags that has most rows in the event; it is empty if there is none."""
    runs, _ = ndimage.label(flags)
    counts = np.bincount(runs[event], minlength=2)[1:]
    rows = np.flatnonzero(runs == counts.argmax() + 1)
    return slice(int(rows[0]), int(rows[-1]) + 1) if counts.any() else slice(0, 0)


def _frozen_rows(observed: Floats, errors: Floats, event: slice) -> slice | None:
    repeats = np.concatenate([[False], np.diff(observed) == 0])
    run = _longest_run(repeats, event)
    elsewhere = np.delete(repeats, run)
    is_long = run.stop - run.start + 1 >= max(SHORTEST_STUCK, STUCK_SHARE * (event.stop - event.start))
    # A channel that repeats itself anyway is resting, and not stuck; unless nothing else happened.
    is_unusual = elsewhere.sum() < len(elsewhere) / 2 or repeats[event].all()
    if not (is_long and is_unusual):
        return None
    # So is one that rests at this value at other times too, and was expected to: solar panels at night.
    rests_here = np.delete(repeats & (observed == observed[run.start]), run).sum() >= SHORTEST_STUCK
    return None if rests_here and np.abs(errors[run]).max() < CLEAR_ERROR else slice(run.start - 1, run.stop)


def _spike_rows(errors: Floats, event: slice) -> slice | None:
    """The few adjacent rows that stand out from their neighbours, if that is most of what happened."""
    prominence = np.abs(errors - ndimage.median_filter(errors, 2 * LONGEST_SPIKE + 1, mode="mirror"))[event]
    rows = np.flatnonzero(prominence > 0.4 * prominence.max())
    if not len(rows) or np.ptp(rows) >= LONGEST_SPIKE:
        return None
    spike = slice(event.start + int(rows[0]), event.start + int(rows[-1]) + 1)
    rest = np.delete(errors, spike)[max(0, event.start - LONGEST_SPIKE) : event.stop] - np.median(errors)
    return spike if prominence.max() > 2 * np.abs(rest).max(initial=0) else None


def _core_rows(errors: Floats, event: slice) -> slice:
    """The stretch in and around the event over which large errors most outweigh small ones."""
    start = max(0, event.start - MARGIN_ROWS)
    sizes = np.abs(errors[start : event.stop + MARGIN_ROWS])
    bar = max(min(CLEAR_ERROR, np.abs(errors[event]).mean()), CORE_SHARE * np.quantile(np.abs(errors[event]), 0.95))
    totals = np.concatenate([[0], np.cumsum(np.minimum(sizes, 3 * bar) - bar)])
    last = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: last + 1].argmin())
    overlaps = first < last and start + first < event.stop and start + last > event.start
    return slice(start + first, start + last) if overlaps else event


def _lasting_departure(errors: Floats, event: slice) -> tuple[str, slice] | None:
    """A shift or drift through most of a long event. It may be smaller than the noise, so the errors are averaged."""
    length = event.stop - event.start
    if length < LONG_EVENT:
        return None
    smooth = ndimage.uniform_filter1d(errors, length // 8)
    core = _core_rows(smooth, event)
    mean, size = smooth[core].mean(), np.sqrt(np.mean(smooth[core] ** 2))
    if core.stop - core.start < length / 2 or abs(mean) <= max(ONE_SIDED * size, CLEAR_ERROR / 4):
        return None
    return "drift" if _is_growing(smooth[core] * np.sign(mean)) else "level shift", core


def _is_out_of_step(observed: Floats, expected: Floats, core: slice) -> bool:
    """Whether the readings match those expected a little earlier or later, far better than any offset does."""
    seen = observed[core]
    lags = range(max(-LONGEST_LAG, core.stop - len(expected)), min(LONGEST_LAG, core.start) + 1)
    errors = np.nan_to_num([seen - expected[core.start - lag : core.stop - lag] for lag in lags])
    return bool(np.sqrt(np.mean(errors**2, axis=1)).min() < LAG_GAIN * errors[lags.index(0)].std())


def _is_growing(error: Floats) -> bool:
    third = max(1, len(error) // 3)
    grew = error[-third:].mean() > DRIFT_GROWTH * error[:third].mean()
    return bool(grew and _correlation(error, np.arange(len(error), dtype=float)) > DRIFT_STRAIGHTNESS)


def _lost_partner(values: Floats, channel: int, core: slice) -> int | None:
    """The channel most closely related to this one around the fault, if it went the other way during it."""
    around = np.delete(values, core, axis=0)
    usual = np.array([_correlation(around[:, channel], other) for other in around.T])
    usual[channel] = 0
    partner = int(np.abs(usual).argmax())
    during = _correlation(values[core, channel], values[core, partner])
    return partner if abs(usual[partner]) > RELATED and during * usual[partner] < 0 else None


def _correlation(first: Floats, second: Floats) -> float:
    both = ~np.isnan(first + second)
    if both.sum() < 3:
        return 0.0
    first, second = first[both] - first[both].mean(), second[both] - second[both].mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or np.inf))
