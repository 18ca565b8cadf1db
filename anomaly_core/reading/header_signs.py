"""The row of names in an export, where it lies under a block of settings or holds times."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.numbers import number_or_nan

Row = Sequence[str]
_END_OF_BLOCK = re.compile(
    r"(?i)\W*(?:end[ _]?(?:of[ _]?)?header|header[ _]?end|(?:begin|start)[ _]?(?:of[ _]?)?data)\W*"
    r"|[\[<*#=-]+ ?(?:measure\w* )?(?:data|daten|messwerte|messdaten|values) ?[\]>*#=:-]*"
)
_ROWS_BELOW = 10
_FEWEST_NUMBERED = 23


def rows_of_block(rows: Sequence[Row]) -> int:
    """How many rows a header block fills, with the line that ends it; 0 if no line does."""
    alone = (
        (at, cells[0])
        for at, row in enumerate(rows[:-2])
        if row and row[0][:1] not in "0123456789" and len(cells := [cell.strip() for cell in row if cell.strip()]) == 1
    )
    ends = [at for at, cell in alone if len(cell) < 100 and _END_OF_BLOCK.fullmatch(cell)]
    if not ends:
        return 0
    above, below = rows[max(0, ends[0] - 1)], rows[ends[0] + 1]
    ends_the_names = len(above) == len(below) > 1 and {*map(kind_of, above)} == {Kind.TEXT} != {*map(kind_of, below)}
    return 0 if ends_the_names else ends[0] + 1


def row_of_times(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]]) -> int | None:
    """The row whose cells are times, or count through a day, above columns of readings."""
    widest = max(map(len, rows), default=0)
    for at, row in enumerate(kinds[:-1]):
        if (places := _times_in(rows[at], row)) and 2 * len(row) > widest:
            below = [other for other in kinds[at + 1 : at + 1 + _ROWS_BELOW] if set(other) - {Kind.BLANK}]
            cells = [other[place] for other in below for place in places if place < len(other)]
            if 4 * cells.count(Kind.NUMBER) > len(cells) and Kind.TIME not in cells:
                return at
        elif row.count(Kind.NUMBER) > widest / 2 or (Kind.NUMBER not in row and 3 < len({*rows[at]}) == widest):
            return None  # the data has begun, or these are the names
    return None


def names_under_block(kinds: Sequence[Sequence[Kind]]) -> int | None:
    """The row of words between a block of settings, each a word and its numbers, and the rows of numbers alone."""
    filled = {at: set(row) - {Kind.BLANK} for at, row in enumerate(kinds) if set(row) - {Kind.BLANK}}
    first = next((at for at, seen in filled.items() if Kind.TEXT not in seen), None)
    words = list(takewhile(lambda at: filled[at] == {Kind.TEXT}, (at for at in reversed(filled) if at < (first or 0))))
    return next((at for at in reversed(words) if len(kinds[at]) == len(kinds[first or 0])), None)


def spare_slots(names: Row, body: Sequence[Row]) -> int:
    """How many cells the row of the day on which the clocks go back has beyond the names of an ordinary day's."""
    longest = max(body, key=len, default=names)
    spare, numbered = len(longest) - len(names), len(list(takewhile(re.compile(r"\d").search, reversed(names))))
    is_day = longest[-1:] != [""] and not any(re.search(r"[1-9]\d?:\d\d|:[1-5]\d", cell) for cell in longest)
    return spare if spare in (1, 2, 4) and numbered == 24 * spare and is_day else 0


def _times_in(row: Row, kinds: Sequence[Kind]) -> list[int]:
    times = [place for place, kind in enumerate(kinds) if kind == Kind.TIME]
    if len(times) >= 3 and 2 * len(times) > kinds.count(Kind.TEXT) and _are_evenly_placed(times):
        return times
    places = [place for place, kind in enumerate(kinds) if kind == Kind.NUMBER]
    if times or len(places) < _FEWEST_NUMBERED or Kind.TEXT not in kinds:
        return []
    numbers = [number_or_nan(row[place]) for place in places]
    if all(len(row[place].strip()) == 4 and row[place].strip().isdecimal() for place in places):  # 0030, 0100
        numbers = [number // 100 * 60 + number % 100 for number in numbers]
    numbers = numbers[:-1]  # the day may end at 0
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    is_counting = 0 <= numbers[0] <= 1.01 * steps[0] and 0 < 0.99 * max(steps) <= min(steps)
    return places if is_counting else []


def _are_evenly_placed(places: list[int]) -> bool:
    gaps = [later - earlier for earlier, later in pairwise(places)]
    return gaps.count(1) > len(gaps) / 2 or len(places) >= 12
