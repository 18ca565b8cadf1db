"""Writing files so that a reader, or a crash, never meets half of one."""

import hashlib
import json
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from anomaly_core.held_files import HeldFile, patiently

PARTIAL_SUFFIX = ".partial"
ABANDONED_SECONDS = 86_400


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside `target`, and rename it to `target` if the block succeeds.

    The block may make a folder there instead of a file, provided that `target` does not exist yet.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = _beside(target)
    try:
        yield partial
        for file in partial.rglob("*") if partial.is_dir() else [partial]:
            if file.is_file():
                with file.open("rb+") as written:
                    os.fsync(written.fileno())
        patiently(lambda: partial.replace(target), target)
    finally:
        _discard(partial)


@contextmanager
def replacing_together(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """`replacing` for files that belong together: all take their places, or none.

    The old ones leave before any new one comes, so even a crash leaves no mixture of the two.
    """
    old, new = ({target: _beside(target) for target in targets} for _ in range(2))
    try:
        with ExitStack() as pending:
            yield [pending.enter_context(replacing(path)) for path in new.values()]
        with ExitStack() as undoing:
            for target in filter(os.path.lexists, targets):
                _move(target, old[target], target)
                undoing.callback(_move, old[target], target, target)
            for target in targets:
                _move(new[target], target, target)
                undoing.callback(remove, target)
            undoing.pop_all()
        _discard(*old.values())
    finally:
        _discard(*new.values())


def _beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")


def _move(source: Path, target: Path, known_as: Path) -> None:
    patiently(lambda: source.replace(target), known_as)


def _discard(*partials: Path) -> None:
    """One that is held stays behind, as that must neither fail a write nor hide why it failed."""
    for partial in partials:
        with suppress(HeldFile):
            remove(partial)


def sync_folder(folder: Path) -> None:
    """A new name lasts through a power cut only once its folder is on disk too."""
    if sys.platform == "win32":
        return  # a folder cannot be opened there, so names are left to the file system's own log
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as partial:
        partial.write_text(text, encoding="utf-8", newline="")  # the same bytes on every system, as some are hashed


def remove(path: Path) -> None:
    patiently(lambda: shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True), path)


def remove_abandoned(folder: Path, *, below: bool) -> None:
    """Remove what killed writers left in `folder`, and with `below` in its subfolders."""
    for partial in list((folder.rglob if below else folder.glob)(f".????????????{PARTIAL_SUFFIX}*")):
        with suppress(FileNotFoundError):
            if time.time() - partial.stat().st_mtime > ABANDONED_SECONDS:
                _discard(partial)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def folder_sha256(folder: Path) -> str:
    listing = "".join(f"{sha256_of(path)}  {path.name}\n" for path in sorted(folder.glob("*")))
    return hashlib.sha256(listing.encode()).hexdigest()


def digest(*parts: object) -> str:
    """A short name for these values. Homes store such names, so how they are made must not change."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def safe_name(text: str) -> str:
    """A readable name for any text that is valid in paths and keys, and distinct even where case is ignored."""
    readable = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40]
    return f"{readable or 'x'}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:10]}"
