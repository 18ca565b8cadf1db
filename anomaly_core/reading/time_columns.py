"""The time of each row, where an export has several, counts its intervals, or gives only its start.

These rules build on `time_search`, which is all that the reader's earlier revisions had.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from anomaly_core.reading import revisions, times
from anomaly_core.reading.account import Account, counted, quoted
from anomaly_core.reading.clock_changes import DAY, HOUR, on_the_clock, step_of
from anomaly_core.reading.durations import seconds_in
from anomaly_core.reading.export_words import DATE_WORDS, END_WORDS, HOUR_WORDS, PERIOD_WORDS, START_WORDS, TIME_WORDS
from anomaly_core.reading.grid import Grid, encode, first_cell, is_text
from anomaly_core.reading.options import DATE_ORDERS, ReadOptions
from anomaly_core.reading.time_search import ROWS_JUDGED, TimeColumns, TimeSearch
from anomaly_core.reading.time_text import is_clock, is_moment
from anomaly_core.reading.vocabulary import ZONE_NAMES, is_time_name, unbracketed, word_set, words_of
from anomaly_core.reading.zones import Clocks, known_zone, offset_named, zone_named
from anomaly_core.series import Floats

_ZONE_WORDS = ZONE_NAMES | word_set("zone offset gmtoffset fuseau huso fuso tijdzone")
_COUNTING_WORDS = word_set("of the day no nr number index id ending end delivery settlement trading time del de la")
_DURATION_WORDS = word_set("idle run running up down on operating elapsed total cpu")
_DATE_IN_DIGITS = re.compile(r"(?:19|20)\d{6,12}")
_START_TIME = re.compile(r"(?im)^\W*(?:\w+ )?(?:start|trigger)(?:ed)?[ _]?(?:date|time|zeit|date.?time)?\W+(\d.*\w)")
_INTERVAL = re.compile(
    r"(?im)^\W*(?:(?:sampl|log|scan|record)\w*[ _]?(?:interval|rate|period|frequency)|interval|abtastrate)\W+(\d.*\w)"
)


def find_times(grid: Grid, options: ReadOptions, account: Account) -> TimeColumns:
    search = _ExportSearch if account.revision >= revisions.EXPORTS else TimeSearch
    return search(grid, options, account).run()


def without_timeless(grid: Grid, source: list[str], clocks: Clocks, account: Account) -> tuple[Grid, Clocks]:
    if not (timeless := np.isnat(clocks.moments)).any():
        return grid, clocks
    row = int(timeless.argmax())
    cell = " ".join(encode(grid.columns[name][row : row + 1])[1][0] for name in source)
    account.warn(
        f"Dropped {counted(int(timeless.sum()), 'row')} without a readable time "
        f"(first at {grid.place(row)}: {quoted(cell)})."
    )
    return grid.keeping(~timeless), clocks.keeping(~timeless)


def is_end_name(name: str) -> bool:
    return not END_WORDS.isdisjoint(words_of(name))


class _ExportSearch(TimeSearch):
    is_moment = staticmethod(is_moment)

    def _is_dated(self, name: str) -> bool:
        if super()._is_dated(name):
            return True
        words = set(words_of(name))
        if words & DATE_WORDS:
            return times.unit_of(self.sample(name)) is not None
        if words & (TIME_WORDS | START_WORDS | END_WORDS) and not words & _DURATION_WORDS:
            return times.unit_of(self.sample(name)) not in (None, "excel") and self._rises(name)
        if not _DATE_IN_DIGITS.fullmatch(first_cell(self.grid.columns[name])):
            return False
        return len(set(self.sample(name))) > 1 and times.unit_of(self.sample(name)) == "digits"

    def _guess(self, dated: list[str]) -> list[str]:
        # Numbers under a name that only has a time in it are the last resort: they may be when it was exported.
        source = super()._guess([name for name in dated if not self._is_number(name) or is_time_name(name)] or dated)
        if len(source) == 2 and source[0] in dated and self._mostly(source[1], is_clock):
            return self._day_with_its_clock(source, dated)
        is_day = (len(source) == 1 and source[0] in dated) or (len(source) == 3 and self._calendar_part(source[2]))
        counters = [name for name in self.free if name not in dated and self._counts_intervals(name)]
        if len(source) in (2, 4) and source[-1] in counters:
            source = source[:-1]
        elif not (is_day and counters and self._has_only_days(source)):
            return source
        hours, periods = ([name for name in counters if self._counts_hours(name) == kind] for kind in (True, False))
        whole_day = [name for name in periods if self._step(name)]
        if hours and not whole_day:
            return [*source, hours[0], *[name for name in periods if self._parts_of_hour(name)][:1]]
        return [*source, *whole_day[:1]]

    def _day_with_its_clock(self, source: list[str], dated: list[str]) -> list[str]:
        """Of an interval's two dates and two clocks, the pair of its start."""
        variety = {name: len(set(self.sample(name))) for name in dated if self._has_only_days([name], repeated=False)}
        days = [name for name, count in variety.items() if 2 * count >= variety.get(source[0], 0)]
        clocks = [name for name in self.free if name not in dated and self._is_time_of_day(name, source[0])]
        clocks = [name for name in clocks if self._mostly(name, is_clock)]
        if len(days) == len(clocks) > 1:
            pairs = [list(pair) for pair in zip(days, clocks, strict=True)]
            most = max(len(set(self.sample(clock))) for clock in clocks)
            pairs = [pair for pair in pairs if 2 * len(set(self.sample(pair[1]))) >= most]
        else:
            pairs = [source, *([day, clock] for day in days for clock in clocks if is_end_name(source[0]))]
        return min(pairs, key=lambda pair: (is_end_name(pair[0]) != is_end_name(pair[1]), is_end_name(pair[0])))

    def _has_only_days(self, source: list[str], *, repeated: bool = True) -> bool:
        """Whether these columns name days and no times of day, and, if `repeated`, one day for several rows."""
        sample = self.sample(source[-1])
        if not all(re.search(r"^[^:]*$|[ T]0?0:00(?::00)?$", cell) for cell in sample):
            return False
        head = self.grid.columns[source[-1]][:ROWS_JUDGED]
        return not repeated or len(encode(head)[1]) < len(head)

    def _counts_hours(self, name: str) -> bool:
        return self._named_parts.get(name) == "hour" or not HOUR_WORDS.isdisjoint(words_of(name))

    def _counts_intervals(self, name: str) -> bool:
        words = set(words_of(unbracketed(name))) - _COUNTING_WORDS
        if not words & (HOUR_WORDS | PERIOD_WORDS):
            return False
        sample = set(self.sample(name))
        if len(sample) < 2 or not all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in sample):
            return False
        if self._counts_hours(name) and (max(map(len, sample)) > 2 or max(map(int, sample)) > 25):
            return False
        if words <= HOUR_WORDS | PERIOD_WORDS and words.isdisjoint({"hours", "periods"}) and name != "HR":
            return True
        # Hours of running and heart rates do not count through the day.
        steps = np.abs(np.diff(self._whole_numbers(name)[:ROWS_JUDGED]))
        return bool(self._step(name) and (steps <= 1).mean() >= 0.9)

    def _whole_numbers(self, name: str) -> Floats:
        numbers = times.as_numbers(self.grid.columns[name])
        return np.where((numbers >= 0) & (numbers <= DAY) & (np.floor(numbers) == numbers), numbers, np.nan)

    def _step(self, name: str) -> int | None:
        """The seconds of an interval, if the column counts a whole day's."""
        numbers = self._whole_numbers(name)
        return step_of(int(np.nanmax(numbers, initial=0)) + int((numbers == 0).any()))

    def _parts_of_hour(self, name: str) -> int | None:
        numbers = self._whole_numbers(name)
        most = int(np.nanmax(numbers, initial=0))
        return most if most in (2, 4, 6, 12) and not (numbers == 0).any() else None

    def _read(self, source: list[str]) -> Clocks:
        counters = [name for name in source[1:] if self._counts_intervals(name)]
        has_pattern = "%" in (self.options.time_format or "")
        if counters and source[-len(counters) :] == counters and not has_pattern:
            days = source[: -len(counters)]
            if self._counts_hours(counters[0]) or self._step(counters[0]):
                return self._counted(super()._read(days), counters)
        clocks = super()._read(source)
        return self._with_midnight_as_end(clocks) if len(source) == 2 else clocks

    def _counted(self, days: Clocks, counters: list[str]) -> Clocks:
        """Hour 1 is 01:00, as on the clock; the first of shorter intervals starts at 00:00."""
        numbers, is_hours = self._whole_numbers(counters[0]), self._counts_hours(counters[0])
        first, step = int(not (numbers == 0).any()), HOUR if is_hours else self._step(counters[0]) or HOUR
        seconds = (numbers - first) * step
        if is_hours and counters[1:] and (parts := self._parts_of_hour(counters[1])):
            seconds += (self._whole_numbers(counters[1]) - 1) * (HOUR // parts)
        elif is_hours:
            seconds = numbers * HOUR
        if first:
            self.account.note(f"{quoted(counters[0])} numbers the intervals of each day from 1 (--time).")
        last = pd.Series(numbers).groupby(days.moments.view(np.int64)).transform("max").to_numpy()
        # From 0, hours are those of the clock, and a day that ends early is only cut short.
        surplus = np.nan_to_num((last * step - DAY) / HOUR) * first
        zone = self.options.timezone or known_zone(days.heading, self.grid.title)
        moments = on_the_clock(days.moments, np.nan_to_num(seconds).astype(np.int64), surplus, zone, self.account)
        is_unreal = np.isnan(seconds) | (moments > days.moments + np.timedelta64(1, "D"))
        return replace(days, moments=np.where(is_unreal, np.datetime64("NaT"), moments))

    def _with_midnight_as_end(self, clocks: Clocks) -> Clocks:
        """Where each 00:00 comes after 23:45 of the same date, it ends that day."""
        moments = clocks.moments
        is_midnight = moments == moments.astype("M8[D]")
        rows = np.flatnonzero(is_midnight & np.append(True, moments[1:] != moments[:-1]))
        hours_before = (moments[rows - 1] - moments[rows]) / np.timedelta64(1, "h")
        if not rows.size or rows[0] == 0 or not ((hours_before >= 23) & (hours_before < 24)).all():
            return clocks
        self.account.note(f"00:00 comes last in its day, so it is 24:00 in {counted(is_midnight.sum(), 'row')}.")
        return replace(clocks, moments=np.where(is_midnight, moments + np.timedelta64(1, "D"), moments))

    def _restates(self, name: str, clocks: Clocks) -> bool:
        if super()._restates(name, clocks):
            return True
        words, column = set(words_of(name)), self.grid.columns[name]
        if words & (START_WORDS | END_WORDS) and is_text(column) and self._mostly(name, is_clock):
            return True
        is_counted = self._counts_intervals(name) and self._step(name)
        if not (is_counted or is_time_name(name)):
            return False
        numbers, moments = times.as_numbers(column[:ROWS_JUDGED]), clocks.moments[:ROWS_JUDGED]
        known = np.isfinite(numbers) & ~np.isnat(moments)
        numbers, moments = numbers[known], moments[known]
        ticks = (moments - (moments.astype("M8[D]") if is_counted else moments[:1])).astype(float)
        if min(len(np.unique(numbers)), len(np.unique(ticks))) < 3:
            return False
        # It counts through the day, or is the same time in another unit.
        with np.errstate(all="ignore"):
            return bool(np.corrcoef(numbers, ticks)[0, 1] > (0.7 if is_counted else 1 - 1e-6))

    def _zone_column(self, source: list[str]) -> str | None:
        if named := super()._zone_column(source):
            return named
        after = self.free[self.free.index(source[-1]) + 1 :][:1] if source[-1] in self.free else []
        for name in self.free:
            words = set(words_of(name))
            if name in source or not (words & _ZONE_WORDS or name in after):
                continue
            if not words & _ZONE_WORDS and not first_cell(self.grid.columns[name])[:1].isalpha():
                continue
            cells = set(self.sample(name))
            if words & _ZONE_WORDS and words & {"utc", "gmt", "tz", "utcoffset", "gmtoffset", "timezone"}:
                cells = set(map(_spelt_as_zone, cells))
            # Alone, these two are likelier a surface and a wing of the building.
            if cells - {"WET", "WEST"} and all(_is_zone_name(cell) for cell in cells):
                return name
        return None

    def _zone_names(self, cells: list[str]) -> list[str]:
        return list(map(_spelt_as_zone, cells))

    def _without_clock(self, source: list[str]) -> TimeColumns:
        """A logger's title may give the time of its first row, and the step."""
        starts = [text for text in _START_TIME.findall(self.grid.title) if ":" in text and is_moment(text)]
        steps = [step for step in map(seconds_in, _INTERVAL.findall(self.grid.title)) if step]
        if source or not starts or not steps or not 1e-6 <= steps[0] <= 1e9 / len(self.grid):
            return super()._without_clock(source)
        start = times.from_title(starts[0], DATE_ORDERS.get(self.options.time_format or ""), self.grid, self.account)
        if start is None:
            return super()._without_clock(source)
        self.account.note(f"The title gives the start, {quoted(starts[0])}, and a step of {steps[0]:g} s (--time).")
        elapsed = np.round(np.arange(len(self.grid)) * steps[0] * 1e6).astype("m8[us]")
        codes = None if start.zone_codes is None else start.zone_codes.repeat(len(elapsed))
        moments = start.moments[0].astype("M8[us]") + elapsed
        return TimeColumns(replace(start, moments=moments, zone_codes=codes), [], [])


def _is_zone_name(cell: str) -> bool:
    is_spelt = re.fullmatch(r"[A-Z]{3}.*|[A-Z][a-z]+/.+|[-+](?:\d\d:\d\d|0\d[03]0|1[0-4][03]0)", cell)
    return bool(is_spelt) and (offset_named(cell) is not None or zone_named(cell) is not None)


def _spelt_as_zone(cell: str) -> str:
    """An offset in hours, minutes or seconds as `+01:00`."""
    if not re.fullmatch(r"[-+]?(?:0|[1-9]\d{0,4})(?:[.,]\d+)?", cell) or re.fullmatch(r"[-+]1[0-4][03]0", cell):
        return cell
    number = float(cell.replace(",", "."))
    minutes = round(abs(number) * (60 if abs(number) <= 14 else 1 if abs(number) <= 14 * 60 else 1 / 60))
    return cell if minutes % 15 or minutes > 14 * 60 else f"{'-+'[number >= 0]}{minutes // 60:02}:{minutes % 60:02}"
