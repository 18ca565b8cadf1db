"""Whether columns numbered 1 to 48, in a table with a row a day, are half hours or sensors."""

import warnings

import numpy as np

from anomaly_core.reading.account import Account, listed
from anomaly_core.reading.grid import Grid
from anomaly_core.reading.layouts.slots import Slots, Unit
from anomaly_core.reading.quality import is_quality_name
from anomaly_core.reading.times import as_numbers
from anomaly_core.reading.vocabulary import SENSOR_NAMES, SITE_NAMES, word_set, words_of

_THINGS = word_set(
    "sensors ch chan kanal capteur fuhler probe feature input ai tc temp temperature cell string inverter pump well "
    "room zone floor line unit node house home flat customer user building circuit feeder rack tank motor fan"
).union(SITE_NAMES, SENSOR_NAMES)
_QUANTITIES = word_set("kwh kw wh mwh mw kvarh kvar kvah kva value val reading read usage consumption energy load")
_ROWS_JUDGED = 2_000


def may_be_intervals(run: Slots) -> bool:
    return not run.is_numbered or is_quality_name(run.label) or _THINGS.isdisjoint(words_of(run.label))


def are_intervals(run: Slots, grid: Grid, account: Account) -> bool:
    """The names decide if they can, and else the readings. If neither does, bare numbers are refused."""
    if run.names_time:
        return True
    words = set(words_of(run.label))
    verdict = _follow_each_other(run, grid)
    if verdict is None and words and words <= _QUANTITIES:
        return True
    columns = f"columns {listed(run.columns, 3)}"
    if verdict is None and not words:
        raise account.refusal(
            f"the {columns} may be successive times or sensors, and their readings do not tell which. "
            "Give --unfold if time runs across them, or --no-unfold."
        )
    if not verdict:
        account.note(f"The {columns} are taken for sensors; if time runs across them, give --unfold.")
    return bool(verdict)


def _follow_each_other(run: Slots, grid: Grid) -> bool | None:
    """Times are like their neighbours, also from one row to the next. Sensors each keep to a level of their own."""
    whole = len(run.columns) if not run.step else 86_400 // run.step
    values = np.column_stack([as_numbers(grid.columns[name][:_ROWS_JUDGED]) for name in run.columns[:whole]])
    with warnings.catch_warnings(action="ignore"):  # empty columns, and values that overflow
        values = values[:, ~np.isnan(values).all(axis=0)]
        if values.shape[1] < whole / 2:
            return None
        levels, steps = np.nanmean(values, axis=0), np.diff(values, axis=1)
        near, far = np.abs(np.diff(levels)), np.abs(levels[:, None] - levels).mean()
        overnight = np.fmin(abs(levels[0] - levels[-1]), abs(np.nanmedian(values[1:, 0] - values[:-1, -1])))
        if near.mean() <= far / 2 and (overnight <= 2 * near.max() or run.unit == Unit.DAYS):
            return True
        chance = np.nanmean(np.nanstd(steps, axis=0)) / np.sqrt(len(values))
        if len(values) >= 3 and near.mean() > 3 * chance:
            return False
    return True if run.unit == Unit.DAYS and np.isnan(values[:, -1]).any() else None
