"""CSV that is safe to open in a spreadsheet."""

import sys
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from anomaly_core.files import replacing

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 100_000


def write_csv(frame: pd.DataFrame, target: str | PathLike[str] | TextIO, *, header: bool = True) -> None:
    """Write `frame` without its index: ISO times, numbers in full, and no text that a spreadsheet would run.

    Text that starts like a formula gets an apostrophe in front. A file is replaced whole or not at all.
    """
    if isinstance(target, str | PathLike):
        with replacing(Path(target)) as partial, partial.open("w", encoding=file_encoding(), newline="") as stream:
            write_csv(frame, stream, header=header)
        return
    if header:
        target.write(",".join(_cell(str(name)) for name in frame.columns) + "\n")
    units = [_finest_unit(column) for _, column in frame.items()]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        block = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [_cells(column, unit) for (_, column), unit in zip(block.items(), units, strict=True)]
        # A lone empty cell is quoted, or its row would pass for a blank line.
        target.writelines((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def file_encoding() -> str:
    """Excel on Windows takes a file without a byte order mark for the local code page."""
    return "utf-8-sig" if sys.platform == "win32" else "utf-8"


def _cells(column: pd.Series, unit: str) -> list[str]:
    if column.dtype.kind == "M":
        cells = _iso_times(pd.DatetimeIndex(column), unit)
    elif column.dtype.kind in "biu" or column.dtype == np.float64:
        cells = list(map(str, column.tolist()))
    else:
        cells = [_cell(value) for value in column.array]
    for row in np.flatnonzero(column.isna()):
        cells[row] = ""
    return cells


def _cell(value: object) -> str:
    if isinstance(value, Number):
        return str(value)
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    if text.lstrip(" ").startswith(FORMULA_STARTS):
        text = "'" + text
    # Semicolons and tabs too: a spreadsheet set up for them would start a new cell there.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t\r\n') else text


def _finest_unit(column: pd.Series) -> str:
    """The coarsest unit that loses nothing, so that a column of times is written in one format."""
    if column.dtype.kind != "M":
        return ""
    times = pd.DatetimeIndex(column).dropna().tz_localize(None).to_numpy()
    return next((unit for unit in ("s", "ms", "us") if (times.astype(f"M8[{unit}]") == times).all()), "ns")


def _iso_times(times: pd.DatetimeIndex, unit: str) -> list[str]:
    clock = times.tz_localize(None)
    texts = clock.to_numpy().astype(f"M8[{unit}]").astype(str).tolist()
    if times.tz is None:
        return texts
    minutes = ((clock - times.tz_convert(None)).total_seconds().fillna(0) // 60).astype(int).tolist()
    offsets = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return [text + offsets[m] for text, m in zip(texts, minutes, strict=True)]
