"""What a file shows of how its plant writes records, so that later ones are read alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.detectors.streams import Timeline
from anomaly_core.live.answers import Malformed
from anomaly_core.live.cells import CellForm, read_cell
from anomaly_core.live.moments import TimeForm
from anomaly_core.reading import REVISION, Reading, ReadOptions, Table
from anomaly_core.reading.account import Account
from anomaly_core.reading.assembly import to_series
from anomaly_core.reading.counters import read_counters
from anomaly_core.reading.grid import Column, Grid, is_text, sample_of, trimmed
from anomaly_core.reading.numbers import NumberReader, number_in, shared_unit
from anomaly_core.reading.options import DATE_ORDERS, TIME_UNITS
from anomaly_core.reading.sources import open_grid
from anomaly_core.reading.table import build_table
from anomaly_core.reading.time_columns import find_times
from anomaly_core.reading.time_text import ORDERS
from anomaly_core.reading.times import unit_of
from anomaly_core.reading.vocabulary import ZONE_NAMES, stem_of
from anomaly_core.reading.zones import zone_in
from anomaly_core.series import Series

SAMPLE_ROWS = 200
MOST_WORDS = 1_000  # distinct ones of a column that are looked at for marks of a missing reading


@dataclass(frozen=True, eq=False)
class Form:
    options: ReadOptions = field(default_factory=ReadOptions)
    columns: tuple[str, ...] = ()  # all of them in order, for records that come without a header
    named: tuple[str, ...] = ()  # those that the header names
    lines_above: int = 0  # titles, header and units
    is_ragged: bool = False  # its lines leave out the empty cells at their end
    separator: str | None = None
    decimal: str | None = None
    site_columns: tuple[str, ...] = ()
    sensor_column: str | None = None  # of a long table
    times: TimeForm = field(default_factory=TimeForm)
    cells: dict[str, CellForm] = field(default_factory=dict)  # by channel
    counters: dict[str, float] = field(default_factory=dict)  # the usual time between each one's readings, or 0

    @property
    def sentinels(self) -> list[float]:
        return [number for number in map(number_in, _declared(self.options)) if number is not None]

    def cell_form(self, channel: str) -> CellForm:
        return self.cells.get(channel) or CellForm(missing=_declared(self.options))

    def decimal_between(self, separator: str | None) -> str | None:
        """The decimal mark of records with this separator: another one means another export, with its own habits."""
        if self.options.decimal or (separator == self.separator and self.decimal):
            return self.options.decimal or self.decimal
        return "." if separator == "," else None


def read_with_form(
    path: Path, options: ReadOptions, name: str | None = None, revision: int = REVISION
) -> tuple[Reading, Form]:
    """What `anomaly_core.reading.read` gives, and the file's form."""
    account = Account(name or path.name, revision=revision)
    grid = open_grid(path, options, account)
    table = build_table(grid, options, account)
    written = to_series(table, account)
    sites = read_counters(written, options.counters, account)

    channels = [name for name in table.channels if name in grid.columns]
    sample = grid.keeping(np.isin(np.arange(len(grid)), _sample_rows(len(grid))))
    decimal = NumberReader(sample, channels, options, Account("")).decimal
    site_column = table.site_column or ""
    form = Form(
        options=options,
        columns=tuple(grid.columns),
        named=tuple(name for name in grid.columns if name not in grid.unnamed),
        lines_above=int(grid.row_numbers[0]) - 1 if grid.row_word == "line" else 0,
        is_ragged=any(warning.startswith("Padded") for warning in account.warnings),
        separator=grid.separator,
        decimal=decimal,
        site_columns=tuple(filter(None, [site_column] if site_column in grid.columns else site_column.split(" + "))),
        sensor_column=None if table.sensors is None else table.channels[0],
        times=_time_form(replace(grid, decimal=decimal), table, options, revision),
        cells=_cell_forms(grid, written, options, decimal),
        counters=_counters(written, sites),
    )
    return Reading(sites, account.notes, account.warnings, table.site_column), form


def _declared(options: ReadOptions) -> frozenset[str]:
    return frozenset(str(mark).strip().lower() for mark in options.missing)


