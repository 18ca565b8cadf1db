"""A row for each day, with a column for each of its intervals; likewise for a month's days or a year's months."""

from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.errors import InputError
from anomaly_core.reading import limits
from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.clock_changes import DAY, HOUR, on_the_clock
from anomaly_core.reading.grid import Column, Grid, Integers, flags, is_text, sample_of, texts_at, trimmed
from anomaly_core.reading.layouts.melting import cells_of, describing, is_spoken_for, melted, unused_name
from anomaly_core.reading.layouts.numbered import are_intervals, may_be_intervals
from anomaly_core.reading.layouts.slots import FEWEST_SLOTS, Slots, Unit, find_slots, unnamed_slots
from anomaly_core.reading.numbers import plain_decimal_mark
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.quality import is_quality_name
from anomaly_core.reading.time_columns import find_times, without_timeless
from anomaly_core.reading.time_search import TimeColumns
from anomaly_core.reading.times import as_numbers
from anomaly_core.reading.vocabulary import CALENDAR_NAMES, MISSING_MARKS, ZONE_NAMES, stem_of
from anomaly_core.reading.zones import Clocks, Moments, known_zone
from anomaly_core.series import Flags

_PERIODS = {Unit.SECONDS: "day", Unit.DAYS: "month", Unit.MONTHS: "year"}
_FIRST_ROWS = 100


