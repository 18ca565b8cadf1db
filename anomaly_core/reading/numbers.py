"""Columns of cells as numbers: decimal marks, thousands separators, units, states and missing marks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.grid import Column, Grid, flags, is_text, sample_of, trimmed
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.threads import in_threads
from anomaly_core.reading.vocabulary import MISSING_MARKS, STATES
from anomaly_core.series import Flags, Floats

_MARK_NAMES = {".": "point", ",": "comma"}
OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234
_WITH_UNIT = re.compile(r"([$€£]?)\s*[-+]?[\d.,]*\d\s*((?:(?:[^\W\d]|[%°$€£])[^\s:]{0,7})?)")
_PART_OF_NUMBER = re.compile(r"(?i)x[0-9a-f]+|[de][-+]\d\d")  # what follows the first digits of 0x1F or 1.5D+02
_GROUPED = "(\\d)[ \u00a0\u202f\u2009'\u2019](\\d{3})"
# These patterns serve both Python and Arrow, so they keep to what both know.
RESPELLINGS = (
    ("[\u2212\u2013]", "-"),
    (_GROUPED, r"\1\2"),
    (_GROUPED, r"\1\2"),  # again, as neighbouring groups share a digit
    (r'^(?:="(.*)"|\'(.*))$', r"\1\2"),
    (r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$", r"-\1\2"),
    (r"^([-+]?[\d.,]+)[Dd]([-+]\d\d)$", r"\1e\2"),  # Fortran's exponent
    ("^([-+]?)\u221e$", r"\1inf"),
)
_USUAL_SENTINELS = (-200.0, -999.0, -999.9, -999.25, -9999.0, -99999.0, -32768.0, 9999.0, 99999.0, 32767.0, 65535.0)
_HUGE = 1e30


def plain_number(mark: str) -> re.Pattern[str]:
    """Numbers that Arrow parses as they stand, and that are not codes such as 007."""
    point = re.escape(mark)
    return re.compile(rf"(?i)-?(?:(?:0|[1-9]\d*)(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?|nan|-?inf")


def plain_decimal_mark(cells: Sequence[str], separator: str | None) -> str | None:
    """The decimal mark, if these cells leave no doubt of it."""
    telling = [cell for cell in cells if ("." in cell or "," in cell) and not re.fullmatch(_EITHER_WAY, cell)]
    marks = [mark for mark in ".," if any(map(plain_number(mark).fullmatch, telling))]
    return marks[0] if len(marks) == 1 else "." if separator == "," and "," not in "".join(cells) else None


def number_pattern(mark: str) -> str:
    point, group = re.escape(mark), re.escape(OTHER_MARK[mark])
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # the last is Indian
    return rf"(?i)^[-+]?(?:(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?|inf|infinity)$"


@dataclass(frozen=True, eq=False)
class _Text:
    """A column of text, and which of its cells are numbers under each decimal mark."""

    cells: Column  # null where missing
    fits: dict[str, Flags]
    marks: dict[str, int]  # the missing marks met
    unit: str = ""

    def votes(self, mark: str) -> int:
        return int((self.fits[mark] & ~self.fits[OTHER_MARK[mark]]).sum())

    def is_numeric(self) -> bool:
        """Mostly numbers; or some, among the few words of a sensor that was mostly down."""
        fit = self.fits["."] | self.fits[","]
        if 2 * fit.sum() >= len(self.cells) - self.cells.null_count:
            return True
        return bool(fit.any()) and pc.count_distinct(self.cells.filter(pa.array(~fit))).as_py() <= 3


class NumberReader:
    """Turns columns into numbers. They are read together, as one column's decimal mark settles another's."""

    def __init__(self, grid: Grid, names: Sequence[str], options: ReadOptions, account: Account) -> None:
        self._grid, self._names, self._options, self._account = grid, names, options, account
        self._declared_words = {str(mark).strip().lower() for mark in options.missing}
        texts = [name for name in names if is_text(grid.columns[name])]
        examined = in_threads(self._examine, [grid.columns[name] for name in texts], len(grid))
        self._texts = dict(zip(texts, examined, strict=True))
        numeric = [text for text in self._texts.values() if text.is_numeric()]
        votes = {mark: sum(text.votes(mark) for text in numeric) for mark in ".,"}
        self.decimal = options.decimal or grid.decimal or _majority(votes) or account.customs.get("decimal")

    def read(self, *, states_in: str | None = None) -> dict[str, Floats]:
        """The columns that hold numbers or states. The column `states_in` may hold both."""
        columns = self._grid.columns
        typed = [name for name in self._names if columns[name].type in (pa.float64(), pa.int64())]
        copies = in_threads(
            lambda name: columns[name].cast(pa.float64(), safe=False).to_numpy(), typed, len(self._grid)
        )
        read = dict(zip(typed, copies, strict=True))
        read |= {name: self._from_text(name, mixed=name == states_in) for name in self._texts}
        found = {name: read[name] for name in self._names if read.get(name) is not None}
        if self.decimal:
            self._account.customs["decimal"] = self.decimal
        if self.decimal == ",":
            self._account.note("Numbers have a decimal comma (--decimal).")
        marks = sum((Counter(self._texts[name].marks) for name in found if name in self._texts), Counter[str]())
        if marks:
            told = ", ".join(f"{quoted(mark)} ({counted(count, 'cell')})" for mark, count in marks.most_common())
            self._account.note(f"These marks mean a missing reading: {told}.")
        return self._without_sentinels(found)

    def _examine(self, column: Column) -> _Text:
        cells = trimmed(column)
        missing = pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING_MARKS | self._declared_words)))
        marks = {count["values"]: count["counts"] for count in pc.value_counts(cells.filter(missing)).to_pylist()}
        # Declared numbers are found by value later on, however they are spelt.
        sentinels = [mark for mark in marks if number_in(mark) is not None]
        missing = pc.and_not(missing, pc.is_in(cells, pa.array(sentinels, pa.string())))
        marks = {
            mark: count for mark, count in marks.items() if mark.lower() not in ("", "nan") and mark not in sentinels
        }
        cells = pc.if_else(missing, None, cells)
        fits = _fits(cells)
        odd = ~(fits["."] | fits[","] | flags(missing))
        if not odd.any():
            return _Text(cells, fits, marks)
        strays = cells.filter(pa.array(odd))
        unit = shared_unit(sample_of(strays)) if 2 * odd.sum() > len(cells) - cells.null_count else ""
        if unit:
            strays = pc.replace_substring_regex(strays, rf"^\Q{unit}\E\s*|[\s\x{{a0}}]*\Q{unit}\E$", "")
        is_full_width = pc.match_substring_regex(strays, r"^[\x{ff0b}-\x{ff19}]+$")
        strays = pc.if_else(is_full_width, pc.utf8_normalize(strays, "NFKC"), strays)
        for pattern, replacement in RESPELLINGS:
            strays = pc.replace_substring_regex(strays, pattern, replacement)
        respelt = pa.chunked_array(
            [pc.replace_with_mask(cells.combine_chunks(), pa.array(odd), strays.combine_chunks())]
        )
        for mark, fit in _fits(strays).items():
            fits[mark][odd] = fit
        return _Text(pc.if_else(pa.array(fits["."] | fits[","]), respelt, cells), fits, marks, unit)

    def _from_text(self, name: str, *, mixed: bool) -> Floats | None:
        text = self._texts[name]
        present = flags(text.cells.is_valid())
        fit = text.fits["."] | text.fits[","]
        states = np.full(len(fit), np.nan)
        words = pc.utf8_lower(text.cells.filter(pa.array(~fit)))
        states[~fit] = (
            pa.array(STATES.values()).take(pc.index_in(words, pa.array(STATES))).to_numpy(zero_copy_only=False)
        )
        is_state = ~np.isnan(states)
        mostly_states = is_state.any() and 3 * (is_state | fit).sum() >= 2 * present.sum()
        if not (text.is_numeric() or mostly_states or (mixed and fit.any())):
            return None
        values = self._parse(name, text)
        # Among real readings, an "off" is a stray word and not a zero.
        if is_state.any() and (mixed or np.isin(values[fit], (0, 1)).all()):
            values[is_state] = states[is_state]
            seen = pc.unique(text.cells.filter(pa.array(is_state))).to_pylist()
            meanings = ", ".join(f"{word} = {STATES[word.lower()]:g}" for word in sorted(seen))
            self._account.note(f"{quoted(name)} holds states: {meanings}.")
        if text.unit:
            self._account.note(f"The numbers in {quoted(name)} are written with {quoted(text.unit)}.")
        if (strays := np.flatnonzero(present & np.isnan(values))).size:
            self._account.warn(
                f"{quoted(name)} has {counted(len(strays), 'cell')} with no number, now missing: "
                f"{listed(pc.unique(text.cells.take(strays)).to_pylist(), 3)} (first at {self._grid.place(strays[0])})."
            )
        return values

    def _parse(self, name: str, text: _Text) -> Floats:
        mark = self._options.decimal or _majority({mark: text.votes(mark) for mark in ".,"}) or self.decimal
        mark = mark or self._mark_by_custom(name, text)
        values = _to_floats(text.cells, text.fits[mark], mark)
        others = text.fits[OTHER_MARK[mark]] & ~text.fits[mark]
        if others.any() and self._options.decimal and others.sum() > text.fits[mark].sum():
            row = int(others.argmax())
            raise self._account.refusal(
                f"{quoted(text.cells[row])} in {quoted(name)} is not a number with a decimal {_MARK_NAMES[mark]}. "
                "Correct or leave out --decimal.",
                self._grid.place(row),
            )
        if others.any() and not self._options.decimal:
            values[others] = _to_floats(text.cells, others, OTHER_MARK[mark])[others]
            self._account.note(
                f"{quoted(name)} has {counted(int(others.sum()), 'number')} with a decimal "
                f"{_MARK_NAMES[OTHER_MARK[mark]]} among those with a {_MARK_NAMES[mark]} "
                f"(first at {self._grid.place(int(others.argmax()))})."
            )
        if (grouped := np.flatnonzero(flags(pc.match_substring(text.cells, OTHER_MARK[mark])) & text.fits[mark])).size:
            example = f"{quoted(text.cells[int(grouped[0])])} is {values[grouped[0]]:.15g}"
            self._account.note(f"{quoted(name)} has thousands separators: {example} (--decimal).")
        return values

    def _mark_by_custom(self, name: str, text: _Text) -> str:
        """The mark of a file in which every number reads either way."""
        doubtful = np.flatnonzero(flags(pc.match_substring_regex(text.cells, f"^{_EITHER_WAY}$")))
        if not doubtful.size:
            return "."
        example, separator = text.cells[int(doubtful[0])].as_py(), self._grid.separator
        written = "," if "," in example else "."
        if separator == "," or (written == "." and separator is None):
            return "."
        # 987 beside 1.234 speaks for thousands, and the separator for a decimal mark.
        has_hundreds = pc.any(pc.match_substring_regex(text.cells, r"^-?\d{3}$")).as_py()
        is_decimal = not self._looks_continental() if written == "." else separator == ";"
        if is_decimal and not has_hundreds:
            self._account.note(
                f"In {quoted(name)}, the {_MARK_NAMES[written]} of {example} is taken as decimal (--decimal)."
            )
            return written
        raise self._account.refusal(
            f"{quoted(example)} in {quoted(name)} may be {example.replace(written, '')} "
            f"or {example.replace(',', '.')}, and no other number tells which. Give --decimal . or --decimal ,",
            self._grid.place(doubtful[0]),
        )

    def _looks_continental(self) -> bool:
        """Semicolons and dates with dots go with a decimal comma, so a point there may well part thousands."""
        firsts = (column[0].as_py() or "" for column in self._grid.columns.values() if is_text(column))
        return self._grid.separator == ";" and any(re.match(r"\s*\d\d?\.\d\d?\.\d\d", cell) for cell in firsts)

    def _without_sentinels(self, found: dict[str, Floats]) -> dict[str, Floats]:
        declared = [number for number in map(number_in, self._declared_words) if number is not None]
        with np.errstate(over="ignore"):
            declared += np.array(declared, np.float32).tolist()  # as a column of single precision holds them
        infinite, removed = Counter[str](), Counter[str]()
        suspects: dict[float, list[str]] = {}
        huge = []
        for name, values in found.items():
            if declared and (hits := np.isin(values, declared)).any():
                removed[name], values = int(hits.sum()), np.where(hits, np.nan, values)
            extremes = _extremes(values)
            if np.isinf(extremes).any():
                infinite[name], values = int(np.isinf(values).sum()), np.where(np.isinf(values), np.nan, values)
                extremes = _extremes(values)
            if (np.abs(extremes) > _HUGE).any():
                huge.append(name)
            for extreme in set(extremes).intersection(_USUAL_SENTINELS):
                suspects.setdefault(extreme, []).append(name)
            found[name] = values
        for counts, what in ((removed, "declared missing value"), (infinite, "infinite value")):
            if counts:
                self._account.warn(f"Took {counted(counts.total(), what)} in {listed(counts)} as missing.")
        for value, names in suspects.items():
            self._account.note(
                f"{value:g} in {listed(names)} is kept; if it means no reading, give --missing {value:g}."
            )
        if huge:
            self._account.note(f"Values beyond {_HUGE:g} in {listed(huge)} are kept (--missing).")
        return found


def _extremes(values: Floats) -> list[float]:
    return [float(np.fmin.reduce(values)), float(np.fmax.reduce(values))]


def _majority(votes: dict[str, int]) -> str | None:
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def number_in(mark: str) -> float | None:
    try:
        number = float(mark.replace(",", "."))
    except ValueError:
        return None
    return None if np.isnan(number) else number


def number_or_nan(text: str) -> float:
    number = number_in(text)
    return np.nan if number is None else number


def _fits(cells: Column) -> dict[str, Flags]:
    return {mark: flags(pc.match_substring_regex(cells, number_pattern(mark))).copy() for mark in ".,"}


def shared_unit(sample: Sequence[str]) -> str:
    """The unit or currency that nearly all of these cells carry. Identifiers such as 12A and 13B share none."""
    units = Counter(match[1] or match[2] for cell in sample if (match := _WITH_UNIT.fullmatch(cell)))
    unit, count = units.most_common(1)[0] if units else ("", 0)
    return unit if count >= 0.6 * len(sample) and "\\" not in unit and not _PART_OF_NUMBER.fullmatch(unit) else ""


def _to_floats(cells: Column, fit: Flags, mark: str) -> Floats:
    cells = pc.replace_substring(pc.if_else(pa.array(fit), cells, None), OTHER_MARK[mark], "")
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    return np.array(cells.cast(pa.float64()).to_numpy())
