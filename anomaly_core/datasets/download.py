"""Fetching a publisher's files. Nothing here runs unless the user asks for a download."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from anomaly_core.datasets import archives
from anomaly_core.datasets.contract import Download
from anomaly_core.datasets.loading import how_to_get
from anomaly_core.datasets.registry import OWN, dataset_module
from anomaly_core.errors import InputError
from anomaly_core.files import replacing, sha256_of
from anomaly_core.progress import tracked

MEBIBYTE = 2**20
MAX_DOWNLOAD_BYTES = 4 * 2**30
MAX_PAUSE_SECONDS = 60
CONNECTING_SECONDS = 30


class DownloadError(OSError):
    """A publisher's server did not hand over a file. The message never holds a query, where a token may be."""


class Refused(DownloadError):
    """The server answered with an error status."""

    def __init__(self, url: str, response: requests.Response) -> None:
        self.status = response.status_code
        self.body = b""
        for chunk in response.iter_content(MEBIBYTE):  # a chunked answer comes in the server's pieces, however small
            self.body += chunk
            if len(self.body) >= MEBIBYTE:
                break
        try:
            self.pause = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))  # seconds, or a date
        except (InvalidHeader, ValueError):
            self.pause = 0
        super().__init__(f"{url} answered with HTTP status {self.status}")


@dataclass(frozen=True)
class Patience:
    timeout: float = 60  # seconds of silence from the server
    attempts: int = 4
    first_pause: float = 2  # seconds; doubles with each attempt
    worth_retrying: frozenset[int] = frozenset({408, 429, 500, 502, 503, 504})


DEFAULT_PATIENCE = Patience()


def download_dataset(name: str, data: Path) -> list[Path]:
    """Fetch a data set's files into `data`/`name`, from a publisher that allows it."""
    if name == OWN or not (module := dataset_module(name)).PUBLISHER.patterns:
        raise InputError(f"{name} has no publisher to download it from. Choose another data set.")
    if hasattr(module, "download"):
        return module.download(data / name)
    if not module.PUBLISHER.downloads:
        raise InputError(f"{name} cannot be downloaded by a program. {how_to_get(name, data)}")
    try:
        return [fetch(download, data / name) for download in module.PUBLISHER.downloads]
    except DownloadError as error:
        raise DownloadError(
            f"{error}. Try again, or get the file from {module.PUBLISHER.page} for {data / name}."
        ) from None


def fetch(download: Download, folder: Path, patience: Patience = DEFAULT_PATIENCE) -> Path:
    """Bring one file into `folder`, whole and checked, or leave nothing. A good copy that is there is kept."""
    target = folder / download.filename
    if target.exists() and (download.sha256 is None or download.sha256 == sha256_of(target)):
        return target
    save(download.url, target, patience, verify=lambda file: _verify(download, file))
    return target


def save(
    url: str,
    target: Path,
    patience: Patience,
    *,
    query: Mapping[str, str] | None = None,
    verify: Callable[[Path], None] = lambda _: None,
) -> None:
    """Store the answer to a GET as `target`, unless `verify` raises on seeing it."""
    for attempt in range(1, patience.attempts + 1):
        pause = patience.first_pause * 2 ** (attempt - 1)
        try:
            with replacing(target) as partial:
                _stream(url, query, partial, target.name, patience.timeout)
                verify(partial)
            return
        except Refused as refusal:
            pause = max(pause, refusal.pause)
            is_hopeless = refusal.status not in patience.worth_retrying or pause > MAX_PAUSE_SECONDS
            if is_hopeless or attempt == patience.attempts:
                raise
        except requests.RequestException as error:
            trouble = _in_words(error)
            if attempt == patience.attempts:
                break
        time.sleep(pause)
    # Raised out here, so that requests' own error, which quotes the query, is not even its context.
    raise DownloadError(f"{url} {trouble} in each of {patience.attempts} attempts")


def _stream(url: str, query: Mapping[str, str] | None, file: Path, filename: str, timeout: float) -> None:
    headers = {"Accept-Encoding": "identity", "User-Agent": "plantwatch"}
    timeouts = min(timeout, CONNECTING_SECONDS), timeout
    with requests.get(url, params=query, headers=headers, timeout=timeouts, stream=True) as response:
        if response.status_code != HTTPStatus.OK:
            raise Refused(url, response)
        if filename.endswith(".gz"):
            # Some servers call the file's own compression an encoding, which requests would then undo.
            response.raw.headers.discard("Content-Encoding")
        length = response.headers.get("Content-Length", "")
        mebibytes = -(-int(length) // MEBIBYTE) if length.isdecimal() else 0
        with file.open("wb") as output:
            for chunk in tracked(response.iter_content(MEBIBYTE), f"{filename} (MiB)", mebibytes):
                output.write(chunk)
                if output.tell() > MAX_DOWNLOAD_BYTES:
                    raise DownloadError(f"{url} sent more than {MAX_DOWNLOAD_BYTES:,} bytes")


def _in_words(error: requests.RequestException) -> str:
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "timed out"
    if isinstance(error, requests.exceptions.SSLError):
        is_certificate = "CERTIFICATE_VERIFY_FAILED" in str(error)
        return "showed a certificate that could not be verified" if is_certificate else "broke off the TLS connection"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "broke off the transfer"
    return "could not be reached"


def _verify(download: Download, file: Path) -> None:
    with file.open("rb") as opened:
        start = opened.read(200).lstrip().lower()
    if not start or start.startswith((b"<!doctype html", b"<html")):
        raise DownloadError(f"{download.url} sent {'a web page' if start else 'nothing'} in place of the file")
    if download.sha256 and (found := sha256_of(file)) != download.sha256:
        raise DownloadError(f"{download.url} sent a file with SHA-256 {found}, not the known {download.sha256}")
    if download.filename.endswith(".zip"):
        try:
            archives.members(file)
        except InputError:
            raise DownloadError(f"{download.url} sent a damaged zip archive") from None
