"""From a table's rows to one series per site: sorted, without repeats, and with a column per sensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from anomaly_core.reading import limits
from anomaly_core.reading.account import Account, counted, quoted
from anomaly_core.reading.grid import Integers
from anomaly_core.reading.table import Table
from anomaly_core.reading.threads import in_threads
from anomaly_core.series import Flags, Floats, Series

Rows = slice | Integers
_CELLS_IN_CACHE = 2**16
_BLOCKS_A_TASK = 32


@dataclass
class _Changes:
    """What was done to the rows of all sites, so that each kind of change is told once."""

    moved: int = 0
    copies: int = 0
    merged: int = 0
    spread: int = 0
    conflicts: list[tuple[str, pd.DatetimeIndex]] = field(default_factory=list)


def to_series(table: Table, account: Account) -> list[Series]:
    codes = table.sites.codes
    order = None if (codes[1:] >= codes[:-1]).all() else np.argsort(codes, kind="stable")
    ends = np.searchsorted(codes, np.arange(len(table.sites.categories), dtype=codes.dtype), "right", order)
    values = _side_by_side([np.asarray(table.columns[name]) for name in table.channels], order)
    changes = _Changes()
    series = [
        _series(
            table, site, slice(start, end) if order is None else order[start:end], values[start:end], changes, account
        )
        for site, start, end in zip(table.sites.categories, [0, *ends], ends, strict=False)
    ]
    _report(changes, account)
    return series


def _side_by_side(columns: Sequence[Floats], order: Integers | None) -> Floats:
    """`np.column_stack(columns)[order]`, in blocks that stay in the cache and with no copy between."""
    values = np.empty((len(columns[0]), len(columns)))
    step = max(256, _CELLS_IN_CACHE // len(columns))
    if order is not None:
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order), dtype=np.int32)

    def fill(starts: range) -> None:
        for start in starts:
            rows = slice(start, start + step)
            values[rows if order is None else places[rows]] = np.column_stack([column[rows] for column in columns])

    starts = range(0, len(values), step)
    in_threads(fill, [starts[at : at + _BLOCKS_A_TASK] for at in range(0, len(starts), _BLOCKS_A_TASK)], len(values))
    return values


def _series(table: Table, site: str, rows: Rows, values: Floats, changes: _Changes, account: Account) -> Series:
    labels = None if table.labels is None else table.labels[rows]
    times = None if table.times is None else table.times[rows]
    if table.sensors is not None:
        return _pivoted(site, times, table.sensors[rows], table.channels, values, labels, changes, account)
    if times is None:
        return Series(site, pd.RangeIndex(len(values)), table.channels, values, labels)
    if times.is_monotonic_increasing and times.is_unique:
        return Series(site, times, table.channels, values, labels)
    if (finer := _with_lost_digits(times, values)) is not None:
        changes.spread += int((finer != times).sum())
        return Series(site, finer, table.channels, values, labels)
    changes.moved += _out_of_order(times.asi8)
    _, first, slots = np.unique(times.asi8, return_index=True, return_inverse=True)
    values = _merged(values, slots, site, times, changes)
    return Series(site, times[first], table.channels, values, _any_by_slot(labels, slots, len(first)))


def _pivoted(
    site: str,
    times: pd.DatetimeIndex | None,
    sensors: pd.Categorical,
    names: tuple[str, ...],
    readings: Floats,
    labels: Flags | None,
    changes: _Changes,
    account: Account,
) -> Series:
    columns, used = pd.factorize(sensors.codes, sort=True)
    if times is None:
        if len(set(np.bincount(columns))) > 1:
            raise account.refusal(
                f"the sensors of {quoted(site)} have different numbers of readings, and no times to match them by. "
                "Give the time column with --time, and its form with --time-format."
            )
        slots = pd.Series(columns).groupby(columns).cumcount().to_numpy()
        timestamps = pd.RangeIndex(slots.max() + 1)
    else:
        _, first, slots = np.unique(times.asi8, return_index=True, return_inverse=True)
        timestamps = times[first]
    limits.check_shape(len(timestamps), len(used) * len(names), account)
    cells = slots * len(used) + columns
    values = np.full((len(timestamps) * len(used), len(names)), np.nan)
    filled = np.zeros(len(values), bool)
    filled[cells] = True
    if times is not None and filled.sum() < len(cells):
        cells, places = np.unique(cells, return_inverse=True)
        readings = _merged(readings, places, site, times, changes)
    values[cells] = readings
    channels = tuple(
        sensor if len(names) == 1 else f"{sensor} {name}" for sensor in sensors.categories[used] for name in names
    )
    labels = _any_by_slot(labels, slots, len(timestamps))
    series = Series(site, timestamps, channels, values.reshape(len(timestamps), -1), labels)
    # Not every sensor need have each kind of reading.
    return series if len(names) == 1 else series.with_channels(series.channels_with_readings or channels)


def _with_lost_digits(times: pd.DatetimeIndex, values: Floats) -> pd.DatetimeIndex | None:
    """Times for rows that lost their seconds, as they do when a spreadsheet saves them, or the fractions of those.

    The sign is several different rows, in order, in each of successive minutes or seconds.
    """
    if not times.is_monotonic_increasing:
        return None
    _, first, slots, counts = np.unique(times.asi8, return_index=True, return_inverse=True, return_counts=True)
    if len(first) < 3 or np.median(counts) < 2:
        return None
    steps = times[first[1:]] - times[first[:-1]]
    step = steps.min()
    if step not in (pd.Timedelta(minutes=1), pd.Timedelta(seconds=1)) or (steps == step).mean() < 0.5:
        return None
    # Rows that were sent twice, or that each hold other channels, do not contradict each other.
    differ = (np.fmax.reduceat(values, first) > np.fmin.reduceat(values, first)).any(axis=1)
    if differ.mean() < 0.5:
        return None
    ticks = step // pd.Timedelta(1, times.unit)
    return times + ((np.arange(len(times)) - first[slots]) * ticks // counts[slots]).astype(f"m8[{times.unit}]")


def _out_of_order(ticks: Integers) -> int:
    return int((ticks < np.maximum.accumulate(ticks)).sum())


def _merged(values: Floats, slots: Integers, site: str, times: pd.DatetimeIndex, changes: _Changes) -> Floats:
    """A row for each slot. Of rows that share one, each channel keeps the last reading that is not missing."""
    counts = np.bincount(slots)
    merged = np.empty((len(counts), values.shape[1]))
    merged[slots] = values
    shared = np.flatnonzero(counts[slots] > 1)
    if not shared.size:
        return merged
    groups = pd.DataFrame(values[shared]).groupby(slots[shared])
    last, size, present = groups.last(), groups.size(), groups.count()
    merged[last.index] = last.to_numpy()
    differ = (groups.max() > groups.min()).any(axis=1)
    complete = (present.eq(size, axis=0) | (present == 0)).all(axis=1)
    changes.copies += int((size - 1)[complete & ~differ].sum())
    changes.merged += int((size - 1)[~complete & ~differ].sum())
    if differ.any():
        rows = shared[np.isin(slots[shared], last.index[differ])]
        changes.conflicts.append((site, times[rows[pd.Index(slots[rows]).duplicated()]]))
    return merged


def _any_by_slot(labels: Flags | None, slots: Integers, size: int) -> Flags | None:
    return None if labels is None else np.bincount(slots[labels], minlength=size) > 0


def _report(changes: _Changes, account: Account) -> None:
    if changes.moved:
        account.warn(f"Sorted by time: {counted(changes.moved, 'row')} came after a later one.")
    if changes.spread:
        account.warn(
            f"Several rows share each minute or second, so {counted(changes.spread, 'row')} were spread evenly over "
            "theirs. If they are from different places, give --site."
        )
    if changes.copies:
        account.warn(f"Dropped {counted(changes.copies, 'row')} with the same time and readings as another.")
    if changes.merged:
        account.warn(f"Merged {counted(changes.merged, 'row')} into another of the same time, with no reading lost.")
    if changes.conflicts:
        site, times = changes.conflicts[0]
        total = sum(len(times) for _, times in changes.conflicts)
        in_autumn_night = (
            times.tz is None and (times.month.isin([4, 10, 11]) & (times.day_of_week == 6) & (times.hour < 4)).any()
        )
        mend = (
            "If the clocks went back then, give --timezone to keep both."
            if in_autumn_night
            else "To keep them all, give --site if they are from different places, or --time none."
        )
        account.warn(
            f"Dropped {counted(total, 'row')} for a later one with the same time and other readings "
            f"(first at {times[0]}, site {quoted(site)}). {mend}"
        )
