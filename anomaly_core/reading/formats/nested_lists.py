"""Finding the lists of times and readings in nested objects, whatever their fields are called."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import islice, pairwise
from typing import Any

import pandas as pd

from anomaly_core.reading import limits
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.clock_changes import DAY, HOUR, STEPS
from anomaly_core.reading.durations import seconds_in
from anomaly_core.reading.export_words import (
    DATE_WORDS,
    END_WORDS,
    HOUR_WORDS,
    PERIOD_WORDS,
    START_WORDS,
    TIME_WORDS,
    is_value_name,
)
from anomaly_core.reading.grid import cell_text
from anomaly_core.reading.numbers import number_or_nan
from anomaly_core.reading.records import flattened
from anomaly_core.reading.time_text import is_clock, is_moment
from anomaly_core.reading.times import PER_SECOND, unit_of
from anomaly_core.reading.vocabulary import LOOSE_TIME_NAMES, is_time_name, word_set, words_of

Record = dict[str, Any]
_TIME_KEYS = DATE_WORDS | TIME_WORDS | START_WORDS | END_WORDS | LOOSE_TIME_NAMES
_TIME_KEYS |= word_set("x timestamps times dates unixtime clock index labels")
_STEP_KEYS = word_set("step interval resolution granularity period")
_DAY_PARTS = HOUR_WORDS | PERIOD_WORDS
_DOT_NET_TIME = re.compile(r"/Date\((\d{1,15})(?:[-+]\d{4})?\)/")
_POSITION_KEYS = word_set("position pos sequence seq")
_DAYS_INTERVALS = {(DAY + hours * HOUR) // step for step in STEPS for hours in (-1, 0, 1)}
_MOST_FIELDS = 100  # that an object passes on to each list inside it
_ITEMS_JUDGED = 10  # at either end of a list


@dataclass(frozen=True, eq=False)
class Run:
    """Records that each have a time, and what the objects around them say."""

    path: tuple[str, ...]
    context: Record
    records: list[Record]
    is_as_written: bool = False  # a list of flat records


@dataclass(frozen=True, eq=False)
class _Around:
    path: tuple[str, ...] = ()
    context: Record = field(default_factory=dict)  # the plain fields of the enclosing objects
    times: Sequence[Any] = ()  # a list that stands beside the readings
    headings: tuple[list[str], ...] = ()  # lists that may name the cells of rows
    depth: int = 0

    def inside(self, key: str | None = None) -> "_Around":
        if self.depth >= limits.MAX_DEPTH:
            raise RecursionError
        return replace(self, path=self.path if key is None else (*self.path, key), depth=self.depth + 1)

    def run(self, records: list[Record]) -> list[Run]:
        return [Run(self.path, self.context, records)] if records else []


def find_runs(document: Any) -> list[Run]:
    """Raises `RecursionError` if it is nested too deep."""
    return _runs(document, _Around())


def _runs(node: Any, around: _Around) -> list[Run]:
    if isinstance(node, dict):
        return _in_object(node, around)
    if not isinstance(node, list) or all(item is None for item in node):
        return []
    if all(isinstance(item, dict) for item in _some(node) if item is not None):
        return _in_objects([item for item in node if isinstance(item, dict)], around)
    if all(isinstance(item, list) for item in node):
        return _in_rows(node, around) or [run for item in node for run in _runs(item, around.inside())]
    if not _are_readings(node):
        return []
    times = around.times if len(around.times) == len(node) else _stepped(around.context, range(len(node)))
    return around.run([{"time": time, "value": value} for time, value in zip(times, node, strict=False)])


def _some(items: Sequence[Any]) -> Sequence[Any]:
    return items if len(items) <= 2 * _ITEMS_JUDGED else [*items[:_ITEMS_JUDGED], *items[-_ITEMS_JUDGED:]]


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _are_readings(cells: Sequence[Any]) -> bool:
    kinds = [kind_of(cell_text(cell)) if _is_plain(cell) else None for cell in _some(cells)]
    return None not in kinds and Kind.TIME not in kinds and 2 * kinds.count(Kind.TEXT) <= len(kinds)


def _are_times(cells: Sequence[Any], name: str | None = None) -> bool:
    """A number is a time under a name that allows it, or under none."""
    texts = [cell_text(cell) if _is_plain(cell) else "?" for cell in _some(cells) if cell is not None]
    if not texts or max(map(len, texts)) > 100:
        return False
    if unit_of(texts) in (*PER_SECOND, "digits"):
        return name is None or is_time_name(name) or not _TIME_KEYS.isdisjoint(words_of(name))
    return 2 * sum(is_moment(text) and not text.isdecimal() for text in texts) > len(texts)


def _in_object(node: Record, around: _Around) -> list[Run]:
    if _are_times(list(node)):
        return _by_time(node, around)
    fields = dict(flattened(node))
    lists = {name: value for name, value in fields.items() if isinstance(value, list) and value}
    around = replace(
        around,
        context=around.context | dict(islice(_plain_fields(node).items(), _MOST_FIELDS)),
        headings=(*filter(None, map(_heading, lists.values())), *around.headings[:20]),
    )
    own = {name: value for name, value in node.items() if name in lists and all(map(_is_plain, value))}
    time = next((name for name, cells in own.items() if len(cells) > 1 and _are_times(cells, name)), None)
    runs: list[Run] = []
    if time is not None:
        around = replace(around, times=own[time])
        own = {name: cells for name, cells in own.items() if len(cells) == len(around.times)}
        names = [name if name != time or is_time_name(name) or "time" in own else "time" for name in own]
        if len(own) > 1:
            runs = around.run([dict(zip(names, row, strict=True)) for row in zip(*own.values(), strict=True)])
    inner = (name for name, value in node.items() if not _is_plain(value) and (time is None or name not in own))
    return runs + [run for name in inner for run in _runs(node[name], around.inside(name))]


def _plain_fields(node: Record, prefix: str = "", depth: int = 3) -> Record:
    """Also those of inner objects that hold no list, such as a series' labels."""
    fields = {prefix + name: value for name, value in node.items() if _is_plain(value)}
    for name, value in node.items():
        if depth and isinstance(value, dict) and not _are_times(list(value)) and all(map(_is_plain, value.values())):
            fields |= _plain_fields(value, f"{prefix}{name}.", depth - 1)
    return fields


