"""LabVIEW's measurement files: segments of readings, each of which may have a header block with its start and step."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.reading import limits
from anomaly_core.reading.account import NO_ROWS, Account, counted
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.dialects import Dialect
from anomaly_core.reading.grid import Grid, distinct_names
from anomaly_core.reading.numbers import number_or_nan
from anomaly_core.reading.zones import Moments
from anomaly_core.series import Floats

_START = re.compile(rb'\s*"?LabVIEW Measurement\b')
_LONGEST_RUN = 1e9  # seconds; a larger X counts from 1904


@dataclass
class _Segment:
    block: dict[str, list[str]]  # each key's cells, under the columns that they describe
    names: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def fact(self, key: str, column: int) -> str:
        """What the block says of a column, or else of the nearest one before it."""
        cells = self.block.get(key, [])
        return next((cell for cell in [*cells[column:0:-1], *cells[1:]] if cell), "")

    def cells(self, column: int) -> pa.ChunkedArray:
        return pa.chunked_array([[row[column] if column < len(row) else "" for row in self.rows]], pa.string())


def is_labview(text: bytes) -> bool:
    return bool(_START.match(text)) and bool(re.search(rb'\n"?X_Value', text))


def read_labview(text: bytes, account: Account) -> Grid:
    declared = re.search(rb'\n"?Separator"?([\t,;])', text)
    separator = declared[1].decode() if declared else "\t"
    segments = _segments(text.decode().split("\n"), Dialect(separator))
    if not segments:
        raise account.refusal(NO_ROWS)
    channels = [_channels(segment, account) for segment in segments]
    width = len({name for own in channels for name in own})
    tables, lines, is_dated = [], [], True
    for segment, own in zip(segments, channels, strict=True):
        for times, names in _by_their_times(segment, own, segments[0]):
            lines += segment.lines
            limits.check_shape(len(lines), width, account)
            is_dated &= times is not None
            columns = {name: segment.cells(own[name]) for name in names}
            tables.append(pa.table(({} if times is None else {"time": times}) | columns))
    if not tables:
        raise account.refusal("it names no channel after X_Value. Export it again.")
    table = pa.concat_tables(tables, promote_options="default")
    source = "Times are its Date and Time, plus X_Value or steps of Delta_X" if is_dated else "It gives no start time"
    account.note(f"The file is LabVIEW's, with {counted(len(segments), 'segment')}. {source}.")
    columns = {name: table[name] for name in table.column_names if is_dated or name != "time"}
    is_comma = any("," in cell for segment in segments[:1] for cell in segment.block.get("Delta_X", []))
    return Grid(columns, np.array(lines), "line", separator=separator, decimal="," if is_comma else ".")


def _segments(lines: list[str], dialect: Dialect) -> list[_Segment]:
    segments: list[_Segment] = []
    block: dict[str, list[str]] = {}
    is_in_block, is_special = True, False
    for number, line in enumerate(lines, start=1):
        cells = [cell.strip() for cell in dialect.split(line.strip("\r"))]
        if not any(cells):
            continue
        if cells[0] in ("***Start_Special***", "***End_Special***") or is_special:
            is_special = cells[0] != "***End_Special***"
        elif cells[0] == "X_Value":
            segments.append(_Segment(dict(block), cells))
            is_in_block = False
        elif is_in_block or cells[0] in ("Channels", "Notes", "LabVIEW Measurement"):
            block[cells[0]], is_in_block = cells, True
        else:
            segments[-1].rows.append(cells)
            segments[-1].lines.append(number)
    return [segment for segment in segments if segment.rows]


def _channels(segment: _Segment, account: Account) -> dict[str, int]:
    columns = [at for at, name in enumerate(segment.names) if name not in ("X_Value", "Comment", "")]
    limits.check_shape(len(segment.rows), len(columns), account)
    names, _ = distinct_names(["time", *(segment.names[at] for at in columns)], Account(""))
    return dict(zip(names[1:], columns, strict=True))


def _by_their_times(
    segment: _Segment, channels: dict[str, int], first: _Segment
) -> list[tuple[Moments | None, list[str]]]:
    """The channels that share their times, with those times."""
    groups: dict[bytes, tuple[Moments | None, list[str]]] = {}
    for name, column in channels.items():
        seconds = _seconds(segment, column)
        key = b"" if seconds is None else seconds.tobytes()
        if key not in groups:
            groups[key] = None if seconds is None else _times(segment, column, seconds, first), []
        groups[key][1].append(name)
    return list(groups.values())


def _seconds(segment: _Segment, column: int) -> Floats | None:
    if segment.fact("X_Dimension", column).lower() not in ("time", ""):
        return None
    own = max(at for at in range(column) if segment.names[at] == "X_Value")
    seconds = np.array([number_or_nan(row[own]) if own < len(row) else np.nan for row in segment.rows])
    first, step = (number_or_nan(segment.fact(key, column)) for key in ("X0", "Delta_X"))
    if np.isnan(seconds).all():
        seconds = np.nan_to_num(first) + step * np.arange(len(seconds))
    return None if np.isnan(seconds).all() else seconds


def _start(segment: _Segment, column: int) -> np.datetime64 | None:
    written = f"{segment.fact('Date', column)} {segment.fact('Time', column)}".replace(",", ".")
    is_year_first = re.match(r"[0-9]{4}\D", written) and kind_of(written) == Kind.TIME
    start = pd.to_datetime(written[:26], errors="coerce") if is_year_first else pd.NaT
    return None if pd.isna(start) or start.tz else start.to_datetime64().astype("M8[us]")


def _times(segment: _Segment, column: int, seconds: Floats, first: _Segment) -> Moments | None:
    start, origin = _start(segment, column), _start(first, column)
    if start is None:
        return None
    earliest = seconds[~np.isnan(seconds)][0]
    # X may run on from an earlier segment, though this one's Date and Time have moved on with it.
    if earliest > _LONGEST_RUN or (origin is not None and start > origin):
        seconds = seconds - earliest
    is_real = np.abs(seconds) < _LONGEST_RUN
    elapsed = np.round(np.where(is_real, seconds, 0) * 1e6).astype("m8[us]")
    return np.where(is_real, start + elapsed, np.datetime64("NaT"))
