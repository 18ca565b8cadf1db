"""A record's named cells as a site, a time and a row of numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, compress, groupby, islice
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.detectors.streams import Timeline
from anomaly_core.live.answers import Fault, Malformed, Refusal
from anomaly_core.live.cells import LONGEST_CELL, read_cell
from anomaly_core.live.form import Form
from anomaly_core.reading.account import listed, quoted
from anomaly_core.reading.grid import Integers, key_text
from anomaly_core.reading.limits import MAX_COLUMNS
from anomaly_core.reading.records import flattened
from anomaly_core.reading.vocabulary import CLOCK_NAMES, ZONE_NAMES, is_time_name, key_of, stem_of
from anomaly_core.reading.zones import zone_in
from anomaly_core.series import Floats

FEWEST_AT_ONCE = 32  # from here on, Arrow is the quicker way to numbers
MOST_AT_ONCE = 512  # so that one odd cell slows only the rows near it
LAYOUTS_KEPT = 32  # JSON records may each have other fields
LONGEST_NAMES = 2**19  # of one record, together


class Record(NamedTuple):
    names: tuple[str, ...]
    cells: Sequence[Any]
    separator: str | None = None  # None for JSON
    line: int | None = None


def from_json(value: object, line: int | None = None) -> Record | Refusal:
    """Nested objects give names such as `pump.flow`."""
    if not isinstance(value, dict):
        return Refusal(Fault.MALFORMED, 'It is not a JSON object. Give one such as {"flow": 1.5}.', line)
    fields = dict(flattened(value)) if dict in map(type, value.values()) else value
    return Record(tuple(fields), tuple(fields.values()), None, line)


class Names:
    """Finds known columns among a record's names: as written, else in any case and spacing, else without a unit."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = dict.fromkeys(known)
        self._by_key, self._by_stem = (self._unique(simplify) for simplify in (key_of, stem_of))

    def _unique(self, simplify: Callable[[str], str]) -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for name in self._known:
            found[simplify(name)] = None if simplify(name) in found else name
        return found | {"": None}

    def places(self, names: Sequence[str]) -> dict[str, int]:
        if len(names) > MAX_COLUMNS or sum(map(len, names)) > LONGEST_NAMES:
            raise Malformed("It has too many fields, or their names are too long. Give each time a record.")
        places = {name: at for at, name in reversed(list(enumerate(names))) if name in self._known}
        for at, name in enumerate(names):
            if name not in self._known:
                # Not stem against stem: "Temp (F)" is no reading of "Temp (C)".
                key = key_of(name)
                if match := self._by_key.get(key) or self._by_stem.get(key) or self._by_key.get(stem_of(name)):
                    places.setdefault(match, at)
        return places


class SiteFinder:
    """`choices` are the columns, or groups of columns, that may name a record's site, the likeliest first."""

    def __init__(self, choices: Sequence[tuple[str, ...]], default: str | None) -> None:
        self._choices, self._default = choices, default
        self._names = Names(name for choice in choices for name in choice)
        self.places = lru_cache(LAYOUTS_KEPT)(self._places)

    def _places(self, names: tuple[str, ...]) -> list[int]:
        found = self._names.places(names)
        return next(([found[name] for name in choice] for choice in self._choices if found.keys() >= {*choice}), [])

    def site_of(self, record: Record) -> str:
        site = ""
        if places := self.places(record.names):
            cells = [record.cells[at] for at in places]
            site = " / ".join(map(key_text, cells))
            if len(site) > LONGEST_CELL or any(isinstance(cell, list | dict) for cell in cells):
                raise Malformed(f"{quoted(site)} cannot name a site. Give a text of up to {LONGEST_CELL} characters.")
        if site := site or self._default or "":
            return site
        raise Malformed("It names no site, and there are several. Give it a `site`.")


@dataclass(frozen=True)
class _Layout:
    """Where the time and the channels are, among one set of names."""

    times: list[int]
    zone: str
    zone_place: int | None
    channels: list[str]  # those that are there
    columns: Integers | slice  # their places among all channels
    cells_of: Callable[[Sequence[Any]], Sequence[Any]]
    decimal: str | None


class Rows(NamedTuple):
    """The records that could be read. `places` are their positions among all that were given."""

    places: list[int]
    times: list[tuple[int, int]]  # as `TimeForm.read` gives them; empty without a clock
    values: Floats


