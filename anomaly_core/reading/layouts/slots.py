"""Columns that are named for the parts of a day, a month or a year: `00:30`, `00:00-00:15`, `HH01`, `1`, `Jan`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

from anomaly_core.reading.clock_changes import DAY, HOUR, step_of
from anomaly_core.reading.export_words import HOUR_WORDS, PERIOD_WORDS
from anomaly_core.reading.time_text import is_month_name, parse_day
from anomaly_core.reading.vocabulary import word_set, words_of

FEWEST_SLOTS = 3
_SHORTEST_SPAN = 6 * HOUR  # less is likelier a list of addresses, such as `AI 1:01` to `AI 1:16`
_CLOCK = re.compile(
    r"(?i)(?:(?<![^\W_])|(?<=\b[htv])|(?<=\bhh)|(?<=\bhe))(?<![:.])(\d\d?)"
    r"(?:[:h](\d\d)(?::(\d\d)(?:\.\d+)?)?|(?= ?[ap]\.?m\b))(?: ?([ap])\.?m\b\.?)?(?!\d)"
)
_EXCELS_DAY_ZERO = re.compile(r"^(?:1899-12-3[01]|1900-01-0[01])(?:[T ]|$)")
_COPY = re.compile(r" \((\d+)\)$")
_TIME_WORDS = HOUR_WORDS | PERIOD_WORDS | word_set("h time uhr half ending beginning to bis 時 时")
_DAY_WORDS = word_set("day dia jour giorno")


class Unit(Enum):
    SECONDS = auto()  # of a day
    DAYS = auto()  # of a month
    MONTHS = auto()  # of a year


@dataclass(frozen=True)
class Slots:
    """Columns that hold one quantity."""

    label: str  # what their names say besides the time, such as `kWh`
    columns: list[str]
    offsets: list[int]  # of each one's start
    unit: Unit = Unit.SECONDS
    step: int | None = None  # if they are even, and fill the day
    is_numbered: bool = False  # and so may as well be sensors
    names_time: bool = True


def find_slots(names: Sequence[str]) -> list[Slots]:
    """Each run of such columns, the surest first."""
    if len(names) < FEWEST_SLOTS:
        return []
    runs = _clock_runs(names)
    taken = {name for run in runs for name in run.columns}
    runs += _number_runs([name for name in names if name not in taken]) + _month_runs(names)
    return sorted(runs, key=lambda run: (not run.names_time, run.is_numbered))


def _label(template: str) -> str:
    parts = re.findall(r"[^\W_]+", template)
    return " ".join(part for part in parts if not {*words_of(part)} <= _TIME_WORDS | _DAY_WORDS)


def _clock_runs(names: Sequence[str]) -> list[Slots]:
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for name in names:
        plain = _EXCELS_DAY_ZERO.sub(lambda day: "" if day[0][-1] in "T " else "0:00", _COPY.sub("", name))
        if (clock := _CLOCK.search(plain)) and not re.search(r"\d", rest := _CLOCK.sub(" ", plain).replace("m3", "m³")):
            hour = int(clock[1]) % 12 + 12 * (clock[4] in "Pp") if clock[4] else int(clock[1])
            seconds = hour * HOUR + int(clock[2] or 0) * 60 + int(clock[3] or 0)
            if int(clock[2] or 0) < 60 and seconds <= DAY + HOUR:
                found[_label(rest)][name] = seconds
    longest = max(found.values(), key=len, default={})
    for label, run in list(found.items()):  # the repeated hour's columns have a mark of their own
        if 4 * len(run) < len(longest) and all(HOUR <= seconds <= 4 * HOUR for seconds in run.values()):
            longest |= found.pop(label)
    runs = []
    for label, run in found.items():
        columns = [name for name in names if name in run]
        # `00:30` twice over is a reading and its flag, or two quantities.
        ways = len(columns) // len(set(run.values()))
        for way in range(ways):
            own = [name for name in columns if ways == 1 or _copy_number(name) == way + 1]
            if slots := _of_clocks(label if way == 0 else f"{label} {way + 1}".strip(), own, [run[one] for one in own]):
                runs.append(slots)
    return runs


def _copy_number(name: str) -> int:
    return int(copy[1]) if (copy := _COPY.search(name)) else 1


def _of_clocks(label: str, columns: list[str], clocks: list[int], *, is_numbered: bool = False) -> Slots | None:
    offsets = clocks[:1]
    for before, clock in pairwise(clocks):  # a gas day runs on past midnight, and 00:00 may end the day
        offsets.append(offsets[-1] + clock - before + (DAY if _passes_midnight(before, clock, offsets) else 0))
    distinct = sorted(set(offsets))
    if len(distinct) < FEWEST_SLOTS or not _SHORTEST_SPAN <= distinct[-1] - distinct[0] <= DAY + HOUR:
        return None
    steps = {later - earlier for earlier, later in pairwise(distinct)}
    step = min(steps)
    if len(steps) > 1 or len(distinct) * step < DAY:
        return Slots(label, columns, offsets, is_numbered=is_numbered)
    ends = step if distinct[0] == step else 0
    return Slots(label, columns, [offset - ends for offset in offsets], step=step, is_numbered=is_numbered)


def _passes_midnight(before: int, clock: int, offsets: list[int]) -> bool:
    is_repeated_hour = HOUR <= clock <= 4 * HOUR and clock in offsets  # its columns may come last
    return before - clock > DAY / 2 and not is_repeated_hour


def _number_runs(names: Sequence[str]) -> list[Slots]:
    found: dict[str, dict[str, list[str]]] = defaultdict(dict)
    known = set(names)
    for name in names:
        plain = f"{name} (1)" if f"{name} (2)" in known and not re.search(r"\d", name) else name
        plain = re.sub(r"(?<=\d)(?:[ABab*Xx]|(?<=^[23])(?: \(2\)))$", "", plain)  # 3A and 3B are autumn's hour
        if (numbers := re.findall(r"\d{1,6}(?:[.,]\d+(?:e-\d+)?)?", plain)) and len(numbers) <= 4:
            found[re.sub(r"\d[\d.,]*(?:e-\d+)?", "#", plain)][name] = numbers
    runs = (_of_numbers(template, run) for template, run in found.items() if len(run) >= 12)
    return [run for run in runs if run]


def _of_numbers(template: str, run: dict[str, list[str]]) -> Slots | None:
    columns, label = list(run), _label(template)
    if len(set(map(len, run.values()))) > 1:
        return None
    places = [
        [float(cell.replace(",", ".")) for cell in cells]
        for cells in zip(*run.values(), strict=True)
        if len(set(cells)) > 1
    ]
    if not places:
        return None
    first, second = places[0], places[min(1, len(places) - 1)]
    distinct, start = sorted(set(first)), int(first[0])
    if len(places) == 1 and start in (0, 1) and distinct == list(range(start, start + len(distinct))):
        words = set(words_of(template))
        counts, step = [int(number) - start for number in first], step_of(len(distinct))
        if step and (len(columns) - len(distinct)) * step <= HOUR:
            offsets = [count * step for count in counts]
            return Slots(label, columns, offsets, Unit.SECONDS, step, True, bool(words & _TIME_WORDS))
        if start == 1 and 28 <= len(columns) == len(distinct) <= 31:
            return Slots(label, columns, counts, Unit.DAYS, None, True, bool(words & _DAY_WORDS))
        return None
    readings = (
        [hour * HOUR + minute * 60 for hour, minute in zip(first, second, strict=True)],  # 00_30
        [number // 100 * HOUR + number % 100 * 60 for number in first],  # 0030
        [number // 1 * HOUR + number % 1 * 6_000 for number in first],  # 0.30
        *([number * seconds for number in first] for seconds in (HOUR, 60, DAY)),  # 0-1, 0.5, 30, and Excel's 0.0208
    )
    for seconds in readings[len(places) == 1 :]:
        slots = _of_clocks(label, columns, [60 * round(one / 60) for one in seconds], is_numbered=True)
        if slots and slots.step and step_of(len(set(slots.offsets))) == slots.step:
            return slots
    return None


def unnamed_slots(columns: list[str]) -> list[Slots]:
    """Columns without names may be a day's intervals, if there are just as many."""
    step = step_of(len(columns))
    if not step or step * len(columns) != DAY:
        return []
    return [Slots("", columns, list(range(0, DAY, step)), step=step, is_numbered=True, names_time=False)]


def _month_runs(names: Sequence[str]) -> list[Slots]:
    days = {name: parse_day(f"{name} 2000", "dmy") for name in names if is_month_name(name)}
    months = {name: day.month - 1 for name, day in days.items() if day}
    is_year = sorted(months.values()) == list(range(12))
    return [Slots("", list(months), list(months.values()), Unit.MONTHS)] if is_year else []
