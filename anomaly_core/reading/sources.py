"""Opening a file: unpacking it, and telling its format from its bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from anomaly_core.errors import InputError
from anomaly_core.file_names import NOT_A_TABLE
from anomaly_core.reading import limits, revisions
from anomaly_core.reading.account import Account, listed, quoted
from anomaly_core.reading.decoding import to_utf8
from anomaly_core.reading.delimited import read_delimited
from anomaly_core.reading.formats import read_export
from anomaly_core.reading.grid import Grid, find_name
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.records import grid_of_records, json_text, parse_json, read_arff
from anomaly_core.reading.typed import read_parquet
from anomaly_core.reading.workbooks import read_workbook

_STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_MOST_LAYERS = 3
_BLOCK_BYTES = 2**24


def open_grid(source: Path | IO[Any], options: ReadOptions, account: Account) -> Grid:
    data = _read_bytes(source, account) if isinstance(source, Path) else _read_open_file(source, account)
    for _ in range(_MOST_LAYERS + 1):
        try:
            inner = _unpack(data, options, account)
        except InputError:
            raise
        except _DAMAGE as error:
            raise account.refusal(f"the archive is damaged or cut short ({error}). Copy or export it again.") from None
        if inner is None:
            return _parse(data, options, account)
        data = inner
    raise account.refusal(f"it is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def _read_bytes(path: Path, account: Account) -> bytes:
    try:
        if path.is_dir():
            raise account.refusal("it is a folder. Give one file in it.")
        limits.check_bytes(path.stat().st_size, account)
        with path.open("rb") as file:
            return file.read() if path.is_file() else _read_within_limits(file, account)
    except FileNotFoundError:
        raise account.refusal(f"there is no file at {path}. Check the path.") from None
    except OSError as error:
        raise account.refusal(f"it cannot be opened ({error.strerror}). Check the path and its permissions.") from None


def _read_open_file(file: IO[Any], account: Account) -> bytes:
    """From where it stands to its end. It stays open."""
    try:
        return _read_within_limits(file, account)
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise account.refusal(f"it is not {error.encoding} text. Open it with 'rb', or give its path.") from None
    except _DAMAGE as error:
        raise account.refusal(f"the open file cannot be read ({error}). Open it with 'rb', or give its path.") from None


def _read_within_limits(stream: IO[Any], account: Account) -> bytes:
    whole = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        whole.write(block.encode(errors="replace") if isinstance(block, str) else block)
        limits.check_bytes(whole.tell(), account)
    return whole.getvalue()


def _unpacked(stream: IO[bytes], packed_size: int, account: Account) -> bytes:
    """What is large is measured first, so that a stream past the limits is refused without being held."""
    blocks, size = [], 0
    while block := stream.read(_BLOCK_BYTES):
        limits.check_bytes(size := size + len(block), account, packed_size)
        if size <= limits.HELD_UNMEASURED:
            blocks.append(block)
        else:
            blocks.clear()
    if size <= limits.HELD_UNMEASURED:
        return b"".join(blocks)
    stream.seek(0)
    return _read_within_limits(stream, account)


def _unpack(data: bytes, options: ReadOptions, account: Account) -> bytes | None:
    """What an archive holds; None if `data` is not one."""
    for kind, (signature, open_stream) in _STREAMS.items():
        if re.match(signature, data):
            account.note(f"Unpacked from {kind}.")
            with open_stream(io.BytesIO(data)) as stream:
                return _unpacked(stream, len(data), account)
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            limits.check_bytes(sum(part.file_size for part in archive.infolist()), account, len(data))
            return None
        member = archive.getinfo(_choose_member(archive.namelist(), options.sheet, account))
        if member.flag_bits & 1:
            raise account.refusal("the archive has a password. Unpack it first.")
        limits.check_bytes(member.file_size, account, len(data))
        account.note(f"Unpacked {quoted(member.filename)} from the zip archive.")
        with archive.open(member) as content:
            return _unpacked(content, len(data), account)


def _choose_member(names: list[str], wanted: str | None, account: Account) -> str:
    tables = [name for name in names if not NOT_A_TABLE.search(name)]
    if wanted:
        by_last_part = [name for name in names if PurePosixPath(name).name == wanted]
        if found := find_name(wanted, names) or (by_last_part[0] if len(by_last_part) == 1 else None):
            return found
    if not tables:
        raise account.refusal("the archive holds no table. Export the data again.")
    if len(tables) > 1:
        raise account.refusal(f"the archive holds {listed(tables)}. Choose one with --sheet NAME.")
    return tables[0]


def _parse(data: bytes, options: ReadOptions, account: Account) -> Grid:
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):
        return read_parquet(data, account)
    if data.startswith((b"PK\x03\x04", _OLD_WORKBOOK)):
        return read_workbook(data, options, account)
    if data.startswith(b"%PDF") or data[257:262] == b"ustar":
        raise account.refusal("it is a PDF or a tar archive, not a table. Give a CSV, Excel or Parquet file.")
    data = to_utf8(data, options.encoding, account)
    if not re.search(rb"\S", data):
        raise account.refusal("it is empty. Export the data again.")
    if account.revision >= revisions.EXPORTS and (grid := read_export(data, options, account)) is not None:
        return grid
    if (text := json_text(data)) is not None:
        return grid_of_records(*parse_json(text, account), account)
    if re.match(rb"(?i)(?:\s|%[^\n]*+)*+@relation", data):
        return read_arff(data, account)
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table|\w+ xmlns)", data):
        raise account.refusal("it is a web page or other markup, not a table. Export it as CSV, Excel or Parquet.")
    return read_delimited(data, options, account)
