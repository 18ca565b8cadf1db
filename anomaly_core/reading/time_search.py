"""Finding the column, or columns, that say when."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.reading import times
from anomaly_core.reading.account import Account, listed, quoted
from anomaly_core.reading.clock_numbers import clock_of_numbers
from anomaly_core.reading.grid import Column, Grid, as_text, cell_text, encode, find_name, is_text, sample_of
from anomaly_core.reading.numbers import plain_decimal_mark
from anomaly_core.reading.options import DATE_ORDERS, NONE, TIME_UNITS, ReadOptions
from anomaly_core.reading.time_text import NAME_BEFORE_OFFSET, SPACED_DAY, is_clock, is_moment
from anomaly_core.reading.vocabulary import (
    CALENDAR_NAMES,
    CLOCK_NAMES,
    LOOSE_TIME_NAMES,
    MISSING_MARKS,
    NEXT_CALENDAR_PART,
    ZONE_NAMES,
    is_time_name,
    stem_of,
)
from anomaly_core.reading.zones import Clocks, zone_in

_MEND = "Give its form with --time-format, another column with --time, or --time none to take the rows in order."
ROWS_JUDGED = 5_000
_LATER_FORMS = re.compile(rf"^{SPACED_DAY}|{NAME_BEFORE_OFFSET}[-+]\d\d:?\d\d$")  # unknown before revision 3


@dataclass(frozen=True)
class TimeColumns:
    clocks: Clocks | None
    source: list[str]  # the columns that the clocks come from
    others: list[str]  # columns that also tell time, and so are not channels


class TimeSearch:
    """The rules of every revision of the reader."""

    @staticmethod
    def is_moment(text: str) -> bool:
        return is_moment(text) and not _LATER_FORMS.search(text)

    def __init__(self, grid: Grid, options: ReadOptions, account: Account) -> None:
        self.grid, self.options, self.account = grid, options, account
        self.sample: Callable[[str], list[str]] = cache(self._sample)
        spoken_for = (options.site, options.label, options.sensor, options.value)
        taken = {find_name(name, list(grid.columns)) for name in spoken_for if name}
        self.free = [name for name in grid.columns if name not in taken]
        self._named_parts = _calendar_names(self.free)

    def run(self) -> TimeColumns:
        dated = [name for name in self.free if self._is_dated(name)]
        # 18.01.05 reads as a day, but under "Time" and beside a date it is a time of day.
        dated = [name for name in dated if not (stem_of(name) in CLOCK_NAMES and self._mostly(name, is_clock))] or dated
        if self.options.time and self.options.time.lower() == NONE:
            self.account.note("The rows are taken in order, without times.")
            return TimeColumns(None, [], dated)
        source = self._told(self.options.time) if self.options.time else self._guess(dated)
        if not source or (len(source) == 1 and self._is_stopwatch(source[0])):
            return self._without_clock(source)
        has_pattern = "%" in (self.options.time_format or "")
        if not has_pattern and is_text(self.grid.columns[source[-1]]) and self._may_lack_half_of_day(source[-1]):
            source += [name for name in self.free if self._is_half_of_day(name)][:1]
        self.account.note(f"The time is in {' + '.join(map(quoted, source))} (--time).")
        clocks = self._read(source)
        if 2 * np.isnat(clocks.moments).sum() > len(self.grid):
            row = int(np.isnat(clocks.moments).argmax())
            cell = " ".join(cell_text(self.grid.columns[name][row].as_py()) for name in source)
            raise self.account.refusal(
                f"{quoted(cell)} in {listed(source)} is not a time. {_MEND}", self.grid.place(row)
            )
        others = [name for name in self.free if name not in source and (name in dated or self._restates(name, clocks))]
        zone = self._zone_column(source)
        if zone and clocks.zone is None and not any(clocks.zone_names):
            codes, names = encode(self.grid.columns[zone])
            clocks = replace(clocks, zone_names=self._zone_names(names), zone_codes=codes)
        return TimeColumns(clocks, source, [*others, *filter(None, [zone])])

    def _zone_column(self, source: list[str]) -> str | None:
        is_zone = re.compile(r"[A-Za-z].*|[-+]\d\d:?\d\d").fullmatch
        return next((name for name in self.free if stem_of(name) in ZONE_NAMES and self._mostly(name, is_zone)), None)

    def _zone_names(self, cells: list[str]) -> list[str]:
        return cells

    def _sample(self, name: str) -> list[str]:
        return [cell for cell in sample_of(self.grid.columns[name]) if cell.lower() not in MISSING_MARKS]

    def _mostly(self, name: str, test: Callable[[str], object]) -> bool:
        sample = self.sample(name)
        half = (len(sample) + 1) // 2
        return bool(sample) and len(list(islice(filter(test, sample), half))) == half

    def _is_number(self, name: str) -> bool:
        return self._mostly(name, re.compile(r"-?\d*[.,]?\d+(?:[eE][-+]?\d+)?").fullmatch)

    def _is_dated(self, name: str) -> bool:
        column = self.grid.columns[name]
        if pa.types.is_timestamp(column.type):
            return True
        if is_text(column) and not self._is_number(name):
            return self._mostly(name, self.is_moment)
        # Numbers are times only under a name that says so, or as the rising first column of a file without names.
        if is_time_name(name):
            return times.unit_of(self.sample(name)) is not None
        if stem_of(name) in LOOSE_TIME_NAMES or (name in self.grid.unnamed and name == self.free[0]):
            return times.unit_of(self.sample(name)) not in (None, "excel") and self._rises(name)
        return False

    def _rises(self, name: str) -> bool:
        numbers = times.as_numbers(self.grid.columns[name])
        numbers = numbers[np.isfinite(numbers)]
        steps = np.diff(numbers)
        falls = (steps < 0) & (numbers[1:] != 0)  # the count may start again for each site
        return bool((steps > 0).any() and falls.sum() <= 0.1 * (steps > 0).sum())

    def _is_annual(self, name: str) -> bool:
        return bool((np.diff(times.as_numbers(self.grid.columns[name])) != 0).all())

    def _is_stopwatch(self, name: str) -> bool:
        """Whether a column orders the rows without dating them: seconds since the start, or a time of day."""
        if self._is_dated(name) or self.options.time_format not in (None, *DATE_ORDERS):
            return False
        if self._is_number(name):
            return (
                times.unit_of(self.sample(name)) is None and self._calendar_part(name) != "year" and self._rises(name)
            )
        return self._mostly(name, is_clock)

    def _calendar_part(self, name: str) -> str | None:
        part = self._named_parts.get(name)
        low, high = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}.get(part or "", (0, 59))
        if part is None or name == "HR":  # heart rate, or relative humidity in French
            return None
        numbers = [int(cell) for cell in self.sample(name) if cell.isdecimal()]
        return part if self._mostly(name, str.isdecimal) and low <= min(numbers) <= max(numbers) <= high else None

    def _restates(self, name: str, clocks: Clocks) -> bool:
        """Whether a column holds a part of each row's time: `Day (kWh)` and `Mo` may as well be readings."""
        if (part := self._calendar_part(name)) is None:
            return False
        of_times = getattr(pd.DatetimeIndex(clocks.moments[:ROWS_JUDGED]), part).to_numpy(float)
        apart = times.as_numbers(self.grid.columns[name][:ROWS_JUDGED]) - of_times
        if part == "hour":  # it may be the hour's end, or that of another zone
            return bool((np.diff(apart % 24) != 0).sum() <= 0.1 * len(apart))
        return bool((apart == 0).mean() >= 0.5)

    def _may_lack_half_of_day(self, name: str) -> bool:
        """Whether the hours are all 1 to 12. Beside any other clock, a column of AM and PM names the shift."""
        return all(re.search(r"(?:^|[ T])(?:0?[1-9]|1[0-2]):\d\d(?::[\d.]+)?$", cell) for cell in self.sample(name))

    def _is_half_of_day(self, name: str) -> bool:
        return is_text(self.grid.columns[name]) and self._mostly(name, re.compile(r"(?i)[ap]\.?m\.?").fullmatch)

    def _told(self, given: str) -> list[str]:
        if whole := find_name(given, list(self.grid.columns)):
            return [whole]
        return [self.grid.require(part.strip(), "--time", self.account) for part in re.split(r"[+,]", given)]

    def _guess(self, dated: list[str]) -> list[str]:
        parts = {part: name for name in reversed(self.free) if (part := self._calendar_part(name))}
        clock = [parts[part] for part in ("hour", "minute", "second") if part in parts and "hour" in parts]
        if dated:
            self._refuse_own_times(dated)
            variety = {name: len(set(self.sample(name))) for name in dated}
            finest = [name for name in dated if variety[name] >= 0.9 * max(variety.values())]
            best = max(finest, key=lambda name: (zone_in(name) == "UTC", is_time_name(name)))
            if not all(re.search(r"^[^:]*$|[ T]0?0:00(?::00)?$", cell) for cell in self.sample(best)):
                return [best]
            clocks = [name for name in self.free if name not in (best, *clock) and self._is_time_of_day(name, best)]
            return [best, *(sorted(clocks, key=lambda name: not is_time_name(name))[:1] or clock)]
        named = [name for name in self.free if is_time_name(name) and self.sample(name)]
        if (
            "year" in parts
            and "month" not in parts
            and parts["year"] == self.free[0]
            and self._is_annual(parts["year"])
        ):
            return [parts["year"]]
        if "year" in parts and "month" in parts:
            days = [parts[part] for part in ("year", "month", "day") if part in parts]
            return days + (
                clock or [name for name in named if self._is_time_of_day(name, days[-1])][:1] if "day" in parts else []
            )
        if self.options.time_format not in (None, *DATE_ORDERS):
            return named[:1] or self.free[:1]
        # A number that is named a time but neither dates nor orders the rows is a duration, and so a channel.
        return [name for name in named if not self._is_number(name) or self._rises(name)][:1]

    def _refuse_own_times(self, dated: list[str]) -> None:
        """Historians export a time column before each channel, and these need not agree."""
        if len(dated) > 1 and dated == self.free[::2] and len(self.free) % 2 == 0:
            first = self.sample(dated[0])
            for name in dated[1:]:
                if self.sample(name) != first and 2 * len(set(self.sample(name))) > len(set(first)):
                    raise self.account.refusal(
                        f"each channel has its own time column, and {quoted(name)} differs from {quoted(dated[0])}. "
                        "Export it as time, sensor, value; or give --time to put all the channels on one of them."
                    )

    def _is_time_of_day(self, name: str, day: str) -> bool:
        column, counts_hours = self.grid.columns[name], self._named_parts.get(name) == "hour"
        if not ((is_time_name(name) or counts_hours) and self._is_number(name)):
            is_beside = is_time_name(name) or not re.search(r"(?i)dur|run|elapsed|up", name)
            return is_text(column) and is_beside and self._mostly(name, is_clock)
        numbers = np.nan_to_num(times.as_numbers(column), posinf=0, neginf=0)
        if counts_hours or ((numbers % 1).any() and numbers.max() > 1):
            # With one row a day, 7.5 under "Time" is how long something ran.
            days = self.grid.columns[day][:ROWS_JUDGED]
            if len(encode(days)[1]) == len(days):
                return False
        return clock_of_numbers(column, counts_hours=counts_hours) is not None

    def _without_clock(self, source: list[str]) -> TimeColumns:
        if source:
            mend = "--time-format seconds reads it as seconds" if self._is_number(source[0]) else "--time"
            self.account.note(f"{quoted(source[0])} holds no dates, so the rows are taken in order ({mend}).")
        else:
            self.account.note("No column holds times, so the rows are taken in order (--time).")
        return TimeColumns(None, source, [])

    def _read(self, source: list[str]) -> Clocks:
        heading = " ".join(f"{name} {self.grid.units.get(name, '')}" for name in source)
        form = self.options.time_format or ""
        column = (
            self.grid.columns[source[0]]
            if len(source) == 1 and not self._calendar_part(source[0])
            else self._joined(source)
        )
        if pa.types.is_timestamp(column.type):
            return times.from_timestamps(column, heading)
        if "%" in form:
            return times.from_pattern(column, form, heading, self.account)
        unit = form if form in TIME_UNITS and len(source) == 1 else times.unit_of(sample_of(column))
        if unit in TIME_UNITS:
            meaning = "Excel's day numbers" if unit == "excel" else f"{unit} since 1970, in UTC"
            self.account.note(f"The times are {meaning} (--time-format).")
            return times.from_numbers(column, str(unit), heading, guessed=unit != form)
        if unit or not is_text(column):
            column = times.digits_as_text(column)
        return times.from_text(column, heading, DATE_ORDERS.get(form), self.grid, self._decimal_mark, self.account)

    def _decimal_mark(self) -> str | None:
        cells = [cell for name in self.free[:50] if is_text(self.grid.columns[name]) for cell in self.sample(name)]
        return self.options.decimal or self.grid.decimal or plain_decimal_mark(cells, None)

    def _joined(self, source: list[str]) -> Column:
        """Separate columns as one column of text."""
        columns = [self.grid.columns[name] for name in source]
        if len(source) > 1 and self._is_half_of_day(source[-1]):
            moment = self._joined(source[:-1]) if len(source) > 2 else as_text(columns[0])
            return pc.binary_join_element_wise(moment, as_text(columns[-1]), " ")
        if self._calendar_part(source[0]) == "year":
            count = next(
                (i for i, name in enumerate(source[:3]) if i and not self._is_number(name)), min(3, len(source))
            )
            day = pc.binary_join_element_wise(*map(as_text, columns[:count]), *["1"] * (3 - count), "-")
        else:
            count, day = 1, self._day_text(source[0])
        rest = columns[count:]
        if not rest:
            return day
        if len(rest) == 1:
            counts_hours = self._named_parts.get(source[-1]) == "hour"
            clock = clock_of_numbers(rest[0], counts_hours=counts_hours) if self._is_number(source[-1]) else None
            clock = as_text(rest[0]) if clock is None else clock
        else:
            clock = pc.binary_join_element_wise(*(pc.utf8_lpad(as_text(part), 2, "0") for part in rest), ":")
        # A row without its time of day has no time; left empty, it would pass for midnight.
        return pc.binary_join_element_wise(day, pc.if_else(pc.equal(clock, ""), "?", clock), " ")

    def _day_text(self, name: str) -> Column:
        column = self.grid.columns[name]
        if self._is_number(name) and times.unit_of(self.sample(name)) == "excel":
            column = pa.chunked_array([pa.array(times.from_numbers(column, "excel", "", guessed=True).moments)])
        return pc.replace_substring_regex(as_text(column), r"[ T]0?0:00(?::00)?(?:Z|[-+]\d\d:\d\d)?$", "")


def _calendar_names(names: list[str]) -> dict[str, str]:
    """The columns that are named for a year, month, day, hour, minute or second, and for which."""
    parts: dict[str, str] = {}
    stems = list(map(stem_of, names))
    for before, name, stem in zip(["", *names], names, stems, strict=False):
        following, short_names = NEXT_CALENDAR_PART.get(parts.get(before, ""), ("", frozenset()))
        if stem in short_names and not (stem == "min" and "max" in stems):
            parts[name] = following
        elif part := next((part for part, usual in CALENDAR_NAMES.items() if stem in usual), None):
            parts[name] = part
    return parts
