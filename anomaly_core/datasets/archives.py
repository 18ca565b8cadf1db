"""Files inside zip archives, which is how most publishers ship them."""

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from anomaly_core.errors import InputError
from anomaly_core.reading.limits import MAX_BYTES


def members(archive: Path) -> dict[str, int]:
    """The name and the unpacked size of each file."""
    with _opened(archive) as opened:
        return {member.filename: member.file_size for member in opened.infolist() if not member.is_dir()}


def unpack(archive: Path, member: str, target: Path) -> None:
    """Write one member to `target`. The caller names the target, so a name in the archive never becomes a path."""
    with _opened(archive) as opened:
        # zipfile stops at the declared size, so checking that is enough.
        if opened.getinfo(member).file_size > MAX_BYTES:
            raise InputError(
                f"{archive}: {member} unpacks to more than {MAX_BYTES:,} bytes, which no file of these data "
                "sets does. Fetch the archive again from its publisher."
            )
        with opened.open(member) as packed, target.open("wb") as plain:
            shutil.copyfileobj(packed, plain)


@contextmanager
def _opened(archive: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(archive) as opened:
            yield opened
    # zipfile raises RuntimeError for a password or an unknown compression method.
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, PermissionError) as error:
        raise InputError(f"{archive} cannot be unpacked ({error}). Fetch it again, or unpack it by hand.") from None
