"""One record's time, in any of the ways that the file reader knows."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

from anomaly_core.detectors.streams import MICROSECOND
from anomaly_core.live.answers import Malformed
from anomaly_core.live.cells import LONGEST_CELL
from anomaly_core.reading.account import quoted
from anomaly_core.reading.grid import cell_text
from anomaly_core.reading.time_text import DAY_AND_REST, REORDERINGS, parse_clock, parse_day
from anomaly_core.reading.times import EXCEL_DAYS_TO_1970, PER_SECOND, unit_of
from anomaly_core.reading.zones import ALL_YEAR, offset_named, zone_named

_EPOCH = dt.datetime(1970, 1, 1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?")
_DAY_AND_REST = re.compile(DAY_AND_REST)
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00)?(?:Z|[-+]\d\d:\d\d)?$")


@dataclass(frozen=True)
class TimeForm:
    """How a file wrote its times."""

    columns: tuple[str, ...] = ()
    zone: str = ""  # what its header or title says of the zone
    order: str | None = None  # of day, month and year, if it showed one
    unit: str | None = None  # if they were numbers
    pattern: str | None = None
    needs_column: bool = False  # they could only be told from their whole column, so a record must use ISO

    def read(self, cells: Sequence[object], zone: str, site_zone: dt.tzinfo | None) -> tuple[int, int]:
        """Microseconds since 1970, twice: they differ in the hour that comes twice in autumn.

        They are in UTC if the site has a zone. `zone` is what the record says outside these cells.
        """
        text = _joined([cell_text(cell).strip() for cell in cells]) if cells[1:] else cell_text(cells[0]).strip()
        try:
            moment = self._moment(text) if len(text) <= LONGEST_CELL else None
        except (ValueError, OverflowError):
            moment = None
        if moment is None or not 1700 < moment.year < 2250:
            raise Malformed(f"{quoted(text)} is not a time. Write it as 2024-03-31T18:00:00.")
        written = moment.tzinfo or _zone(zone) or site_zone
        on_clock = ((moment if moment.tzinfo is None else moment.replace(tzinfo=None)) - _EPOCH) // MICROSECOND
        if written is None:
            return on_clock, on_clock
        first = second = on_clock - _offset(moment, written, fold=0)
        if not isinstance(written, dt.timezone):
            second = on_clock - _offset(moment, written, fold=1)
        if site_zone is None and first != on_clock:
            raise Malformed(
                f"{quoted(text)} has a zone, but the site's earlier times have none. "
                "Leave it out, or give the site's zone with the `timezone` option."
            )
        return first, max(first, second)  # a time that spring skips is put forward

    def _moment(self, text: str) -> dt.datetime | None:
        if self.pattern:
            with suppress(ValueError):
                return dt.datetime.strptime(text, self.pattern)
        # Without its seconds, 10:00-11:00 may be an interval.
        if _ISO.fullmatch(text) and not (self.needs_column and text[16:17] == "-"):
            try:
                return dt.datetime.fromisoformat(text)
            except ValueError:
                pass  # 24:00, or a leap second
        if self.needs_column:
            return None
        if _NUMBER.fullmatch(text):
            unit = self.unit or unit_of([text])
            if unit is None and len(text) == 4:
                return dt.datetime(int(text), 1, 1)
            if unit != "digits":
                return _from_number(text, unit) if unit else None
            text += "01" * (len(text) == 6)
        return self._from_text(text)

    def _from_text(self, text: str) -> dt.datetime | None:
        if ":" in text[:16] or text[:1].isalpha():
            for pattern, replacement in REORDERINGS:
                text = re.sub(pattern, replacement, text)
        if not (parts := _DAY_AND_REST.match(text)):
            return None
        day, clock = _day(parts["day"], self.order), parse_clock(parts["rest"])
        if day is None or clock is None:
            return None
        moment = dt.datetime(day.year, day.month, day.day) + clock.nanoseconds // 1000 * MICROSECOND
        return moment.replace(tzinfo=_zone(clock.zone)) if clock.zone else moment


def _offset(moment: dt.datetime, zone: dt.tzinfo, fold: int) -> int:
    return (zone.utcoffset(moment.replace(tzinfo=zone, fold=fold)) or dt.timedelta()) // MICROSECOND


def _joined(cells: list[str]) -> str:
    """A date and a time, or year, month, day, hour and so on, as one text."""
    first = cells[0]
    if len(first) == 4 and first.isdecimal():
        count = next((at for at, cell in enumerate(cells[:3]) if not cell.isdecimal()), min(3, len(cells)))
        day, rest = "-".join([*cells[:count], *["1"] * (3 - count)]), cells[count:]
    else:
        day, rest = _MIDNIGHT.sub("", first), cells[1:]
    # Left empty, a time of day would pass for midnight.
    return f"{day} {':'.join(part.zfill(2) if part else '?' for part in rest)}".strip()


def _from_number(text: str, unit: str) -> dt.datetime:
    number = float(text.replace(",", "."))
    if unit == "excel":
        return _EPOCH + dt.timedelta(seconds=round((number - EXCEL_DAYS_TO_1970) * 86_400))
    ticks = int(text) * 10**6 // PER_SECOND[unit] if text.isdecimal() else round(number / PER_SECOND[unit] * 1e6)
    return (_EPOCH + ticks * MICROSECOND).replace(tzinfo=dt.UTC)


@lru_cache(maxsize=256)
def _day(text: str, order: str | None) -> dt.date | None:
    if order or "." in text:
        return parse_day(text, order or "dmy")
    days = {day for either in ("dmy", "mdy") if (day := parse_day(text, either))}
    if len(days) > 1:
        raise Malformed(
            f"{quoted(text)} may be day-first or month-first. Write it as 2024-03-31, or give the `time-format` option."
        )
    return next(iter(days), None)


@lru_cache(maxsize=256)
def _zone(written: str) -> dt.tzinfo | None:
    """None for a name that is unknown, or not unique."""
    name = written.lstrip("~")  # the mark of a zone at an interval's end, which says nothing of the offset at its start
    if not name or name == "CST":
        return None
    zone, offset = zone_named(name), offset_named(name)
    if zone and (offset is None or name != written or name in ALL_YEAR):
        return ZoneInfo(zone)
    return None if offset is None or abs(offset) >= 86_400 else dt.timezone(dt.timedelta(seconds=offset))