class RowReader:
    """Reads one site's records. Each is read by itself, whichever others come with it."""

    def __init__(self, form: Form, channels: Sequence[str], timeline: Timeline) -> None:
        self._form, self._channels, self._timeline = form, channels, timeline
        self._names = Names([*channels, *form.columns])
        self._sentinels = form.sentinels
        self._layout = lru_cache(LAYOUTS_KEPT)(self._find_layout)

    def channels_in(self, record: Record) -> list[str]:
        return self._layout(record.names, record.separator).channels

    def unknown_in(self, record: Record) -> list[str]:
        """The fields that are neither a column of the earlier file nor the record's time."""
        used = {*self._names.places(record.names).values(), *self._layout(record.names, record.separator).times}
        return [name for at, name in enumerate(record.names) if at not in used]

    def read(self, records: Sequence[Record]) -> tuple[Rows, dict[int, str]]:
        """The rows, and by position why the other records are malformed."""
        times: list[tuple[int, int]] = [(0, 0)] * len(records)
        faults: dict[int, str] = {}
        values = np.full((len(records), len(self._channels)), np.nan)
        read_time, site_zone, start = self._form.times.read, self._timeline.zone, 0
        for names, separator, rows in _runs(records):
            places = range(start, start := start + len(rows))
            try:
                layout = self._layout(names, separator)
            except Malformed as fault:
                faults |= dict.fromkeys(places, str(fault))
                continue
            numbers = _all_at_once(rows, layout) if separator and len(rows) >= FEWEST_AT_ONCE else None
            if numbers is not None:
                values[places.start : places.stop, layout.columns] = numbers
            for place, cells in zip(places, rows, strict=True):
                try:
                    if numbers is None:
                        values[place, layout.columns] = self._numbers(layout, cells)
                    if layout.times:
                        zone = layout.zone if layout.zone_place is None else key_text(cells[layout.zone_place])
                        times[place] = read_time([cells[at] for at in layout.times], zone[:LONGEST_CELL], site_zone)
                except Malformed as fault:
                    faults[place] = str(fault)
        values[np.isinf(values)] = np.nan
        for sentinel in self._sentinels:
            values[values == sentinel] = np.nan
        kept = [place for place in range(len(records)) if place not in faults]
        times = [times[place] for place in kept] if self._timeline.has_clock else []
        return Rows(kept, times, values[kept] if faults else values), faults

    def _numbers(self, layout: _Layout, cells: Sequence[Any]) -> list[float]:
        cells = layout.cells_of(cells)
        try:
            return list(map(float, _with_points(cells) if layout.decimal == "," else cells))
        except (ValueError, TypeError, OverflowError):
            return [self._number(*pair, layout.decimal) for pair in zip(layout.channels, cells, strict=True)]

    def _number(self, channel: str, cell: Any, decimal: str | None) -> float:
        if decimal != "," and cell:
            try:
                return float(cell)
            except (ValueError, TypeError, OverflowError):
                pass
        number = read_cell(cell, self._form.cell_form(channel), decimal)
        if number is None:
            raise Malformed(
                f"{quoted(cell)} in {quoted(channel)} is not a number. "
                "If it means no reading, declare it with the `missing` option."
            )
        return number

    def _find_layout(self, names: tuple[str, ...], separator: str | None) -> _Layout:
        found = self._names.places(names)
        is_there = [name in found for name in self._channels]
        channels = list(compress(self._channels, is_there))
        if not channels:
            one_sensor = self._form.sensor_column in found or "value" in map(key_of, names)
            raise Malformed(
                f"It has none of the channels {listed(self._channels)}. "
                + ("Give all the readings of a time in one record, each " if one_sensor else "Give each reading ")
                + "under its channel's name."
            )
        places = [found[name] for name in channels]
        others = {at: name for at, name in enumerate(names) if at not in places}
        usual = self._form.times.columns
        if not self._timeline.has_clock:
            times, zone = [], ""
        else:
            times = _time_places(others)
            is_split_now = len(times) > len(usual) and not {*times} <= {*found.values()}
            if usual and found.keys() >= {*usual} and not is_split_now:
                times, zone = [found[name] for name in usual], self._form.times.zone
            elif times:
                zone = zone_in(names[times[0]])
            else:
                raise Malformed(f"It has no time. Give it {listed(usual or ['timestamp'])}.")
        return _Layout(
            times=times,
            zone=zone,
            zone_place=next((at for at, name in others.items() if stem_of(name) in ZONE_NAMES), None),
            channels=channels,
            columns=slice(None) if len(channels) == len(self._channels) else np.flatnonzero(is_there),
            cells_of=itemgetter(*places) if places[1:] else itemgetter(slice(places[0], places[0] + 1)),
            decimal=self._form.decimal_between(separator),
        )


def _runs(records: Sequence[Record]) -> Iterator[tuple[tuple[str, ...], str | None, list[Sequence[Any]]]]:
    """The cells of successive records that have the same names."""
    for (names, separator), alike in groupby(records, attrgetter("names", "separator")):
        while rows := [record.cells for record in islice(alike, MOST_AT_ONCE)]:
            yield names, separator, rows


def _all_at_once(rows: Sequence[Sequence[str]], layout: _Layout) -> Floats | None:
    """The numbers of CSV rows, if every cell is a plain one or empty."""
    cells = pa.array(list(chain.from_iterable(map(layout.cells_of, rows))), pa.string())
    if layout.decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    try:
        numbers = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return numbers.to_numpy(zero_copy_only=False).reshape(len(rows), -1)


def _with_points(cells: Sequence[str]) -> list[str]:
    """Plain numbers with a decimal comma, as `float` takes them."""
    text = "\n".join(cells)
    if "." in text or text.count("\n") >= len(cells):
        raise ValueError("not plain numbers")
    return text.replace(",", ".").split("\n")


def _time_places(fields: dict[int, str]) -> list[int]:
    """Where the time is, in a record that calls it something else than the earlier file did."""
    named = {stem_of(name): at for at, name in reversed(fields.items()) if is_time_name(name)}
    if not named:
        return []
    days, clocks = named.keys() & {"date", "datum", "fecha"}, named.keys() & CLOCK_NAMES
    if "timestamp" not in named and days and clocks:
        return [named[min(days)], named[min(clocks)]]
    return [named.get("timestamp", min(named.values()))]
