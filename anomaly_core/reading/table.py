"""From a grid of cells to a table whose columns have meanings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.reading import revisions
from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.grid import Column, Grid, Integers, blank_cells, encode, find_name, is_text, trimmed
from anomaly_core.reading.labels import find_labels
from anomaly_core.reading.layouts import refuse_if_lying_across, with_one_time_a_row
from anomaly_core.reading.numbers import NumberReader
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.quality import find_qualities, without_bad_readings
from anomaly_core.reading.role_search import Roles
from anomaly_core.reading.roles import find_roles
from anomaly_core.reading.tidying import tidied
from anomaly_core.reading.time_columns import find_times, without_timeless
from anomaly_core.reading.vocabulary import NO_SENSOR_NAMES, is_time_name, key_of
from anomaly_core.reading.zones import RowFacts, localise
from anomaly_core.series import Flags, Floats

_SUFFIXES = re.compile(
    r"(?i)(?:\.(?:csv|tsv|tab|txt|dat|log|parquet|pq|xls[xmb]?|ods|(?:nd)?jsonl?|arff|gz|bz2|xz|zip))+$"
)


@dataclass(frozen=True, eq=False)
class Table:
    """A cleaned table: a row for each row of the source, in its order, with nothing sorted or merged.

    Only empty rows and rows without a readable time are gone. In a long table, `sensors` gives each row's sensor,
    and the channels are the columns of readings.
    """

    name: str
    columns: dict[str, Floats | Column]  # numbers, with NaN for missing; or cells as written
    channels: tuple[str, ...]
    times: pd.DatetimeIndex | None
    sites: pd.Categorical
    site_column: str | None
    sensors: pd.Categorical | None
    labels: Flags | None
    row_numbers: range | Integers  # where each row stands in the source
    notes: list[str]
    warnings: list[str]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every column that is not ignored: channels as numbers, and the others as written."""
        return pd.DataFrame(
            {
                name: cells
                if isinstance(cells, np.ndarray)
                else (trimmed(cells) if is_text(cells) else cells).to_pandas()
                for name, cells in self.columns.items()
            }
        )


def build_table(grid: Grid, options: ReadOptions, account: Account, site: str | None = None) -> Table:
    """`site` is for the rows that name none, in place of the file's name."""
    knows_exports = account.revision >= revisions.EXPORTS
    grid, ignored_sensors = _without_ignored(tidied(grid, account), options, account)
    if knows_exports:
        grid = with_one_time_a_row(grid, options, account)
    when = find_times(grid, options, account)
    grid, clocks = (grid, None) if when.clocks is None else without_timeless(grid, when.source, when.clocks, account)

    free = [name for name in grid.columns if name not in (*when.source, *when.others)]
    told = {find_name(name, free) for name in (options.site, options.sensor, options.value) if name}
    labels = find_labels(grid, [name for name in free if name not in told], options, account)
    free = [name for name in free if name not in (labels.name, *labels.others)]
    qualities = find_qualities(grid, [name for name in free if name not in told]) if knows_exports else []
    marks = [quality.name for quality in qualities]
    free = [name for name in free if name not in marks]
    roles = find_roles(grid, free, None if clocks is None else clocks.moments, options, account)
    sites = _sites(grid, roles, site or _site_of(account.name), account)
    sensors = _sensors(grid, roles, account)
    for names, what in (
        (when.others, "also tell time"),
        (labels.others, "are labels too"),
        (marks, "give the readings' quality"),
        (roles.ids, "number or name rows"),
    ):
        if names:
            account.note(f"Not channels, as they {what}: {listed(names)}.")
    numbers = _numbers(grid, [name for name in free if name not in (*roles.keys, *roles.ids)], roles, options, account)
    numbers = without_bad_readings(numbers, qualities, grid, account)
    if knows_exports:
        refuse_if_lying_across(grid, list(numbers), clocks, options, account)

    def groups() -> Integers:
        return sites.codes.astype(np.int64) * 2**32 + (0 if sensors is None else sensors.codes.astype(np.int64))

    def has_readings() -> Flags:
        return np.logical_or.reduce([~np.isnan(values) for values in numbers.values()])

    times = (
        None if clocks is None else localise(clocks, options.timezone, RowFacts(groups, has_readings), grid, account)
    )
    columns = {name: numbers.get(name, cells) for name, cells in grid.columns.items()}
    table = Table(
        name=account.name,
        columns=columns,
        channels=tuple(numbers),
        times=times,
        sites=sites,
        site_column=" + ".join(roles.site) or None,
        sensors=sensors,
        labels=labels.flags,
        row_numbers=grid.row_numbers,
        notes=account.notes,
        warnings=account.warnings,
    )
    unwanted = _unwanted_rows(table, ignored_sensors, account)
    if unwanted.all():
        raise account.refusal("no row is left to read. Check --ignore and --timezone.")
    return _keeping(table, ~unwanted) if unwanted.any() else table


def _without_ignored(grid: Grid, options: ReadOptions, account: Account) -> tuple[Grid, list[str]]:
    """The grid without the ignored columns, and the ignored names that are not columns."""
    found = {wanted: find_name(wanted, list(grid.columns)) for wanted in options.ignore}
    if names := [name for name in found.values() if name]:
        account.note(f"Ignored as told: {listed(names)}.")
        grid = grid.without(names)
    return grid, [wanted for wanted, name in found.items() if name is None]


def _categories(grid: Grid, name: str, renamed: dict[str, list[str]] | None = None) -> pd.Categorical:
    codes, texts = encode(grid.columns[name])
    if renamed and name in renamed:
        merged, distinct = pd.factorize(pd.Index(renamed[name]))
        codes, texts = merged[codes], list(distinct)
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype="str"), validate=False)