def _sample_rows(count: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, SAMPLE_ROWS).astype(int)).tolist()


def _time_form(grid: Grid, table: Table, options: ReadOptions, revision: int) -> TimeForm:
    if table.times is None:
        return TimeForm()
    cells = {
        name: pa.chunked_array([column]) if isinstance(column, np.ndarray) else column
        for name, column in table.columns.items()
    }
    cleaned = replace(grid, columns=cells, row_numbers=range(len(table.times)), unnamed=grid.unnamed & set(cells))
    found, told = find_times(cleaned, options, Account(table.name, revision=revision)), options.time_format or ""
    if not found.source:  # the file's title gave its times
        return TimeForm(needs_column=True)
    heading = " ".join(f"{name} {grid.units.get(name, '')}" for name in found.source)
    form = TimeForm(
        columns=tuple(found.source),
        zone=zone_in(heading) or zone_in(" ".join(re.findall(r"(?i)(?:time ?zone|zeitzone).*", grid.title))),
        order=DATE_ORDERS.get(told),
        unit=told if told in TIME_UNITS else unit_of(sample_of(cells[found.source[0]])),
        pattern=told if "%" in told else None,
    )
    zones = [cells[name] for name in found.others if stem_of(name) in ZONE_NAMES]
    rows, times = _sample_rows(len(table.times)), Timeline().times(table.times)

    def agreement(tried: TimeForm) -> int:
        """How many sampled rows get the time that the file reader gave them."""
        count = 0
        for row in rows:
            zone = str(zones[0][row].as_py()) if zones else tried.zone
            with suppress(Malformed):
                written = [cells[name][row].as_py() for name in tried.columns]
                count += times[row] in tried.read(written, zone, table.times.tz)  # type: ignore[union-attr]
        return count

    tried = {one: agreement(one) for one in (replace(form, order=form.order or order) for order in ORDERS)}
    best = max(tried, key=lambda one: tried[one])
    if tried[best] < 0.9 * len(rows):
        return replace(form, needs_column=True)
    return form if min(tried.values()) == tried[best] else best  # ISO dates, say, show no order


def _cell_forms(grid: Grid, sites: Sequence[Series], options: ReadOptions, decimal: str | None) -> dict[str, CellForm]:
    is_switch: dict[str, bool] = {}
    for series in sites:
        two_valued = (np.isnan(series.values) | (series.values == 0) | (series.values == 1)).all(axis=0)
        is_switch |= {
            name: bool(flag) and is_switch.get(name, True)
            for name, flag in zip(series.channels, two_valued, strict=True)
        }
    texts = {name: trimmed(column) for name, column in grid.columns.items() if name in is_switch and is_text(column)}
    units = {name: shared_unit(sample_of(column)) for name, column in texts.items()}
    # A word that stood for a failed reading of one sensor means the same for the others.
    missing = _declared(options) | {
        word.lower()
        for name, column in texts.items()
        for word in _words_in(column)
        if read_cell(word, CellForm(units[name]), decimal) is None
    }
    return {name: CellForm(units.get(name, ""), flag, missing) for name, flag in is_switch.items()}


def _words_in(column: Column) -> list[str]:
    return pc.unique(column.filter(pc.match_substring_regex(column, r"^[^\d.,+-]")))[:MOST_WORDS].to_pylist()


def _counters(written: Sequence[Series], read: Sequence[Series]) -> dict[str, float]:
    """The channels that the reader turned into rises."""
    steps: dict[str, list[float]] = {}
    for before, after in zip(written, read, strict=True):
        times = Timeline.of(before).times(before.timestamps)
        for name, readings, rises in zip(before.channels, before.values.T, after.values.T, strict=True):
            if before is not after and not np.array_equal(readings, rises, equal_nan=True):
                steps.setdefault(name, []).extend(np.diff(times[~np.isnan(readings)])[:SAMPLE_ROWS].tolist())
    return {name: float(np.quantile(seen, 0.5, method="lower")) if seen else 0.0 for name, seen in steps.items()}
