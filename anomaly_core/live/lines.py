"""Bytes of CSV or JSON Lines, cut anywhere, as records."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence

from pydantic_core import from_json as parse_json

from anomaly_core.errors import InputError
from anomaly_core.live.answers import Fault, Malformed, Refusal
from anomaly_core.live.form import Form
from anomaly_core.live.row_reader import Record, from_json
from anomaly_core.reading.account import Account, counted, listed, quoted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.decoding import to_utf8
from anomaly_core.reading.dialects import SEPARATORS, Dialect, columns_to_tabs, guess_quote
from anomaly_core.reading.grid import distinct_names
from anomaly_core.reading.vocabulary import is_time_name, key_of

LONGEST_LINE = 2**20
_TELLING = 101  # characters of a cell: any longer one is text, and is not worth a place in a cache
_NO_SEPARATOR = "\x1f"
_PADDING = " \t\0\x1a\N{ZERO WIDTH NO-BREAK SPACE}"
_JSON_OBJECT, _JSON_LIST = re.compile(r'\{\s*"'), re.compile(r"\[\s*(\{|$)")
_WIDE = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


class Lines:
    """Cuts bytes into lines, holding no more than one unfinished line."""

    def __init__(self) -> None:
        self._rest = b""
        self._has_begun = self._after_return = False
        self._decoder: codecs.IncrementalDecoder | None = None

    def cut(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes; empty data ends the last. One that is too long is cut short."""
        is_end = not data
        if not self._has_begun:
            data, self._rest = self._rest + data, b""
            if data in (b"\xff", b"\xfe") and not is_end:
                self._rest = data
                return []
            self._has_begun = True
            if encoding := _WIDE.get(data[:2]):
                self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        if self._decoder:
            data = self._decoder.decode(data, is_end).encode(errors="replace")
        if data:
            # A line that ends in CR is answered at once, so the LF that may follow must not count again.
            skip, self._after_return = self._after_return and data.startswith(b"\n"), data.endswith(b"\r")
            data = data[skip:]
        data = self._rest + data
        lines = data.splitlines()
        self._rest = lines.pop()[: LONGEST_LINE + 1] if data and not is_end and data[-1] not in b"\r\n" else b""
        return lines