def _together(first: pd.Categorical, second: pd.Categorical, between: str) -> pd.Categorical:
    joined = pd.Series(first).astype(str) + between + pd.Series(second).astype(str)
    joined = joined if between.strip() else joined.str.strip(between)  # where one of the two is empty
    return pd.Categorical(joined, joined.unique())


def _site_of(file: str) -> str:
    name = PurePath(file).name.encode(errors="backslashreplace").decode()  # it need not be UTF-8
    return (_SUFFIXES.sub("", name) if _SUFFIXES.search(name) else PurePath(name).stem) or "data"


def _sites(grid: Grid, roles: Roles, default: str, account: Account) -> pd.Categorical:
    if not roles.site:
        account.note(f"No column names a site, so all rows are of {quoted(default)} (--site).")
        return pd.Categorical.from_codes(np.zeros(len(grid), np.int8), [default], validate=False)
    sites = _categories(grid, roles.site[0])
    for name in roles.site[1:]:
        sites = _together(sites, _categories(grid, name), " / ")
    if "" in sites.categories:
        nameless = np.asarray(sites == "")
        account.warn(
            f"Put {counted(int(nameless.sum()), 'row')} without a site under {quoted(default)} "
            f"(first at {grid.place(int(nameless.argmax()))})."
        )
        named = pd.Series(sites).astype(str).mask(nameless, default)
        sites = pd.Categorical(named, named.unique())
    account.note(
        f"The site is in {' + '.join(map(quoted, roles.site))}: {counted(len(sites.categories), 'site')} (--site)."
    )
    _point_out_lookalikes(sites, "sites", account)
    return sites


def _point_out_lookalikes(names: pd.Categorical, what: str, account: Account) -> None:
    folded = names.categories.str.casefold().str.replace(" ", "")
    if folded.has_duplicates:
        alike = names.categories[folded.duplicated(keep=False)]
        account.note(f"These {what} differ only in case or spacing, and are kept apart: {listed(alike)}.")


def _sensors(grid: Grid, roles: Roles, account: Account) -> pd.Categorical | None:
    if not roles.sensor:
        return None
    sensors = _categories(grid, roles.sensor[0], roles.renamed)
    for name in roles.sensor[1:]:
        sensors = _together(sensors, _categories(grid, name, roles.renamed), " ")
    keys, values = (" + ".join(map(quoted, names)) for names in (roles.sensor, roles.values))
    account.note(
        f"The table is long: {keys} names {counted(len(sensors.categories), 'sensor')} "
        f"and {values} holds the readings (--sensor, --value)."
    )
    _point_out_lookalikes(sensors, "sensors", account)
    return sensors


def _numbers(
    grid: Grid, names: Sequence[str], roles: Roles, options: ReadOptions, account: Account
) -> dict[str, Floats]:
    # An empty column stays, as the channel of a sensor that was down, unless its name is not a sensor's.
    remarks = [
        name
        for name in names
        if (key_of(name) in NO_SENSOR_NAMES or is_time_name(name)) and blank_cells(grid.columns[name]).all()
    ]
    wanted = roles.values or [name for name in names if name not in remarks]
    numbers = NumberReader(grid, wanted, options, account).read(states_in=next(iter(roles.values), None))
    if not numbers:
        found = f"{listed(wanted)} hold only text" if len(wanted) > 1 else f"{listed(wanted)} holds only text"
        raise account.refusal(
            f"no column holds readings: {found if wanted else 'all are times, sites, labels or ids'}. "
            + ("Check --separator and --header." if wanted else "Check --time, --site and --label.")
        )
    if left_out := [name for name in names if name not in numbers and name not in remarks]:
        why = "beside the readings of a long table" if roles.values else "of text that is neither numbers nor states"
        account.warn(f"Left out {counted(len(left_out), 'column')} {why}: {listed(left_out)} (--site, --sensor).")
    return numbers


def _unwanted_rows(table: Table, ignored: list[str], account: Account) -> Flags:
    """Rows in a skipped hour, and rows of a long table whose sensor is ignored or not given."""
    unwanted = np.zeros(len(table.sites), bool) if table.times is None else np.array(table.times.isna())
    sensors = [] if table.sensors is None else list(table.sensors.categories)
    found = {wanted: find_name(wanted, sensors) for wanted in ignored}
    if absent := [wanted for wanted, name in found.items() if name is None]:
        account.warn(f"--ignore names {listed(absent)}, which the table does not have.")
    if table.sensors is not None:
        if names := [name for name in found.values() if name]:
            account.note(f"Ignored as told: {listed(names)}.")
        if "" in sensors:
            account.warn(f"Dropped {counted(int((table.sensors == '').sum()), 'row')} without a sensor.")
        if names or "" in sensors:
            unwanted |= table.sensors.isin([*names, ""])
    return unwanted


def _keeping(table: Table, rows: Flags) -> Table:
    def kept(cells: Floats | Column) -> Floats | Column:
        return cells[rows] if isinstance(cells, np.ndarray) else cells.filter(pa.array(rows))

    return replace(
        table,
        columns={name: kept(cells) for name, cells in table.columns.items()},
        times=None if table.times is None else table.times[rows],
        sites=table.sites[rows].remove_unused_categories(),
        sensors=None if table.sensors is None else table.sensors[rows].remove_unused_categories(),
        labels=None if table.labels is None else table.labels[rows],
        row_numbers=np.asarray(table.row_numbers)[rows],
    )
