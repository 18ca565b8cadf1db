"""A time column for each channel, as historians export their trends."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from anomaly_core.reading.account import Account, counted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.export_words import DATE_WORDS, STATISTIC_WORDS, TIME_WORDS, is_tag_name, is_value_name
from anomaly_core.reading.grid import Grid, blank_cells, is_text, sample_of, texts_at
from anomaly_core.reading.layouts.melting import cells_of, is_spoken_for, melted, unused_name
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.quality import is_quality_name
from anomaly_core.reading.time_columns import is_end_name
from anomaly_core.reading.time_text import is_clock, is_moment
from anomaly_core.reading.times import unit_of
from anomaly_core.reading.vocabulary import TIME_NAMES, is_time_name, stem_of, unbracketed, words_of

Groups = list[list[str]]
_CELLS_JUDGED = 6


def stack_pairs(grid: Grid, options: ReadOptions, account: Account) -> Grid | None:
    names = list(grid.columns)
    places = [at for at, name in enumerate(names) if _holds_times(grid, name)]
    if options.time or len(places) < 2 or is_spoken_for(names[places[0] :], grid, options):
        return None
    groups, roles = _even_groups(grid, names, places) or _uneven_groups(grid, names, places)
    if not groups or not _are_own_times(grid, groups, roles):
        return None
    time, shared = roles.index("date"), names.index(groups[0][0])
    account.note(f"Each of {counted(len(groups), 'channel')} has its own time column; all are put on one time line.")
    columns = {role: cells_of(grid, [group[at] for group in groups]) for at, role in enumerate(roles)}
    sensors, rows = np.divmod(np.arange(len(groups) * len(grid)), len(grid))
    if "tag" not in columns:
        value = roles.index("value")
        channels: list[str] = []
        for group in groups:
            channels.append(unused_name(_channel(group[time], group[value], grid), channels))
        columns["tag"] = texts_at(channels, sensors)
    stacked = melted(grid, rows, names[:shared], columns, ["value"])
    heading = f"{groups[0][time]} {grid.units.get(groups[0][time], '')}"
    is_past_its_end = blank_cells(columns["date"]) & blank_cells(columns["value"])
    return replace(stacked, units={"date": heading}).keeping(~is_past_its_end)


def _even_groups(grid: Grid, names: list[str], places: list[int]) -> tuple[Groups, list[str]] | None:
    """The columns of each channel, and what each place among them holds."""
    widths = {later - earlier for earlier, later in pairwise(places)}
    width = min(widths)
    shared = len(names) - width * len(places)  # such as a row number, in front
    if len(widths) > 1 or not 0 <= shared <= places[0] < shared + width:
        return None
    groups = [names[at : at + width] for at in range(shared, len(names), width)]
    times = [names[place] for place in places]
    roles = ["date" if list(own) == times else _role(grid, own, times) for own in zip(*groups, strict=True)]
    return (groups, roles) if roles.count("value") == 1 and len(set(roles)) == len(roles) else None


def _uneven_groups(grid: Grid, names: list[str], places: list[int]) -> tuple[Groups, list[str]]:
    """Time columns of one name, each before any number of channels."""
    times = [names[place] for place in places]
    channels = [names[start + 1 : end] for start, end in pairwise([*places, len(names)])]
    groups = [[time, name] for time, own in zip(times, channels, strict=True) for name in own]
    are_alike = len({tuple(words_of(re.sub(r"\d+", " ", unbracketed(time)))[-1:]) for time in times}) == 1
    are_values = are_alike and all(channels) and all(_role(grid, [name], [time]) == "value" for time, name in groups)
    return groups if are_values else [], ["date", "value"]


def _is_named_for_time(name: str) -> bool:
    words = set(words_of(re.sub(r"\d+", " ", name)))
    return bool(words & (DATE_WORDS | TIME_WORDS | TIME_NAMES)) and words.isdisjoint(STATISTIC_WORDS | {"peak"})


def _holds_times(grid: Grid, name: str) -> bool:
    column = grid.columns[name]
    if pa.types.is_timestamp(column.type):
        return True
    is_named = _is_named_for_time(name)
    if not (is_named or is_text(column)):
        return False
    sample = sample_of(column[:_CELLS_JUDGED], 2 * _CELLS_JUDGED)
    if not sample:  # a channel may have no readings at all
        return is_named and bool(blank_cells(column).all())
    is_written = 2 * sum(not cell.isdecimal() and is_moment(cell) for cell in sample) > len(sample)
    return is_written or (is_named and unit_of(sample) is not None)


def _are_own_times(grid: Grid, groups: Groups, roles: list[str]) -> bool:
    """Not the same times over again, which leave the table as it is, nor the ends of intervals."""
    finest = roles.index("time" if "time" in roles else "date")
    names = list(dict.fromkeys(group[finest] for group in groups))
    first = grid.columns[names[0]]
    if all(grid.columns[name].equals(first) for name in names[1:]) or any(map(is_end_name, names[1:])):
        return False
    others = [name for name in names[1:] if name not in grid.unnamed]
    if is_time_name(names[0]) and not all(_is_named_for_time(name) for name in others):
        return False  # such as when each row's peak was
    # The date of a last service repeats down its column, and a channel's own times do not.
    samples = [sample_of(grid.columns[name][:200], 400) for name in names]
    return all(2 * len(set(sample)) >= len(sample) or sample == samples[0] or "time" in roles for sample in samples)


def _role(grid: Grid, names: Sequence[str], times: list[str]) -> str:
    """What the columns in one place of each group hold."""
    cells = [cell for name in names[:20] for cell in sample_of(grid.columns[name], 20)]
    kinds = list(map(kind_of, cells))
    if all(map(is_quality_name, names)) and not all(map(is_quality_name, times)):
        return "quality"
    if 2 * sum(map(is_clock, cells)) > len(cells):
        return "time"
    if kinds.count(Kind.NUMBER) >= kinds.count(Kind.TEXT):
        return "value"
    return "tag" if is_tag_name(names[0]) or stem_of(names[0]) == "name" else unbracketed(names[0]).strip()


def _channel(time: str, value: str, grid: Grid) -> str:
    """The name stands over the readings, or else over their times."""
    is_plain = value in grid.unnamed or (len(words_of(unbracketed(value))) == 1 and is_value_name(value))
    if not is_plain or time in grid.unnamed or is_time_name(time):
        return value
    return re.sub(r"(?i)[\W_]+(?:time ?stamp|date ?time|time|zeit)$", "", time)
