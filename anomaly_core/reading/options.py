"""What a user can say about a table, where the file does not say it."""

from dataclasses import dataclass, fields
from zoneinfo import ZoneInfo

from anomaly_core.errors import InputError

NONE = "none"  # for `time`, `site`, `label`, `sensor` and `counters`: the table has no such column
AUTO = "auto"  # for `counters`: every channel that behaves like one
DATE_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
TIME_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds", "excel")
_LISTS = ("columns", "missing", "ignore", "counters")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """Each option overrides a guess. Column names match in any case and spacing.

    time: the time column, `Date+Time` for two, or "none" to take the rows in order.
    site, label: the columns that name each row's site and mark known faults, or "none".
    timezone: the zone of times that carry no offset, and the zone in which all times are given back.
    time_format: one of `DATE_ORDERS` or `TIME_UNITS`, or a `strptime` pattern.
    sensor, value: the columns of a long table that name the channel and hold its reading; `sensor` may be "none".
    missing: marks that mean "no reading", such as -200, besides the usual ones.
    ignore: columns, or sensors of a long table, to leave out.
    counters: cumulative channels, to be read as their rise per step; or "auto", or "none".
    columns: names for the columns of a file that has no header.
    header: the line that holds the names, counted from 1; 0 if there is none.
    separator, decimal, encoding: how a text file is written.
    sheet: the sheet of a workbook, the file inside a zip archive, or the list of readings in JSON or XML.
    unfold: whether times run across the columns; False reads each column as a channel.
    """

    time: str | None = None
    site: str | None = None
    label: str | None = None
    timezone: str | None = None
    time_format: str | None = None
    sensor: str | None = None
    value: str | None = None
    missing: tuple[str | float, ...] = ()
    ignore: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    unfold: bool | None = None

    def __post_init__(self) -> None:
        # Settings files give lists and numbers, and Python callers a bare name.
        for field in fields(self):
            given = getattr(self, field.name)
            if field.name in _LISTS:
                items = () if given is None else [given] if isinstance(given, str | int | float) else given
                object.__setattr__(self, field.name, tuple(map(str, items)))
            elif given is not None and field.name not in ("header", "unfold"):
                object.__setattr__(self, field.name, str(given))
        if self.separator in _SEPARATOR_NAMES:
            object.__setattr__(self, "separator", _SEPARATOR_NAMES[self.separator])
        self._check()

    def _check(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; give '.' or ','.")
        if self.separator is not None and not (
            len(self.separator) == 1 and self.separator.isascii() and self.separator not in '"\r\n\0'
        ):
            raise InputError(f"--separator is {self.separator!r}; give one ASCII character, 'tab' or 'space'.")
        if self.header is not None and (not isinstance(self.header, int) or self.header < 0):
            raise InputError(f"--header is {self.header!r}; give the line that holds the names, or 0 if none does.")
        if self.unfold is not None and not isinstance(self.unfold, bool):
            raise InputError(f"--unfold is {self.unfold!r}; give true or false.")
        if self.time_format not in (None, *DATE_ORDERS, *TIME_UNITS) and "%" not in str(self.time_format):
            raise InputError(
                f"--time-format is {self.time_format!r}; give {', '.join([*DATE_ORDERS, *TIME_UNITS])} "
                "or a pattern such as '%d/%m/%Y %H:%M'."
            )
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                raise InputError(
                    f"--timezone is {self.timezone!r}, which is not a known zone; give one such as Europe/Berlin, "
                    "UTC, or Etc/GMT-1 for a fixed hour east of UTC."
                ) from None
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding is {self.encoding!r}, which is not a known encoding; give one such as cp1252 or gbk."
                ) from None