def _heading(items: list[Any]) -> list[str] | None:
    if len(items) > limits.MAX_COLUMNS:
        return None
    names = [item.get("name", item.get("text")) if isinstance(item, dict) else item for item in items]
    return list(map(str, names)) if all(isinstance(name, str) for name in names) and not _are_times(names) else None


def _by_time(node: Record, around: _Around) -> list[Run]:
    """An object whose keys are times."""
    inner = [
        run
        for time, value in node.items()
        if not _is_plain(value)
        for run in _runs(value, replace(around.inside(), context=around.context | {"date": time}))
    ]
    cells = ((time, value if isinstance(value, dict) else {"value": value}) for time, value in node.items())
    records = [] if inner else [{"date" if "time" in one else "time": time} | _spread(one) for time, one in cells]
    return inner or (around.run(records) if _time_field(records) else [])


def _in_objects(items: list[Record], around: _Around) -> list[Run]:
    some = [_spread(item) for item in _some(items)]
    time = _time_field(some)
    # Dated objects are either the records, or blocks that hold them.
    tried = {id(item): _runs(item, around.inside()) for item in _some(items)}
    if time is None or sum(len(run.records) for runs in tried.values() for run in runs) >= len(some):
        nested = (item for item in items if not all(map(_is_plain, item.values())))
        found = (tried[id(item)] if id(item) in tried else _runs(item, around.inside()) for item in nested)
        inner = [run for runs in found for run in runs]
        return inner or _by_position(items, around) or _within_a_day(items, around)
    records = list(map(_spread, items))
    is_as_written = all(dict(flattened(item)) == record for item, record in zip(_some(items), some, strict=True))
    if "time" not in some[0] and not is_time_name(time) and not isinstance(some[0].get(time), str):
        records = [{"time" if name == time else name: cell for name, cell in one.items()} for one in records]
        is_as_written &= time in LOOSE_TIME_NAMES
    return [Run(around.path, around.context, records, is_as_written)]


def _time_field(records: Sequence[Record]) -> str | None:
    """The first field that holds times, if another holds readings."""
    records = _some(records)
    names = list(dict.fromkeys(name for record in records for name in record))
    columns = {name: [record[name] for record in records if name in record] for name in names[:200]}
    times = [name for name, cells in columns.items() if 2 * len(cells) > len(records) and _are_times(cells, name)]
    return times[0] if times and any(_are_readings(columns[name]) for name in columns if name not in times) else None


def _spread(item: Record) -> Record:
    """A record's fields, with a list of named readings, or of a day's, as fields of their own."""
    record: Record = {}
    for name, value in flattened(item):
        if isinstance(value, str) and (stamp := _DOT_NET_TIME.fullmatch(value)):
            record[name] = int(stamp[1])
        elif not isinstance(value, list) or not value:
            record[name] = value
        elif len(value) in _DAYS_INTERVALS and _are_readings(value):
            record |= {f"{name} interval {number}": cell for number, cell in enumerate(value, start=1)}
        else:
            record |= dict(_named_readings(value)) or {name: value}
    return record


def _named_readings(items: list[Any]) -> Iterator[tuple[str, Any]]:
    for item in items:
        if isinstance(item, dict):
            values = [name for name, cell in item.items() if is_value_name(name) and _is_plain(cell)]
            labels = [cell for name, cell in item.items() if name not in values and isinstance(cell, str)]
            if values and labels and not _are_times(labels[:1]):
                yield labels[0], item[values[0]]


