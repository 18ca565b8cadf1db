"""NEM12, the interval data of Australian meters: a 200 line for each register, and under it a 300 line for each day."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.reading.account import Account, counted, quoted
from anomaly_core.reading.dialects import Dialect
from anomaly_core.reading.grid import Grid, texts_at
from anomaly_core.reading.numbers import number_or_nan
from anomaly_core.reading.time_text import parse_day

_START = re.compile(
    rb'(?i)(?:sep=.)?[\s,;]*+"?(?:100"?(?P<mark>[,;\t|]) *"?NEM1[23]\b'
    rb'|200"?(?P<other>[,;\t|])[^\n]*\n[\s,;]*+"?300"?(?P=other) *"?\d{8}\b)'
)
_UNITS = {unit.lower(): unit for unit in ("Wh", "kWh", "MWh", "VArh", "kVArh", "MVArh", "kVAh", "kW", "kVA", "kVAr")}
_MINUTES_A_DAY = 1_440
_MEND = "Export it again."


@dataclass
class _Day:
    line: int
    site: str
    channel: str
    start: np.datetime64
    values: list[str]
    qualities: list[str] = field(default_factory=list)


def is_nem12(text: bytes) -> bool:
    return bool(_START.match(text))


def read_nem12(text: bytes, account: Account) -> Grid:
    start = _START.match(text)
    assert start is not None
    separator = (start["mark"] or start["other"]).decode()
    dialect, days, register, skipped = Dialect(separator), list[_Day](), None, list[int]()
    for number, line in enumerate(text.decode().split("\n"), start=1):
        kind, *cells = (cell.strip() for cell in dialect.split(line.strip("\r")) or [""])
        kind = _whole(kind)
        if kind == "250":
            raise account.refusal("it is NEM13, which has a few readings a year. Ask for the NEM12 interval data.")
        if kind == "200":
            register = _register(cells, account, f"line {number:,}")
        elif kind == "300" and register and (day := _day(number, register, cells)):
            days.append(day)
        elif kind == "400" and days and not (skipped and skipped[-1] > days[-1].line):
            _mark_intervals(days[-1], cells, account, f"line {number:,}")
        elif kind not in ("100", "400", "500", "900") and any([kind, *cells]) and not kind.startswith("sep="):
            skipped.append(number)
    if len(skipped) > len(days) or not days:
        place = f"line {skipped[0]:,}" if skipped else None
        raise account.refusal(f"it starts as NEM12, but lacks days with a reading for each interval. {_MEND}", place)
    account.note("The file is NEM12. Each reading is placed at the start of its interval, in market time all year.")
    if skipped:
        account.warn(
            f"Dropped {counted(len(skipped), 'line')} without a day and a reading for each of its intervals "
            f"(first at line {skipped[0]:,})."
        )
    return _grid(days, separator)


def _whole(cell: str) -> str:
    """A spreadsheet may have saved 30 as 30.0."""
    number = number_or_nan(cell)
    return str(int(number)) if number.is_integer() else cell


def _register(cells: list[str], account: Account, place: str) -> tuple[str, str, int]:
    """The site, the channel, and its intervals in a day."""
    site, _, register, suffix, _, _, unit, minutes = [*cells, *[""] * 8][:8]
    minutes = _whole(minutes)
    if not re.fullmatch(r"[1-9][0-9]{0,3}", minutes) or _MINUTES_A_DAY % int(minutes):
        raise account.refusal(f"{quoted(minutes)} is not the minutes of an interval. {_MEND}", place)
    name = suffix or register or "value"
    return site, f"{name} ({_UNITS.get(unit.lower(), unit)})" if unit else name, _MINUTES_A_DAY // int(minutes)


def _day(line: int, register: tuple[str, str, int], cells: list[str]) -> _Day | None:
    site, channel, count = register
    written = _whole("".join(cells[:1]))
    date = parse_day(written, "ymd") if re.fullmatch(r"[0-9]{8}", written) else None
    values, quality = cells[1 : count + 1], "".join(cells[count + 1 : count + 2]).upper()
    # The flag shows where the readings end, so one out of its place means that there are more or fewer.
    is_whole = len(values) == count and re.fullmatch(r"(?:[A-Z]\d*)?", quality)
    if date is None or not is_whole or (not quality and any(re.fullmatch(r"[AEFNSV]\d*", one) for one in values)):
        return None
    return _Day(line, site, channel, np.datetime64(date, "us"), values, [quality[:1]] * count)


def _mark_intervals(day: _Day, cells: list[str], account: Account, place: str) -> None:
    span = re.fullmatch(r"([0-9]{1,4}) ([0-9]{1,4}) ([A-Z])\d*", " ".join(map(_whole, cells[:3])).upper())
    if not span or not 1 <= (first := int(span[1])) <= (last := int(span[2])) <= len(day.values):
        raise account.refusal(f"it does not give the quality of some of its day's intervals. {_MEND}", place)
    day.qualities[first - 1 : last] = [span[3]] * (last - first + 1)


def _grid(days: list[_Day], separator: str) -> Grid:
    counts = np.array([len(day.values) for day in days])
    codes = np.repeat(np.arange(len(days)), counts)
    minutes = pd.Series(codes).groupby(codes).cumcount().to_numpy() * (_MINUTES_A_DAY // counts)[codes]
    times = np.array([day.start for day in days])[codes] + minutes.astype("m8[m]")
    qualities = ["N" if flag == "N" else "A" for day in days for flag in day.qualities]
    columns = {
        "site": texts_at([day.site for day in days], codes),
        "time": pa.chunked_array([pa.array(times)]),
        "sensor_name": texts_at([day.channel for day in days], codes),
        "value": pa.chunked_array([[value for day in days for value in day.values]], pa.string()),
        "quality": pa.chunked_array([qualities], pa.string()),
    }
    decimal = "." if separator == "," else None
    return Grid(columns, np.array([day.line for day in days])[codes], "line", separator=separator, decimal=decimal)
