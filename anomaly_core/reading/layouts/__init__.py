"""Tables whose rows hold several times, rewritten so that each row has one."""

import pyarrow.compute as pc

from anomaly_core.reading.account import Account, counted, listed
from anomaly_core.reading.export_words import is_tag_name
from anomaly_core.reading.grid import Grid, flags, is_text
from anomaly_core.reading.layouts.day_rows import unfold_periods
from anomaly_core.reading.layouts.pairs import stack_pairs
from anomaly_core.reading.layouts.sensor_rows import unfold_moments
from anomaly_core.reading.options import NONE, ReadOptions
from anomaly_core.reading.zones import Clocks

_FEWEST_ACROSS = 24  # columns
_FAR_WIDER = 4  # times as many columns as rows


def with_one_time_a_row(grid: Grid, options: ReadOptions, account: Account) -> Grid:
    grid = _without_log_marks(grid, options, account)
    if _keeps_its_columns(options):
        return grid
    for rewrite in (unfold_periods, unfold_moments, stack_pairs):
        if (rewritten := rewrite(grid, options, account)) is not None:
            return rewritten
    if options.unfold:
        raise account.refusal(
            "--unfold is given, but no columns are named for times, or numbered through a day beside a date. "
            "Check --header and --time, or leave it out."
        )
    return grid


def refuse_if_lying_across(
    grid: Grid, channels: list[str], clocks: Clocks | None, options: ReadOptions, account: Account
) -> None:
    """A table that is far wider than long is understood only if its rows have times, or days and named sensors."""
    if len(channels) < max(_FEWEST_ACROSS, _FAR_WIDER * len(grid)) or _keeps_its_columns(options):
        return
    if clocks is None or (not grid.has_header and (clocks.moments == clocks.moments.astype("M8[D]")).all()):
        raise account.refusal(
            f"it has {counted(len(channels), 'column')} of readings but only {counted(len(grid), 'row')}, so time may "
            f"run across the columns ({listed(channels, 3)}). Name the columns for their dates and times, or give "
            "each time a row; if each column is a sensor, give --no-unfold."
        )


def _keeps_its_columns(options: ReadOptions) -> bool:
    return options.unfold is False or (options.time or "").lower() == NONE


def _without_log_marks(grid: Grid, options: ReadOptions, account: Account) -> Grid:
    """Operator panels write their own events among the tags, under names such as `$RT_OFF$`."""
    column = next((cells for name, cells in grid.columns.items() if is_text(cells) and is_tag_name(name)), None)
    if column is None or options.sensor:
        return grid
    is_mark = flags(pc.starts_with(column, "$RT_"))
    if not is_mark.any() or is_mark.all():
        return grid
    marks = listed(pc.unique(column.filter(is_mark)).to_pylist(), 3)
    account.warn(f"Dropped {counted(int(is_mark.sum()), 'row')} of the log's own marks: {marks}.")
    return grid.keeping(~is_mark)
