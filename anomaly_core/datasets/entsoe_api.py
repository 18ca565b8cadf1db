"""Fetching actual total load from ENTSO-E's API, with the user's token."""

import logging
import os
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from http import HTTPStatus
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote_plus
from zipfile import is_zipfile

from anomaly_core.datasets import archives, entsoe_xml
from anomaly_core.datasets.download import DEFAULT_PATIENCE, DownloadError, Patience, Refused, save
from anomaly_core.errors import InputError
from anomaly_core.files import remove, replacing
from anomaly_core.progress import tracked
from anomaly_core.reading.formats import market_documents

API = "https://web-api.tp.entsoe.eu/api"
TOKEN_VARIABLE = "ENTSOE_TOKEN"
DEFAULT_AREAS = ("DE-LU", "FR")
FIRST_YEAR = 2015
DAY = timedelta(days=1)

# The documented limit is a year a request, but the API has also refused anything over a month, and some whole months.
REQUEST_SPAN = 28 * DAY
# Answers can be cut at this many time series, and each gap in the readings starts another.
FULL_ANSWER_SERIES = 100
# Readings are published late, so a span that was fetched sooner than this after its end is fetched again.
SETTLING_TIME = 7 * DAY
# More than 400 requests a minute earn a ban of ten minutes.
SECONDS_BETWEEN_REQUESTS = 0.2
# The API works on a request for up to five minutes. Its status 429 is that ban, which no retry outlasts.
PATIENCE = Patience(timeout=310, worth_retrying=DEFAULT_PATIENCE.worth_retrying - {429})
NO_DATA = "No matching data found"
TOO_MUCH = re.compile(r"larger than maximum allowed period|exceeds (the )?allowed")


class _TooMuch(DownloadError):
    """The span is too long for the API, or holds too many time series."""


def fetch_load(
    folder: Path, areas: Sequence[str] = (), years: Sequence[int] = (), patience: Patience = PATIENCE
) -> list[Path]:
    """Fetch each area's load in each year (by default, the last whole one). An interrupted call can be repeated."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token:
        raise InputError(
            f"ENTSO-E's API needs a token, and {TOKEN_VARIABLE} is not set. Register at transparency.entsoe.eu, "
            f"ask for API access and set it; or put exports from that site in {folder}."
        )
    today = datetime.now(UTC).date()
    codes = {area: _area_code(area) for area in areas or DEFAULT_AREAS}
    spans = [span for year in sorted(set(years)) or [today.year - 1] for span in _spans(year, today)]
    client, files = _Client(folder, token, patience), []
    for area, code in codes.items():
        found = [file for span in tracked(spans, f"ENTSO-E load of {area}") for file in client.fetch(code, *span)]
        if not found:
            raise DownloadError(f"ENTSO-E has no load for {area} in the years asked for; choose another area or year")
        files += found
    return files


def _area_code(area: str) -> str:
    code = market_documents.AREA_CODES.get(area.upper(), area.upper())
    if not re.fullmatch(r"\d\dY[A-Z0-9-]{13}", code):
        raise InputError(
            f"There is no ENTSO-E area {area!r}. Give its 16-character EIC code, or one of: "
            f"{', '.join(market_documents.AREA_CODES)}."
        )
    return code


def _spans(year: int, today: date) -> Iterator[tuple[date, date]]:
    if not FIRST_YEAR <= year <= today.year:
        raise InputError(f"ENTSO-E has no load for {year}. Choose a year from {FIRST_YEAR} to {today.year}.")
    start, last = date(year, 1, 1), min(date(year + 1, 1, 1), today)
    while start < last:
        yield start, min(start + REQUEST_SPAN, last)
        start += REQUEST_SPAN


@dataclass(frozen=True)
class _Client:
    folder: Path
    token: str = field(repr=False)
    patience: Patience

    def fetch(self, code: str, start: date, end: date) -> list[Path]:
        """The files that hold an area's load in a span; none if it has no readings."""
        earlier = list(self.folder.glob(f"load_{code}_{start}_*"))
        stem = f"load_{code}_{start}_{end}"
        if settled := [file for file in earlier if file.stem == stem and _is_settled(file, end)]:
            return settled
        with TemporaryDirectory(prefix="plantwatch-") as scratch:
            answer = Path(scratch, stem)
            try:
                series = self._ask(code, start, end, answer)
            except _TooMuch:
                if end - start <= DAY:
                    raise
                series = FULL_ANSWER_SERIES
            if series >= FULL_ANSWER_SERIES and end - start > DAY:
                middle = start + (end - start) // DAY // 2 * DAY
                return self.fetch(code, start, middle) + self.fetch(code, middle, end)
            if not series:
                return []
            target = self.folder / f"{stem}.{'zip' if is_zipfile(answer) else 'xml'}"
            with replacing(target) as partial:
                shutil.copyfile(answer, partial)
        for outdated in set(earlier) - {target}:  # the newest span grows from day to day
            remove(outdated)
        return [target]

    def _ask(self, code: str, start: date, end: date, answer: Path) -> int:
        """Save the API's answer, and give the number of time series in it."""
        query = {
            "securityToken": self.token,
            "documentType": market_documents.LOAD_DOCUMENT,
            "processType": market_documents.ACTUAL,
            "outBiddingZone_Domain": code,
            "periodStart": f"{start:%Y%m%d}0000",
            "periodEnd": f"{end:%Y%m%d}0000",
        }
        time.sleep(SECONDS_BETWEEN_REQUESTS)
        try:
            with _unlogged(self.token):
                save(API, answer, self.patience, query=query)
            return _count_series(answer)
        except Refused as refusal:
            problem = _explain(refusal)
        except DownloadError as error:
            problem = str(error)
        if NO_DATA in problem:
            return 0
        # An error document may quote the request. Raised out here, so that the first error is not even the context.
        problem = problem.replace(self.token, "[token]").replace(quote_plus(self.token), "[token]")
        raise (_TooMuch if TOO_MUCH.search(problem) else DownloadError)(problem)


