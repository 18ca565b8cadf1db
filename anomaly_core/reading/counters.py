"""Cumulative counters, read as their rise per step.

A channel is differenced when an option or its own name says that it is cumulative. Its values alone only earn a
note: a day of a filling tank looks like a counter, and an idle day of a counter does not, so a guess from values
would read one site's files in two ways.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from anomaly_core.reading import revisions
from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.grid import find_name
from anomaly_core.reading.options import AUTO, NONE
from anomaly_core.reading.vocabulary import is_counter_name
from anomaly_core.series import Flags, Floats, Series

_FEWEST_RISES = 20
_ROWS_JUDGED = 5_000
_DROPOUT_GAIN = 0.1  # of its reading: the most that a counter gains while it has dropped out
_MOST_RESETS = 0.1  # of the steps; a counter that starts again each day is still one


def read_counters(sites: list[Series], told: tuple[str, ...], account: Account) -> list[Series]:
    keywords = {name.lower() for name in told} & {AUTO, NONE}
    if NONE in keywords:
        return sites
    channels = list(dict.fromkeys(channel for series in sites for channel in series.channels))
    found = {wanted: find_name(wanted, channels) for wanted in told if wanted.lower() != AUTO}
    if absent := [wanted for wanted, name in found.items() if name is None]:
        account.warn(f"--counters names {listed(absent)}, which the table does not have.")
    rises = _rises_of_monotonic_channels(sites)
    likely = [name for name, count in rises.items() if count >= _FEWEST_RISES]
    counters = [
        name
        for name in channels
        if name in found.values() or (name in rises and is_counter_name(name)) or (AUTO in keywords and name in likely)
    ]
    if others := [name for name in likely if name not in counters]:
        account.note(
            f"Like a cumulative counter, but kept as written: {listed(others)}. To read the rise per step, "
            f"give --counters {quoted(others[0]) if len(others) == 1 else AUTO}."
        )
    if not counters:
        return sites
    converted = [as_rises(series, counters, sees_dropouts=account.revision >= revisions.DROPOUTS) for series in sites]
    resets = sum(count for _, count in converted)
    account.warn(
        f"Read as the rise per step of a cumulative counter: {listed(counters)} (--counters). The first reading has "
        f"no rise{', nor has the one after each of ' + counted(resets, 'reset') if resets else ''}."
    )
    return [series for series, _ in converted]


def is_reset(readings: Floats) -> Flags:
    """For each step, whether the counter started again. A small fall is no reset but a fault, and is kept."""
    return (readings[1:] < readings[:-1]) & (readings[1:] <= readings[:-1] / 2)


def carries_on(reading: float, before_fall: float) -> bool:
    """Whether a counter that fell is back where it was, which one that started again could not be so soon."""
    return before_fall <= reading < before_fall * (1 + _DROPOUT_GAIN)


def dropouts(readings: Floats) -> Flags:
    """The readings between a fall and the counter's return. One that mostly starts again after a fall has none."""
    dropped, falls, returns = np.zeros(len(readings), bool), np.flatnonzero(is_reset(readings)) + 1, 0
    changes = np.flatnonzero(np.diff(readings)) + 1
    for fall, following in zip(falls, changes.searchsorted(falls, "right"), strict=True):
        if following < len(changes) and carries_on(readings[changes[following]], readings[fall - 1]):
            dropped[fall : changes[following]] = True
            returns += 1
    return dropped & (2 * returns >= len(falls))


def _rises_of_monotonic_channels(sites: list[Series]) -> dict[str, int]:
    """How often each channel rises, for those that hardly ever fall but to start again."""
    counts: dict[str, np.ndarray] = {}
    for series in sites[:100]:
        for name, values in zip(series.channels, series.values[:_ROWS_JUDGED].T, strict=True):
            readings = values[~np.isnan(values)]
            falls, resets = readings[1:] < readings[:-1], is_reset(readings)
            tally = [(readings[1:] > readings[:-1]).sum(), resets.sum(), (falls & ~resets).sum(), (readings < 0).sum()]
            counts[name] = counts.get(name, 0) + np.array(tally)
    return {
        name: int(rises)
        for name, (rises, resets, falls, negative) in counts.items()
        if not negative and falls <= 0.01 * rises and resets <= max(1, _MOST_RESETS * rises)
    }


def as_rises(series: Series, counters: list[str], *, sees_dropouts: bool = True) -> tuple[Series, int]:
    """The series with these channels differenced, and the number of resets.

    What builds up over a gap is scaled down to one step, or every gap would end in a spike. A dropout is such
    a gap, but with a rise of 0, so that it can be reported.
    """
    ticks = (series.timestamps.asi8 - series.timestamps.asi8[0] if series.has_clock else np.arange(len(series))).astype(
        float
    )
    values, resets = series.values.copy(), 0
    for position in (at for at, name in enumerate(series.channels) if name in counters):
        rows = np.flatnonzero(~np.isnan(values[:, position]))
        is_dropped = dropouts(values[rows, position]) & sees_dropouts
        rows, dropped = rows[~is_dropped], rows[is_dropped]
        readings, elapsed = values[rows, position], np.diff(ticks[rows])
        usual = (
            pd.Series(elapsed).rolling(9, center=True, min_periods=1).quantile(0.5, interpolation="lower").to_numpy()
        )
        rises = np.diff(readings) * np.where(elapsed > 1.5 * usual, usual / elapsed, 1)
        restarts = is_reset(readings)
        values[:, position] = np.nan
        values[dropped, position] = 0
        values[rows[1:], position] = np.where(restarts, np.nan, rises)
        resets += int(restarts.sum())
    return replace(series, values=values), resets