class RecordReader:
    """Tells JSON from CSV line by line, and follows CSV's headers.

    `knows` says whether names include one that records are expected to have. `form` gives the columns of CSV that
    comes without a header.
    """

    def __init__(self, form: Form, knows: Callable[[Sequence[str]], bool], expected: str) -> None:
        self._form, self._knows, self._expected = form, knows, expected
        self._line = self._header_line = 0
        self._names: tuple[str, ...] = ()
        self._named = 0  # how many cells a line needs: the columns after those have no name
        self._written: frozenset[str] = frozenset()  # the header's cells in lower case, to know it again
        self._dialect = Dialect(_NO_SEPARATOR)
        self._has_json = self._is_under_header = False
        self._odd_header: tuple[int, str] | None = None

    def read(self, lines: Sequence[bytes]) -> Iterator[Record | Refusal]:
        """Blank lines, headers, and titles and units like those of the earlier file are no records."""
        for line in lines:
            self._line += 1
            try:
                if (record := self._record(line)) is not None:
                    yield record
            except Malformed as fault:
                yield Refusal(Fault.MALFORMED, str(fault), self._line)

    def _record(self, line: bytes) -> Record | Refusal | None:
        if len(line) > LONGEST_LINE:
            raise Malformed(f"The line is longer than {LONGEST_LINE // 2**20} MiB. Give each record a line.")
        text = _decoded(line, self._form.options.encoding).strip("\0\x1a\N{ZERO WIDTH NO-BREAK SPACE}")
        if not (bare := text.strip(_PADDING)):
            return None
        if self._is_under_header and _JSON_OBJECT.match(bare):
            self._names, self._is_under_header = (), False  # what looked like a header was the end of a cut line
        if bare[0] == "{" and not self._names:
            return self._from_json(bare)
        if not self._names and _JSON_LIST.match(bare):
            raise Malformed("It begins a JSON list. Give one object a line, as `jq -c '.[]'` writes them.")
        if self._has_json:
            raise Malformed('It is not a JSON object. Give one a line, such as {"flow": 1.5}.')
        if not self._names and not self._begin(text):
            return None
        cells = self._split(text, self._dialect, len(self._names))
        has_name = cells[0].lower() in self._written or cells[-1].lower() in self._written
        if (has_name or len(cells) != len(self._names)) and self._take_header(text):
            return None
        if self._line <= self._header_line + self._form.lines_above - 1 and not _holds_data(cells):
            return None
        if not (cells[0] or any(map(str.strip, cells))) and len(self._names) > 1:
            return None
        if len(cells) != len(self._names):
            cells = self._fitted(cells)
        self._is_under_header = False
        return Record(self._names, cells, self._dialect.separator, self._line)

    def _fitted(self, cells: list[str]) -> list[str]:
        form = self._form
        if self._is_under_header and self._names == form.named and len(cells) == len(form.columns):
            self._names, self._named = form.columns, len(cells)  # R writes no name above its row numbers
        if len(cells) < (2 if form.is_ragged else self._named) or any(map(str.strip, cells[len(self._names) :])):
            raise Malformed(f"It has {counted(len(cells), 'cell')}, not {self._named}. Give one for each column.")
        return [*cells, *[""] * len(self._names)][: len(self._names)]

    def _from_json(self, text: str) -> Record | Refusal:
        try:
            value = parse_json(text.removesuffix(","))
        except ValueError as error:
            cause = str(error).replace("line 1 ", "")
            raise Malformed(f"The JSON is damaged ({cause}). Give one whole object a line.") from None
        self._has_json = True
        return from_json(value, self._line)

    def _begin(self, text: str) -> bool:
        """Look for the columns in a line that comes before any are known. True if the line is a record."""
        if self._take_header(text):
            return False
        form = self._form
        splits = [(dialect, self._split(text, dialect, len(form.columns))) for dialect in self._dialects(text)]
        data = [(dialect, cells) for dialect, cells in splits if _holds_data(cells)]
        fitting = next((dialect for dialect, cells in data if len(cells) == len(form.columns)), None)
        if fitting and self._odd_header and form.columns[1:] and fitting.separator not in self._odd_header[1]:
            self._odd_header = None  # one cell cannot have named these columns
        if data and self._odd_header and (fitting or self._line > form.lines_above):
            line, header = self._odd_header
            raise InputError(
                f"Standard input, line {line:,}: {quoted(header)} is no header with {self._expected}. "
                "Start with a line of names that has that."
            )
        if fitting:
            self._dialect, self._names, self._named = fitting, form.columns, len(form.columns)
            self._written = frozenset(map(str.lower, form.columns))
            return True
        if self._line < form.lines_above or text.lower().startswith(("sep=", '"sep=')):
            return False
        if not data:
            self._odd_header = self._line, text
        usual = f", or give the columns {listed(form.columns)}" if form.columns else ""
        raise Malformed(f"It is neither JSON nor a header with {self._expected}. Start with a header{usual}.")

    def _take_header(self, text: str) -> bool:
        for dialect in self._dialects(text):
            written = self._split(text.removeprefix("# "), dialect, 0)
            if Kind.TIME in map(kind_of, (cell[:_TELLING] for cell in written)):
                continue
            names, unnamed = distinct_names(written, Account(""))
            if self._is_header(written, names) and not (dialect.separator == " " and self._is_prose(names)):
                self._dialect, self._names, self._header_line = dialect, tuple(names), self._line
                self._named = max(at for at, name in enumerate(names, start=1) if name not in unnamed)
                self._written, self._is_under_header = frozenset(cell.lower() for cell in written if cell), True
                return True
        return False

    def _is_header(self, written: Sequence[str], names: Sequence[str]) -> bool:
        given = [name for cell, name in zip(written, names, strict=True) if cell.strip()]
        if self._names:  # a stray line with one familiar word must not rename the columns
            return 2 * len({*map(key_of, given)} & {*map(key_of, self._names)}) > len(self._names)
        is_title = self._line < self._form.lines_above and 2 * len(given) <= len(self._form.columns)
        return not is_title and self._knows(given)

    def _is_prose(self, words: Sequence[str]) -> bool:
        """A logger's greeting may mention a channel. Taken for a header, it would spoil every later line."""
        if self._names or any(map(is_time_name, words)):
            return False
        return 2 * sum(word in self._form.columns or self._knows([word]) for word in words) <= len(words)

    def _dialects(self, text: str) -> list[Dialect]:
        """The ways to split a line, the likeliest first."""
        if told := self._form.options.separator:
            return [Dialect(told, guess_quote([text], told))]
        marks = sorted((mark for mark in SEPARATORS if mark != " " and mark in text), key=lambda m: -text.count(m))
        return [Dialect(mark, guess_quote([text], mark)) for mark in [*marks, _NO_SEPARATOR, *" " * (" " in text)]]

    @staticmethod
    def _split(text: str, dialect: Dialect, columns: int) -> list[str]:
        if dialect.separator == " ":
            return columns_to_tabs(text.encode(), columns).decode().split("\t")
        return dialect.split(text)


def _decoded(line: bytes, encoding: str | None) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        try:
            return to_utf8(line, encoding, Account("")).decode()
        except InputError:
            raise Malformed(f"It is not {encoding or 'readable'} text. Give CSV or JSON Lines, unpacked.") from None


def _holds_data(cells: Sequence[str]) -> bool:
    return any(kind_of(cell[:_TELLING]) in (Kind.TIME, Kind.NUMBER) for cell in cells)