def unfold_periods(grid: Grid, options: ReadOptions, account: Account) -> Grid | None:
    runs = find_slots([name for name in grid.columns if name not in grid.unnamed]) or _without_names(grid)
    runs = [run for run in runs if options.unfold or may_be_intervals(run)]
    of_numbers = [run for run in runs if _holds_numbers(grid, run.columns[len(run.columns) // 2])]
    if not of_numbers:
        return None
    main = min(of_numbers, key=lambda run: is_quality_name(run.label))
    runs = [main, *(run for run in runs if run is not main and (run.unit, run.offsets) == (main.unit, main.offsets))]
    if len(runs) == 1:
        runs = [main := _with_unnamed_slots(main, grid)]
    across = [name for run in runs for name in run.columns]
    if is_spoken_for(across, grid, options):
        return None
    rest = _beside(grid, across, main)
    told = Account(account.name)  # passed on only if the table is unfolded
    when = _times_of_rows(rest, main, options, told)
    if when.clocks is None or not _start_periods(when.clocks, main):
        # Numbered columns beside times of day are sensors, whatever their letter.
        if len(main.columns) >= 12 and main.names_time and not (main.is_numbered and when.source):
            raise account.refusal(
                f"the columns {listed(main.columns, 3)} are named for times, but no column gives each row's "
                f"{_PERIODS[main.unit]}. Name that column with --time; or give --no-unfold to read each as a channel."
            )
        return None
    if not (options.unfold or are_intervals(main, grid, account)):
        return None
    limits.check_shape(len(grid) * len(main.columns), len(rest.columns) + len(runs), account)
    account.notes += told.notes
    account.note(
        f"Each row is a {_PERIODS[main.unit]}, and time runs across {counted(len(main.columns), 'column')}, from "
        f"{quoted(main.columns[0])} to {quoted(main.columns[-1])}; each reading is placed at its start (--no-unfold)."
    )
    others = [name for name in rest.columns if name not in when.source and not _is_dated(rest, name, when)]
    grid, days = without_timeless(grid, when.source, when.clocks, account)
    repeated = describing(grid, others, options, account, rows_repeat=len(np.unique(days.moments)) > 1)
    return _unfolded(grid, runs, days, when.source, repeated, options, account)


def _without_names(grid: Grid) -> list[Slots]:
    if grid.has_header or len(grid.columns) <= 24:
        return []
    stretches = groupby(grid.columns, lambda name: _holds_numbers(grid, name))
    return [run for holds_numbers, names in stretches if holds_numbers for run in unnamed_slots(list(names))]


def _holds_numbers(grid: Grid, name: str) -> bool:
    kinds = [kind_of(cell) for cell in sample_of(grid.columns[name], 20)]
    return kinds.count(Kind.NUMBER) >= kinds.count(Kind.TEXT) + kinds.count(Kind.TIME)


def _is_dated(grid: Grid, name: str, when: TimeColumns) -> bool:
    return name in when.others and any(kind_of(cell) != Kind.TEXT for cell in sample_of(grid.columns[name], 10))


def _with_unnamed_slots(run: Slots, grid: Grid) -> Slots:
    """The header may have no names for the intervals that only the day of 25 hours has."""
    names = list(grid.columns)
    after = names[names.index(run.columns[-1]) + 1 :]
    if not run.step or len(after) * run.step != HOUR or not grid.unnamed.issuperset(after):
        return run
    more = [max(run.offsets) + run.step * (at + 1) for at in range(len(after))]
    return replace(run, columns=run.columns + after, offsets=run.offsets + more)


def _beside(grid: Grid, across: list[str], main: Slots) -> Grid:
    """The other columns, with the decimal mark that tells how their dates are likely written."""
    cells = [cell for name in main.columns[:FEWEST_SLOTS] for cell in sample_of(grid.columns[name], 20)]
    return replace(grid.without(across), decimal=grid.decimal or plain_decimal_mark(cells, None))


def _times_of_rows(rest: Grid, run: Slots, options: ReadOptions, account: Account) -> TimeColumns:
    if not rest.columns:
        return TimeColumns(None, [], [])
    if len(rest) > _FIRST_ROWS:  # so that a long table of numbered sensors does not have its times read twice
        head = {name: column[:_FIRST_ROWS] for name, column in rest.columns.items()}
        with suppress(InputError):
            first = find_times(replace(rest, columns=head, row_numbers=range(_FIRST_ROWS)), options, Account(""))
            if first.clocks is not None and not _start_periods(first.clocks, run):
                return first
    if run.unit == Unit.MONTHS and not options.time:
        options = replace(options, time=next((name for name in rest.columns if _is_year(name)), None))
    return find_times(rest, options, account)


def _is_year(name: str) -> bool:
    return stem_of(name) in CALENDAR_NAMES["year"]


def _start_periods(clocks: Clocks, run: Slots) -> bool:
    moments = np.unique(clocks.moments[~np.isnat(clocks.moments)])
    if run.unit != Unit.SECONDS:
        return bool((moments == moments.astype("M8[M]" if run.unit == Unit.DAYS else "M8[Y]")).all())
    if (moments == moments.astype("M8[D]")).all():
        return True
    # Midnight may be written in UTC, and a gas day starts in the morning.
    are_days_apart = bool((np.diff(moments) >= np.timedelta64(23, "h")).all())
    return are_days_apart and (run.names_time or (clocks.zone is not None and len(moments) > 1))


def _unfolded(
    grid: Grid,
    runs: list[Slots],
    days: Clocks,
    source: list[str],
    repeated: list[str],
    options: ReadOptions,
    account: Account,
) -> Grid:
    main, time = runs[0], " + ".join(source)
    rows, slots = np.divmod(np.arange(len(grid) * len(main.columns)), len(main.columns))
    cells = [cells_of(grid, run.columns).take(slots * len(grid) + rows) for run in runs]
    is_blank = _is_blank(cells[0]).reshape(len(grid), -1)
    if main.unit == Unit.SECONDS:
        zone = options.timezone or known_zone(days.heading, grid.title)
        moments, is_spare = _times_of_day(days, main, cells[0], is_blank, zone, account)
    else:
        moments, is_spare = _days_or_months(days.moments, main)
    is_zero = (as_numbers(cells[0]) == 0) if is_spare.any() else False
    if (lost := is_spare.ravel() & ~is_blank.ravel() & ~is_zero).any():
        account.warn(
            f"Dropped {counted(int(lost.sum()), 'reading')} beyond the end of the {_PERIODS[main.unit]} "
            f"(first at {grid.place(rows[lost.argmax()])}). If the clocks went back then, give --timezone."
        )
    new = {time: pa.chunked_array([pa.array(moments.ravel(), pa.timestamp("us", days.zone))])}
    if days.zone_codes is not None and any(days.zone_names) and not any(map(_names_zones, repeated)):
        new[unused_name("timezone", new)] = texts_at(days.zone_names, days.zone_codes[rows])
    readings = []
    for run, column in zip(runs, cells, strict=True):
        is_marks = run is not main and (is_quality_name(run.label) or not _holds_numbers(grid, run.columns[0]))
        name = unused_name("quality" if is_marks and not is_quality_name(run.label) else _channel(run), new)
        new[name] = column
        readings += [] if is_marks else [name]
    unfolded = melted(grid, rows, repeated, new, readings)
    return replace(unfolded, units={time: days.heading}).keeping(~is_spare.ravel())


def _names_zones(name: str) -> bool:
    return stem_of(name) in ZONE_NAMES


def _channel(run: Slots) -> str:
    return run.label if len(run.label) > 1 else "value"


def _is_blank(cells: Column) -> Flags:
    if is_text(cells):
        return flags(pc.is_in(pc.utf8_lower(trimmed(cells)), pa.array(sorted(MISSING_MARKS))))
    return flags(cells.is_null(nan_is_null=pa.types.is_floating(cells.type)))


def _days_or_months(starts: Moments, run: Slots) -> tuple[Moments, Flags]:
    """A time for each cell, and the cells of days that their month does not have."""
    months = starts.astype("M8[M]")[:, None]
    moments = (months if run.unit == Unit.MONTHS else months.astype("M8[D]")) + np.array(run.offsets)
    return moments.astype("M8[us]"), (moments.astype("M8[M]") > months) & (run.unit == Unit.DAYS)


def _times_of_day(
    days: Clocks, run: Slots, cells: Column, is_blank: Flags, zone: str | None, account: Account
) -> tuple[Moments, Flags]:
    """A time for each cell, and the cells that are only there for the day on which the clocks go back."""
    offsets, starts = np.array(run.offsets), days.moments.astype("M8[us]")
    if days.zone is None and (not run.is_numbered or offsets[0]):
        starts = starts.astype("M8[D]").astype("M8[us]")
    is_again = pd.Index(offsets).duplicated()
    is_extra = (offsets - offsets[0] >= DAY) & bool(run.step)
    is_void = is_blank
    if (is_again | is_extra).any():
        is_zero = (as_numbers(cells) == 0).reshape(is_blank.shape)
        if is_zero[:, is_again | is_extra].mean() > 0.5:  # zeros stand where a day has no such interval
            is_void = is_blank | is_zero
    moments = starts[:, None] + offsets.astype("m8[s]")
    is_spare = (is_again | is_extra) & is_void
    if not run.step or is_again.any() or run.step > HOUR:
        return moments, is_spare
    is_last_hour = (offsets - offsets[0] >= DAY - HOUR) & ~is_extra
    is_short = is_void[:, is_last_hour].all(axis=1) & ~is_void[:, ~is_last_hour & ~is_extra][:, -1]
    surplus: Integers = np.where(~is_void[:, is_extra].all(axis=1), 1, -is_short.astype(np.int64))
    if days.zone is not None:  # the times are in UTC, so they run on evenly into the next row's
        is_next_day = np.isin(starts + np.timedelta64(23, "h"), starts)[:, None] & is_last_hour
        return moments, is_spare | (is_next_day & is_void)
    of_cells = starts.repeat(len(offsets)), np.tile(offsets, len(starts)), surplus.repeat(len(offsets))
    moments = on_the_clock(*of_cells, zone, account).reshape(moments.shape)
    return moments, moments >= starts[:, None] + np.timedelta64(offsets[0] + DAY, "s")
