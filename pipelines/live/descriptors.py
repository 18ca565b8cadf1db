"""Reading and writing a pipe, a file or a terminal as bytes, alike on every system."""

import errno
import io
import os
import select
import stat
import sys
import time
from collections.abc import Iterator
from typing import Any

BATCH_BYTES = 2**22
PART_BYTES = 2**16
# A writer that had this much ready is replaying, and will refill the pipe in a moment. Windows' pipes hold no more.
FLOOD_BYTES = 2**12 if sys.platform == "win32" else 2**14
REFILL_SECONDS = 0.005


class Outlet(io.FileIO):
    """Writes to a descriptor, and leaves it open. A pipe whose reader has gone raises `BrokenPipeError`."""

    def __init__(self, target: int) -> None:
        super().__init__(target, "w", closefd=False)

    def write(self, data: Any, /) -> int:
        try:
            return os.write(self.fileno(), data)
        except OSError as error:
            if error.errno == errno.EINVAL and _is_pipe(self.fileno()):  # as Windows puts it
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def arrivals(source: int) -> Iterator[bytes]:
    """All that is there to be read, as soon as there is any; and at the end, nothing."""
    parts: list[bytes] = []
    size = 0
    # Unlike `os.read`, this gives what is typed at a Windows console as UTF-8.
    with open(source, "rb", buffering=0, closefd=False) as file:
        while True:
            patience = None if not parts else REFILL_SECONDS if len(parts[-1]) >= FLOOD_BYTES else 0
            if size < BATCH_BYTES and _should_read(source, patience):
                if not (part := file.read(PART_BYTES)):
                    break
                parts.append(part)
                size += len(part)
            else:
                yield b"".join(parts)
                parts, size = [], 0
    if parts:
        yield b"".join(parts)
    yield b""


def _should_read(source: int, patience: float | None) -> bool:
    """Whether bytes, or their end, come within so many seconds. With None, there is no limit."""
    if sys.platform != "win32":
        return bool(select.select([source], [], [], patience)[0])
    # There `select` takes only sockets. Nor would a reading thread do: while it waits, loading a DLL can hang.
    import _winapi
    import msvcrt

    if patience is None:
        return True  # the read itself waits
    if not _is_pipe(source):
        return not os.isatty(source)
    deadline = time.perf_counter() + patience
    try:
        while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(source))[0]:
            if time.perf_counter() >= deadline:
                return False
            time.sleep(0)  # the shortest real sleep takes longer than a refill
    except OSError:
        return False  # the next read meets the end, or the fault
    return True


def _is_pipe(descriptor: int) -> bool:
    return stat.S_ISFIFO(os.fstat(descriptor).st_mode)