def _by_position(items: list[Record], around: _Around) -> list[Run]:
    """Records that are numbered from a start, or simply follow it."""
    key = next((name for item in items[:1] for name in item if name.lower() in _POSITION_KEYS), None)
    written = [cell_text(item.get(key)) for item in items] if key else map(str, range(1, len(items) + 1))
    numbers = [int(text) for text in written if re.fullmatch(r"[0-9]{1,7}", text)]
    positions = numbers if 0 in numbers else [number - 1 for number in numbers]
    times = _stepped(around.context, positions) if len(positions) == len(items) else []
    records = [{"time": time} | _spread(item) for time, item in zip(times, items, strict=False)]
    records = [{name: cell for name, cell in record.items() if name != key} for record in records]
    return around.run(records) if _time_field(records) else []


def _within_a_day(items: list[Record], around: _Around) -> list[Run]:
    """Records that have only their time of day, in an object that has their date."""
    texts = (value for value in reversed(around.context.values()) if isinstance(value, str) and ":" not in value)
    day = next((text for text in texts if _are_times([text])), None)
    first = _spread(items[0])
    clocks = [name for name, cell in first.items() if is_clock(cell_text(cell)[:100]) or name.lower() in _DAY_PARTS]
    if day is None or not clocks:
        return []
    return around.run([_spread(item) | {"date": day} for item in items])


def _in_rows(rows: list[list[Any]], around: _Around) -> list[Run]:
    """A list of rows, such as pairs of a time and a reading, or of columns."""
    if not all(_is_plain(cell) for row in _some(rows) for cell in _some(row)):
        return []
    if len(rows[0]) > max(2, len(rows) // 4) and len(set(map(len, rows))) == 1 and _is_time_axis(rows[0]):
        rows = [list(row) for row in zip(*rows, strict=True)]
    width, headings = max(map(len, rows)), around.headings
    if len(rows) > 1 and (first := _heading(rows[0])) and not any(_are_times([cell]) for cell in first):
        headings, rows = (first,), rows[1:]
    columns = [[row[at] for row in _some(rows) if at < len(row)] for at in range(min(width, 10))]
    dated = [at for at, cells in enumerate(columns) if _are_times(cells)]
    time = min(dated, key=lambda at: _count_steps(columns[at]), default=None)
    count = width - (time is not None)
    plain = ["value"] if count == 1 else [f"reading {number}" for number in range(1, count + 1)]
    if time is not None:
        plain.insert(time, "time")
    names = next((heading for heading in headings if len(set(heading)) == len(heading) == width), plain)
    records = [dict(zip(names, row, strict=False)) for row in rows]
    if time is None and len(around.times) == len(rows):
        records = [{"time": one} | record for one, record in zip(around.times, records, strict=True)]
    return around.run(records) if _time_field(records) else []


def _count_steps(cells: list[Any]) -> int:
    """Readings may be as large as the seconds since 1970, but their steps are less even."""
    numbers = [number_or_nan(cell_text(cell)) for cell in cells]
    return len({later - earlier for earlier, later in pairwise(numbers) if not math.isnan(later - earlier)})


def _is_time_axis(cells: list[Any]) -> bool:
    return all(_are_times([cell]) for cell in _some(cells))


def _stepped(context: Record, positions: Sequence[int]) -> list[Any]:
    """The times so many steps after the start that the context gives; none if it lacks the start or the step."""
    fields = [(set(words_of(name)), cell_text(value)) for name, value in reversed(context.items())]
    start = next((text for words, text in fields if words & START_WORDS and _are_times([text])), None)
    if start is None:
        return []
    unit = unit_of([start])
    scale = PER_SECOND.get(unit or "")
    steps = (_step(words, text, scale) for words, text in fields if words & _STEP_KEYS)
    step = next(filter(None, steps), None)
    if step is None or step * max(positions, default=0) > 1e9:
        return []
    if scale:
        return [float(start.replace(",", ".")) + position * step * scale for position in positions]
    first = pd.to_datetime(start, format="ISO8601", errors="coerce")
    if pd.isna(first):
        return []
    return [(first.as_unit("us") + timedelta(seconds=position * step)).isoformat() for position in positions]


def _step(words: set[str], text: str, scale: int | None) -> float | None:
    """In seconds. A bare number takes the unit in its name, or else that of a start that is a number too."""
    if not re.fullmatch(r"[0-9]{1,12}(?:\.[0-9]+)?", text):
        return seconds_in(text)
    named = next(filter(None, (seconds_in(f"{text} {word}") for word in sorted(words))), None)
    return named or (float(text) / scale if scale else float(text) if float(text) in STEPS else None)