def _is_settled(file: Path, end: date) -> bool:
    return datetime.fromtimestamp(file.stat().st_mtime, UTC).date() >= end + SETTLING_TIME


@contextmanager
def _unlogged(token: str) -> Iterator[None]:
    """urllib3 logs the address of each request, query and all."""

    def harmless(record: logging.LogRecord) -> bool:
        return quote_plus(token) not in record.getMessage()

    loggers = [logging.getLogger(f"urllib3.{part}") for part in ("connection", "connectionpool")]
    for logger in loggers:
        logger.addFilter(harmless)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(harmless)


def _count_series(answer: Path) -> int:
    try:
        documents = list(_documents(answer))
        for document in documents:
            if reason := market_documents.refusal_in(document):
                raise DownloadError(f"ENTSO-E refused the request: {reason}")
        return sum(len(entsoe_xml.curves_in(document, "the answer")) for document in documents)
    except InputError:
        raise DownloadError(f"{API} sent something other than a load document") from None


def _documents(answer: Path) -> Iterator[bytes]:
    """The API may pack an answer as a zip archive of documents."""
    if not is_zipfile(answer):
        yield answer.read_bytes()
        return
    unpacked = answer.with_name("unpacked")
    for member in archives.members(answer):
        archives.unpack(answer, member, unpacked)
        yield unpacked.read_bytes()


def _explain(refusal: Refused) -> str:
    if refusal.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f"ENTSO-E did not accept the token in {TOKEN_VARIABLE}; generate a new one in your account"
    if refusal.status == HTTPStatus.TOO_MANY_REQUESTS:
        return "ENTSO-E has had too many requests with this token or from this address; try again in ten minutes"
    reason = market_documents.refusal_in(refusal.body)
    return f"ENTSO-E refused the request: {reason}" if reason else str(refusal)
