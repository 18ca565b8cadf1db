"""Which files in the inbox are new or changed, and setting aside those that cannot be used."""

import json
import math
import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from anomaly_core.file_names import NOT_DATA
from anomaly_core.files import remove, replacing, write_text
from anomaly_core.held_files import HeldFile, is_held_exclusively
from pipelines.store.handed_over import is_handed_over
from pipelines.store.home import Home

REASON_SUFFIX = ".reason.txt"


@dataclass(frozen=True)
class Arrival:
    name: str  # the path within the inbox
    path: Path
    signature: list[int]  # size and times: changes whenever the file is written
    quiet_for: float  # seconds since it was last written

    @property
    def size(self) -> int:
        return self.signature[0]


@dataclass
class Seen:
    """A summary of the receipts, so that looking at the inbox opens no file."""

    last_receipt: int = 0
    signatures: dict[str, list[int]] = field(default_factory=dict)
    # By name, oldest first: the receipt and SHA-256 of each version in use, and the options last `tried` on it.
    versions: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    site_columns: dict[str, str] = field(default_factory=dict)  # by `site_of_file`

    @classmethod
    def load(cls, home: Home) -> "Seen":
        path = home.lake / "inbox.json"
        return cls(**json.loads(path.read_bytes())) if path.exists() else cls()

    def save(self, home: Home) -> None:
        write_text(home.lake / "inbox.json", json.dumps(vars(self)))


def look_at(home: Home, path: Path) -> Arrival | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    name = path.relative_to(home.inbox).as_posix().encode(errors="backslashreplace").decode()
    # A copy can keep its source's modification time; the time of the last change is always this machine's.
    signature = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    now = time.time()
    written = max((moment for moment in (status.st_ctime, status.st_mtime) if moment <= now), default=0)
    return Arrival(name, path, signature, math.inf if is_handed_over(name) else now - written)


def arrivals(home: Home, seen: Seen) -> list[Arrival]:
    """New and changed files, oldest first, whether or not they have settled."""
    files = (Path(folder, name) for folder, _, names in os.walk(home.inbox, followlinks=True) for name in names)
    paths = (path for path in files if not NOT_DATA.search(path.relative_to(home.inbox).as_posix()))
    found = (look_at(home, path) for path in paths if path.is_file())
    changed = [arrival for arrival in found if arrival and seen.signatures.get(arrival.name) != arrival.signature]
    return sorted(changed, key=lambda arrival: (arrival.signature[1], arrival.name))


def settled(home: Home, seen: Seen) -> list[Arrival]:
    quiet = [arrival for arrival in arrivals(home, seen) if arrival.quiet_for >= home.settings.services.settle_seconds]
    return [arrival for arrival in quiet if not is_held_exclusively(arrival.path)]


def read_with_other_options(home: Home, seen: Seen) -> list[tuple[str, int]]:
    """The name and receipt of each version in use that was read with other options than the settings now give."""
    return [
        (name, version["receipt"])
        for name, versions in seen.versions.items()
        for version in versions
        if version["tried"] != home.settings.for_file(name)
    ]


def set_aside(home: Home, name: str, path: Path, reason: str, *, keep: bool = False) -> None:
    write_text(_reason_file(home, name), reason + "\n")
    if keep:
        with replacing(home.set_aside / name) as partial:
            shutil.copyfile(path, partial)
    else:
        shutil.move(path, home.set_aside / name)


def forget_refusal(home: Home, name: str) -> None:
    """A usable file of this name has come. The refused bytes remain in the archive."""
    _reason_file(home, name).unlink(missing_ok=True)
    with suppress(HeldFile):  # without its reason, it is no longer listed
        remove(home.set_aside / name)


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
