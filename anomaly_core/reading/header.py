"""Finding the names, and the first row of data, among titles, units and blank rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

from anomaly_core.reading import limits, revisions
from anomaly_core.reading.account import NO_ROWS, Account, counted, listed, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.grid import distinct_names
from anomaly_core.reading.header_signs import Row, names_under_block, row_of_times, rows_of_block, spare_slots
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.vocabulary import is_time_name

SAMPLE_ROWS = 400
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|-|%.*|°.?|deg ?[cf]?|[kmg]?(?:w|wh|v|va|var|varh|pa|hz|j|bar|g|m)|m?a|[cfks]|rpm|psi|pp[mb]"
    r"|m[23²³]|\S{1,4}/\S{1,4}|units?|utc|ts|rn"
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    unnamed: frozenset[str]
    units: dict[str, str]
    title: str
    rows_above: int  # rows before the first row of data


def find_header(
    rows: Sequence[Row], options: ReadOptions, account: Account, row_word: str, separator: str | None = None
) -> Header:
    """Read the top of a table from its first rows."""
    limits.check_shape(1, max(map(len, rows), default=0), account)
    heeds_signs = account.revision >= revisions.EXPORTS and options.header is None
    block = rows_of_block(rows) if heeds_signs else 0
    table: list[Row] = [[] if at < block else row for at, row in enumerate(rows)]
    kinds = [[kind_of(cell) for cell in row] for row in table]
    across = row_of_times(table, kinds) if heeds_signs and not options.columns else None
    typical = _typical_rows(kinds if across is None else kinds[across + 1 :])
    usual = _usual_kinds(typical)
    if across is not None:
        at: int | None = across
    elif options.header is None:
        at = _guess_header(table, kinds, usual, _usual_width([[k for k in row if k != Kind.BLANK] for row in typical]))
        if at is not None and options.columns and not _stands_out(kinds[at], usual):
            at = None
        elif at is None and heeds_signs and not options.columns:
            at = names_under_block(kinds)
    elif options.header > len(rows):
        raise account.refusal(
            f"--header is {options.header}, but the names must be within the first {len(rows)} {row_word}s."
        )
    else:
        at = options.header - 1 if options.header else None

    start = block if at is None else at + 1
    if options.header != 0:
        is_data = (
            _holds_data(kinds[row], usual, alone=at is not None) or _is_failure(rows[row])
            for row in range(start, len(rows))
        )
        start += next((offset for offset, found in enumerate(is_data) if found), 0)
    above = [row for row in rows[: start if at is None else at] if _filled(row)]
    below = [] if at is None else [row for row in rows[at + 1 : start] if _filled(row)]
    body = [row for row in rows[start:] if _filled(row)]
    if above:
        account.note(f"Skipped {counted(len(above), row_word)} of title, from {quoted(' '.join(_filled(above[0])))}.")

    if options.columns:
        written = _given_names(options.columns, body, account)
    elif at is None:
        account.note(
            "There is no header, so the columns are called column_1, column_2 and so on (--columns, --header)."
        )
        written = [""] * max(_usual_width(body), *(map(len, body) if Kind.TIME in usual else [0]), 0)
    else:
        written = list(rows[at])
        if written and at == 0:
            written[0] = re.sub(r"^#+\s+(?=\S)", "", written[0])
        if below and len(set(_filled(written))) < len(_filled(written)) and not _is_units(below[0]):
            written = _joined(written, below.pop(0))
        written = _fit_to_body(written, body, separator, account, f"{row_word} {at + 1}")
        if heeds_signs:
            written += [""] * spare_slots(written, body)
        if at:
            account.note(f"The names are on {row_word} {at + 1} (--header).")
    if below:
        account.note(f"Skipped {counted(len(below), row_word)} of units under the names: {listed(_filled(below[0]))}.")
    if not written:
        raise account.refusal(NO_ROWS)
    names, unnamed = distinct_names(written, account)
    units = {name: " ".join(row[i] for row in below if i < len(row)) for i, name in enumerate(names)}
    return Header(names, unnamed, units, "\n".join(" ".join(row) for row in above), start)


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _usual_width(rows: Sequence[Sequence[object]]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _typical_rows(kinds: list[list[Kind]]) -> list[list[Kind]]:
    """The rows with a time, if the table has times: a preamble can be longer than a day's data."""
    rows = [row for row in kinds if set(row) - {Kind.BLANK}]
    places = Counter(row.index(Kind.TIME) for row in rows[len(rows) // 2 :] if Kind.TIME in row)
    place = max(places, key=lambda place: (places[place], -place), default=0)
    is_timed = [row[place : place + 1] == [Kind.TIME] for row in rows]
    count = sum(is_timed)
    reach_the_end = count > 1 and 2 * sum(is_timed[-2 * count :]) >= min(len(rows), 2 * count)
    return list(compress(rows, is_timed)) if reach_the_end else rows


def _usual_kinds(kinds: list[list[Kind]]) -> list[Kind]:
    """What each column holds. Titles and footers are text, so a fair share of times or numbers is enough."""
    usual = []
    for position in range(max(map(len, kinds), default=0)):
        counts = Counter(row[position] for row in kinds if position < len(row))
        best = max((Kind.TIME, Kind.NUMBER), key=lambda kind: counts[kind])
        usual.append(best if counts[best] and 4 * counts[best] >= counts[Kind.TEXT] else Kind.TEXT)
    return usual


def _holds_data(row: list[Kind], usual: list[Kind], *, alone: bool) -> bool:
    """Whether a row has a time or number where they belong. Under a header (`alone`), missing marks will do."""
    if any(kind == expected != Kind.TEXT for kind, expected in zip(row, usual, strict=False)):
        return True
    return alone and Kind.TIME not in usual and Kind.MISSING in row and Kind.TEXT not in row


def _stands_out(row: list[Kind], usual: list[Kind]) -> bool:
    """Whether a row has words where the rest have times or numbers."""
    pairs = [(kind, expected) for kind, expected in zip(row, usual, strict=False) if expected != Kind.TEXT]
    if (Kind.TIME, Kind.TIME) in pairs:
        return False
    words = sum(kind == Kind.TEXT for kind, _ in pairs)
    return (Kind.TEXT, Kind.TIME) in pairs or (words > 0 and words >= sum(kind == Kind.NUMBER for kind, _ in pairs))


def _guess_header(rows: Sequence[Row], kinds: list[list[Kind]], usual: list[Kind], width: int) -> int | None:
    filled = [len(_filled(row)) for row in rows]
    first = next((at for at, count in enumerate(filled) if count), None)
    if first is None or set(usual) == {Kind.TEXT} or _is_odd_header(rows[first], rows[first + 1 :], usual):
        return first

    def is_plain_data(at: int) -> bool:
        return (
            filled[at] > width / 2 and _holds_data(kinds[at], usual, alone=False) and not _stands_out(kinds[at], usual)
        )

    def starts_data(at: int, after: int) -> bool:
        # A title may hold a date or a number, so one row like data is not enough, unless it fits every column.
        fits = [expected in (kind, Kind.TEXT) for kind, expected in zip(kinds[at], usual, strict=False)]
        fills = all(fits) and filled[at] >= width and after == at + 1
        return is_plain_data(at) and (fills or is_plain_data(after))

    present = [at for at, count in enumerate(filled) if count]
    end = next((at for at, after in pairwise([*present, present[-1]]) if starts_data(at, after)), len(rows))

    def merit(at: int) -> tuple[bool, bool, bool, int, int]:
        row = _filled(rows[at])
        return (
            len(row) >= width - 1 and not row[0].endswith(":"),
            any(map(is_time_name, row)) and Kind.TIME not in kinds[at],
            not _is_units(row) and len(set(row)) > len(row) / 2 and not _is_failure(row),
            min(kinds[at].count(Kind.TEXT), width),
            at,
        )

    candidates = [at for at in range(end) if filled[at] >= width / 2 and _stands_out(kinds[at], usual)]
    if width > 2:
        candidates = [at for at in candidates if filled[at] > 1]
    return max(candidates, key=merit, default=None)


def _is_odd_header(row: Row, rest: Sequence[Row], usual: list[Kind]) -> bool:
    """Names that look like data: numbered sensors, or `y` and `n` above numbers."""
    cells = _filled(row)
    numbers = [cell for cell in cells if cell.isdecimal()]
    if len(row) < len(usual) or len(set(cells)) < len(cells):
        return False
    if Kind.TIME in usual:  # an unnamed time column beside numbered sensors
        return not row[0].strip() and len(numbers) == len(usual) - 1
    below = [[other[position].strip() for other in rest[:20] if position < len(other)] for position in range(len(row))]
    words = [
        cell
        for cell, later, kind in zip(row, below, usual, strict=True)
        if kind == Kind.NUMBER and re.match(r"\s*[^\W\d]", cell) and not any(other[:1].isalpha() for other in later)
    ]
    if words:
        return len(words) + len(numbers) == len(cells) >= len(usual) - 1 and Kind.MISSING not in map(kind_of, words)
    is_counted = cells == [str(number) for number in range(len(cells))]  # as pandas names them
    return is_counted and (len(cells) > 2 or (len(cells) == 2 and all(not cell.isdecimal() for cell in below[1])))


def _is_failure(row: Row) -> bool:
    """Whether a row holds only what a logger writes for a reading that failed."""
    return bool(_filled(row)) and all(
        re.match(r"(?i)(err|error|bad|fail|failed|invalid)$", cell) for cell in _filled(row)
    )


def _is_units(row: Row) -> bool:
    cells = _filled(row)
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def _joined(upper: Row, lower: Row) -> list[str]:
    return [f"{name} {lower[i] if i < len(lower) else ''}".strip() for i, name in enumerate(upper)]


def _given_names(names: Sequence[str], body: Sequence[Row], account: Account) -> list[str]:
    needed = _usual_width([row[: max(i for i, cell in enumerate(row) if cell.strip()) + 1] for row in body])
    if len(names) < needed:
        raise account.refusal(f"--columns gives {counted(len(names), 'name')}, but the rows have {needed} cells.")
    return [*names, *[""] * (_usual_width(body) - len(names))]


def _fit_to_body(
    written: list[str], body: Sequence[Row], separator: str | None, account: Account, place: str
) -> list[str]:
    """Add blank names where the rows are wider than the header."""
    width = _usual_width(body)
    rows = [row for row in body if len(row) == width]
    used = max((i + 1 for row in rows for i, cell in enumerate(row) if cell.strip()), default=0)
    extra = used - len(written)
    if extra <= 0:
        return [*written, *[""] * (width - len(written))]
    first = [row[0].strip() for row in rows]
    is_time = kind_of(first[0]) == Kind.TIME
    is_index = len(set(first)) == len(first) and (kind_of(first[0]) == Kind.TEXT or all(map(str.isdigit, first)))
    names_fit_after = kind_of(rows[0][1]) == Kind.TIME if is_time_name(written[0]) else is_time or is_index
    if extra == 1 and names_fit_after:
        account.note("The header is one name short, so the names are taken to start at the second column (--columns).")
        return ["", *written, *[""] * (width - used)]
    if extra > 1 or (separator == "," and _has_split_numbers(rows)):
        raise account.refusal(
            f"the header has {counted(len(written), 'name')} but the rows have {used} cells. Name them all with "
            "--columns; or, if commas are also the decimal mark or part thousands, export it with semicolons.",
            place,
        )
    account.note("The header is one name short, so the last column is taken to have none (--columns).")
    return [*written, *[""] * (width - len(written))]


def _has_split_numbers(rows: Sequence[Row]) -> bool:
    """Whether two neighbouring cells may be one number in every row: 1,5 or 1,234.5."""
    has_points = any(re.fullmatch(r"-?\d+\.\d+", cell) for row in rows for cell in row)
    halves = re.compile(r"-?\d{1,3},\d{3}(\.\d+)?" if has_points else r"-?\d+,\d+")
    return any(all(halves.fullmatch(f"{row[i]},{row[i + 1]}") for row in rows) for i in range(len(rows[0]) - 1))
