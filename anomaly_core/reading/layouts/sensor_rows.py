"""A column for each moment or day, and a row for each sensor or time of day."""

import re

import numpy as np

from anomaly_core.reading import limits
from anomaly_core.reading.account import Account, counted, quoted
from anomaly_core.reading.grid import Grid, sample_of, texts_at
from anomaly_core.reading.layouts.melting import cells_of, describing, is_spoken_for, melted, unused_name
from anomaly_core.reading.layouts.slots import FEWEST_SLOTS
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.time_text import is_moment
from anomaly_core.reading.times import unit_of
from anomaly_core.reading.vocabulary import is_time_name


def unfold_moments(grid: Grid, options: ReadOptions, account: Account) -> Grid | None:
    moments = _named_moments(grid)
    rest = [name for name in grid.columns if name not in moments]
    if len(moments) < FEWEST_SLOTS or is_spoken_for(list(moments), grid, options):
        return None
    # Where the rows have times of their own, names such as `01.02.03` are the codes of sensors.
    if not options.unfold and any(_holds_times(grid, name) for name in rest):
        return None
    limits.check_shape(len(grid) * len(moments), len(rest) + 2, account)
    names = list(moments)
    account.note(
        f"Time runs across {counted(len(names), 'column')}, from {quoted(names[0])} to {quoted(names[-1])} "
        "(--no-unfold)."
    )
    repeated = describing(grid, rest, options, account)
    rows, columns = np.divmod(np.arange(len(grid) * len(names)), len(names))
    value = unused_name("value", repeated)
    new = {
        unused_name("date", repeated): texts_at(list(moments.values()), columns),
        value: cells_of(grid, names).take(columns * len(grid) + rows),
    }
    return melted(grid, rows, repeated, new, [value])


def _named_moments(grid: Grid) -> dict[str, str]:
    """By column, the time in its name. Autumn's repeated hour gives two columns one name."""
    written = {name: re.sub(r" \(\d+\)$", "", name) for name in grid.columns if re.search(r"\d\d", name)}
    numbers = {name: text for name, text in written.items() if text.isdecimal()}
    if len(numbers) >= FEWEST_SLOTS and unit_of(list(numbers.values())[:200]) not in (None, "excel"):
        return numbers
    return {name: text for name, text in written.items() if len(text) <= 100 and is_moment(text)}


def _holds_times(grid: Grid, name: str) -> bool:
    sample = sample_of(grid.columns[name], 20)
    is_dated = 2 * sum(map(is_moment, sample)) > len(sample) or (is_time_name(name) and unit_of(sample) is not None)
    return is_dated and (is_time_name(name) or name == next(iter(grid.columns)))
