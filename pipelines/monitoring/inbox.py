"""Which files in the inbox are new or changed, and setting aside those that cannot be used."""

import json
import re
import time
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from anomaly_core.files import write_text
from pipelines.home import Home

REASON_SUFFIX = ".reason.txt"
_NOT_DATA = re.compile(r"(^|/)(\.|~\$|(thumbs\.db|desktop\.ini)$)|\.(part|partial|filepart|tmp|crdownload)$", re.I)
_TRAILING_DATE = re.compile(r"[ _.-]+(19|20)\d\d(-?[01]\d-?[0-3]\d([T_ -]?\d{4,6}Z?)?|[-_][01]\d([-_][0-3]\d)?)$")


@dataclass(frozen=True)
class Arrival:
    name: str  # the path within the inbox
    path: Path
    signature: list[Any]  # changes whenever the file is written, or its options are
    quiet_for: float  # seconds since it was last written


@dataclass
class Seen:
    """A summary of the receipts, so that looking at the inbox opens no file."""

    last_receipt: int
    signatures: dict[str, list[Any]]
    receipts: dict[str, int]  # the latest for each name

    @classmethod
    def load(cls, home: Home) -> "Seen":
        path = home.lake / "inbox.json"
        return cls(**json.loads(path.read_bytes())) if path.exists() else cls(0, {}, {})

    def save(self, home: Home) -> None:
        write_text(home.lake / "inbox.json", json.dumps(vars(self)))


def look_at(home: Home, path: Path) -> Arrival | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    name = path.relative_to(home.inbox).as_posix().encode(errors="backslashreplace").decode()
    # A copy can keep its source's modification time; the time of the last change is always this machine's.
    signature = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, home.settings.for_file(name)]
    now = time.time()
    written = max((moment for moment in (status.st_ctime, status.st_mtime) if moment <= now), default=0)
    return Arrival(name, path, signature, now - written)


def arrivals(home: Home, seen: Seen) -> list[Arrival]:
    """New and changed files, oldest first, whether or not they have settled."""
    paths = (path for path in home.inbox.rglob("*") if not _NOT_DATA.search(path.relative_to(home.inbox).as_posix()))
    found = (look_at(home, path) for path in paths if path.is_file())
    changed = [arrival for arrival in found if arrival and seen.signatures.get(arrival.name) != arrival.signature]
    return sorted(changed, key=lambda arrival: (arrival.signature[1], arrival.name))


def settled(home: Home, seen: Seen) -> list[Arrival]:
    return [arrival for arrival in arrivals(home, seen) if arrival.quiet_for >= home.settings.services.settle_seconds]


def site_of_file(name: str, stem: str) -> str:
    """The site of a file with no site column: its folder within the inbox, or else its name less a date."""
    folders = PurePosixPath(name).parts[:-1]
    return folders[0] if folders else _TRAILING_DATE.sub("", stem) or stem


def set_aside(home: Home, arrival: Arrival, reason: str) -> None:
    write_text(_reason_file(home, arrival.name), reason + "\n")
    arrival.path.replace(home.set_aside / arrival.name)


def forget_refusal(home: Home, name: str) -> None:
    """A usable file of this name has come. The refused bytes remain in the archive."""
    _reason_file(home, name).unlink(missing_ok=True)
    (home.set_aside / name).unlink(missing_ok=True)


def refusals(home: Home) -> dict[str, str]:
    """The reason for each file that is still set aside."""
    reasons = {}
    for reason in sorted(home.set_aside.rglob(f"*{REASON_SUFFIX}")):
        name = reason.relative_to(home.set_aside).as_posix().removesuffix(REASON_SUFFIX)
        if (home.set_aside / name).exists():
            reasons[name] = reason.read_text(encoding="utf-8").strip()
    return reasons


def _reason_file(home: Home, name: str) -> Path:
    return home.set_aside / f"{name}{REASON_SUFFIX}"
