"""A data set's folder: finding its files, loose or in archives, and keeping account of what was read."""

from __future__ import annotations

import gzip
import os
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from anomaly_core.datasets import archives
from anomaly_core.datasets.contract import Case, SourceFile
from anomaly_core.errors import InputError
from anomaly_core.files import sha256_of
from anomaly_core.reading import ReadOptions, Table, read, read_table
from anomaly_core.reading.limits import MAX_BYTES
from anomaly_core.series import Series

GZIP_MARK = b"\x1f\x8b"
HEAD_BYTES = 2**16
_NEVER_DATA = re.compile(r"(^|/)(\.[^./]|__macosx/|~\$)|(^|/)(readme|licen[cs]e)[^/]*$|\.md$", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    path: str  # from the folder, and on through the archive if it is in one
    on_disk: Path
    member: str | None = None

    @property
    def name(self) -> str:
        """The name under which it was published: keeping it gzipped does not change that."""
        return PurePosixPath(self.path).name.removesuffix(".gz")

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def parent(self) -> str:
        return PurePosixPath(self.path).parent.name.removesuffix(".zip")

    def matches(self, *patterns: str) -> bool:
        return any(fnmatchcase(self.name.lower(), pattern) for pattern in patterns)


def files_on_disk(root: Path) -> list[Path]:
    """All that could be data, at any depth, in an order that does not depend on the machine."""
    found = (Path(parent, name) for parent, _, names in os.walk(root, followlinks=True) for name in names)
    wanted = (path for path in found if path.is_file() and not _NEVER_DATA.search(path.relative_to(root).as_posix()))
    return sorted(wanted, key=lambda path: _natural_order(path.as_posix()))


def find_files(root: Path, patterns: Sequence[str]) -> list[File]:
    """The files with such names, loose or zipped. An archive left beside its unpacked files adds nothing."""
    everything = [File(path.relative_to(root).as_posix(), path) for path in files_on_disk(root)]
    files = [file for file in everything if file.matches(*patterns) and not file.matches("*.zip")]
    unpacked = {(file.name, file.on_disk.stat().st_size) for file in files}
    for archive in (file for file in everything if file.matches("*.zip")):
        for member, size in archives.members(archive.on_disk).items():
            file = File(f"{archive.path}/{member}", archive.on_disk, member)
            if file.matches(*patterns) and not _NEVER_DATA.search(member) and (file.name, size) not in unpacked:
                files.append(file)
    return sorted(files, key=lambda file: _natural_order(file.path))


def _natural_order(path: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", path)]


class Folder:
    """What a data set's module reads through. Every file read becomes a source, with its checksum."""

    def __init__(self, files: Sequence[File], scratch: Path) -> None:
        self.files = list(files)
        self.sources: dict[File, SourceFile] = {}
        self.notes: list[str] = []
        self.extras: list[Case] = []
        self._scratch = scratch / "unpacked"
        self._in_scratch: File | None = None

    def all(self, *patterns: str) -> list[File]:
        return [file for file in self.files if file.matches(*patterns)]

    def first(self, *patterns: str) -> File | None:
        """The file that matches the earliest pattern."""
        return next((file for pattern in patterns for file in self.all(pattern)), None)

    def require(self, *patterns: str) -> File:
        if file := self.first(*patterns):
            return file
        raise InputError(f"no file is named like {' or '.join(patterns)}; add it from the publisher.")

    def head(self, file: File) -> str:
        """The start of a text file, for telling a publisher's formats apart."""
        return self._bytes(file, HEAD_BYTES).decode("utf-8-sig", errors="replace")

    def header(self, file: File) -> list[str]:
        """The names in the first line of a text table."""
        line = re.split(r"[\r\n]", self.head(file), maxsplit=1)[0]
        return [name.strip(' "') for name in re.split(r"[,;\t]", line)]

    def read_bytes(self, file: File) -> bytes:
        content = self._bytes(file, MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"{file.path} holds more than {MAX_BYTES:,} bytes; split it.")
        self.count(file, 0)
        return content

    def read(self, file: File, options: ReadOptions) -> list[Series]:
        reading = read(self._local(file), options, name=file.path)
        self.count(file, sum(map(len, reading.series)))
        self.note(file, *reading.warnings)
        return reading.series

    def read_one(self, file: File, name: str, options: ReadOptions) -> Series:
        """A wide table of a single site."""
        (series,) = self.read(file, replace(options, site="none", sensor="none"))
        return replace(series, site=name)

    def read_rows(self, file: File, options: ReadOptions) -> Table:
        """A wide table of a single site, row for row as it is in the file."""
        table = read_table(self._local(file), replace(options, site="none", sensor="none"), name=file.path)
        self.count(file, len(table.frame))
        self.note(file, *table.warnings)
        return table

    def count(self, file: File, rows: int) -> None:
        if file not in self.sources:
            local = self._local(file)
            self.sources[file] = SourceFile(file.path, sha256_of(local), local.stat().st_size)
        self.sources[file] = replace(self.sources[file], rows=rows)

    def note(self, file: File, *sentences: str) -> None:
        self.notes += [text if text.startswith(file.path) else f"{file.path}: {text}" for text in sentences]

    def keep(self, case: Case) -> None:
        """Keep a series that is in the files but is nothing to rank methods on."""
        self.extras.append(case)

    def _local(self, file: File) -> Path:
        if file.member is None:
            return file.on_disk
        # One member at a time: a whole archive can be many gigabytes.
        if self._in_scratch != file:
            archives.unpack(file.on_disk, file.member, self._scratch)
            self._in_scratch = file
        return self._scratch

    def _bytes(self, file: File, limit: int) -> bytes:
        with self._local(file).open("rb") as opened:
            stream = gzip.GzipFile(fileobj=opened) if opened.peek(2).startswith(GZIP_MARK) else opened
            content = bytearray()
            try:
                while len(content) < limit and (block := stream.read(HEAD_BYTES)):
                    content += block
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise InputError(f"{file.path} is a damaged gzip file ({error}); fetch it again.") from None
        return bytes(content)
