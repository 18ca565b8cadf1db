"""Files that another program has open. Windows lets nobody replace, move or delete those; other systems do."""

import errno
import time
from collections.abc import Callable
from pathlib import Path

ACCESS_DENIED, SHARING_VIOLATION, LOCK_VIOLATION = 5, 32, 33  # Windows' error codes
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.6)  # in seconds; a reader or a virus scanner lets go within them


class HeldFile(PermissionError):
    """Windows would not let go of `filename`."""

    def __str__(self) -> str:
        return f"{self.filename} is open in another program, or is read-only. Close it there, and try again."


def patiently(change: Callable[[], object], path: Path) -> None:
    """Make a change to `path`, waiting a moment for whoever holds it."""
    for pause in (*PAUSES, None):
        try:
            change()
            return
        except PermissionError as error:
            if _code(error) not in (ACCESS_DENIED, SHARING_VIOLATION, LOCK_VIOLATION):
                raise
            if pause is None:
                raise HeldFile(errno.EACCES, "it is open in another program, or is read-only", str(path)) from error
        time.sleep(pause)


def is_held(path: Path) -> bool:
    """Whether the file could not be moved just now, because it is open."""
    try:
        path.rename(path)  # changes nothing, but needs the same access as a move
    except OSError as error:
        return _code(error) == SHARING_VIOLATION
    return False


def is_held_exclusively(path: Path) -> bool:
    """Whether it cannot even be read, as while Explorer is copying it."""
    try:
        path.open("rb").close()
    except OSError:
        return is_held(path)
    return False


def require_free(path: Path) -> None:
    """Raise `HeldFile` now, rather than after the work whose result would replace this file."""
    if is_held(path):
        patiently(lambda: path.rename(path), path)


def _code(error: OSError) -> int | None:
    return getattr(error, "winerror", None)
