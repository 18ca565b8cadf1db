"""Writing files so that a reader, or a crash, never meets half of one."""

import hashlib
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL_SUFFIX = ".partial"
ABANDONED_SECONDS = 86_400


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside `target`, and rename it to `target` if the block succeeds.

    The block may make a folder there instead of a file, provided that `target` does not exist yet.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        yield partial
        for file in partial.rglob("*") if partial.is_dir() else [partial]:
            if file.is_file():
                with file.open("rb+") as written:
                    os.fsync(written.fileno())
        partial.replace(target)
    finally:
        remove(partial)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as partial:
        partial.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def remove_abandoned(folder: Path, *, below: bool) -> None:
    """Remove what killed writers left in `folder`, and with `below` in its subfolders."""
    for partial in list((folder.rglob if below else folder.glob)(f".????????????{PARTIAL_SUFFIX}*")):
        with suppress(FileNotFoundError):
            if time.time() - partial.stat().st_mtime > ABANDONED_SECONDS:
                remove(partial)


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
