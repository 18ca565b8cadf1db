"""The encodings of standard output and error, which by default may lack a letter of a sensor's name."""

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from pipelines.live.descriptors import Outlet

if TYPE_CHECKING:
    import pandas as pd

ESCAPING = "backslashreplace"


@contextmanager
def prepared_streams() -> Iterator[None]:
    """Files and pipes get UTF-8. A terminal, or PYTHONIOENCODING, keeps its encoding, and gets escapes."""
    if sys.platform == "win32" and sys.stdout is not None and not sys.stdout.isatty():
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(Outlet(sys.stdout.fileno())), sys.stdout.encoding, line_buffering=True
        )
    is_chosen = bool(os.environ.get("PYTHONIOENCODING", "").partition(":")[0])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if is_chosen or stream.isatty() else "utf-8", errors=ESCAPING)
    output = sys.stdout
    try:
        yield
    finally:
        _flush(output)


def _flush(output: TextIO | None) -> None:
    """Keeps Python's last flush from complaining of a reader that has gone. Any other fault is left for it to tell."""
    if output is not None:
        with suppress(OSError):
            try:
                output.flush()
            except BrokenPipeError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), output.fileno())


def as_shown(text: str) -> str:
    """With the escapes that standard output would put in, so that its width is known."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ESCAPING).decode(encoding)


def print_csv(frame: pd.DataFrame) -> None:
    """Programs read it, so it is UTF-8 whatever the encoding of other output, and its line ends stay as they are."""
    from anomaly_core.spreadsheet import file_encoding, write_csv

    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = file_encoding() if _is_file(sys.stdout) else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors=ESCAPING, newline="", line_buffering=False)
    write_csv(frame, sys.stdout)


def _is_file(output: TextIO) -> bool:
    """Not by `seekable`, which on Windows is true of pipes too."""
    try:
        return stat.S_ISREG(os.fstat(output.fileno()).st_mode)
    except OSError:  # a stream in memory
        return False
