"""Fetching actual total load from ENTSO-E's API, with the user's token."""

import logging
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote_plus

from anomaly_core.datasets import entsoe_xml
from anomaly_core.datasets.download import DEFAULT_PATIENCE, DownloadError, Patience, Refused, save
from anomaly_core.errors import InputError
from anomaly_core.files import remove
from anomaly_core.progress import tracked

API = "https://web-api.tp.entsoe.eu/api"
TOKEN_VARIABLE = "ENTSOE_TOKEN"
DEFAULT_AREAS = ("DE-LU", "FR")
FIRST_YEAR = 2015

# The documented limit is a year a request, but the API has also refused anything over a month, and some whole months.
REQUEST_SPAN = timedelta(days=28)
# More than 400 requests a minute earn a ban of ten minutes.
SECONDS_BETWEEN_REQUESTS = 0.2
NO_DATA = "No matching data found"


class _NoData(Exception):
    """The area has no readings in the span that was asked for."""


def fetch_load(
    folder: Path, areas: Sequence[str] = (), years: Sequence[int] = (), patience: Patience = DEFAULT_PATIENCE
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
    spans = [span for year in years or [today.year - 1] for span in _spans(year, today)]
    files = []
    for area, code in codes.items():
        found = [
            file
            for start, end in tracked(spans, f"ENTSO-E load of {area}")
            if (file := _fetch_span(folder, code, start, end, token, patience))
        ]
        if not found:
            raise DownloadError(f"ENTSO-E has no load for {area} in the years asked for; choose another area or year")
        files += found
    return files


def _area_code(area: str) -> str:
    code = entsoe_xml.AREA_CODES.get(area.upper(), area.upper())
    if not re.fullmatch(r"\d\dY[A-Z0-9-]{13}", code):
        raise InputError(
            f"There is no ENTSO-E area {area!r}. Give its 16-character EIC code, or one of: "
            f"{', '.join(entsoe_xml.AREA_CODES)}."
        )
    return code


def _spans(year: int, today: date) -> Iterator[tuple[date, date]]:
    if not FIRST_YEAR <= year <= today.year:
        raise InputError(f"ENTSO-E has no load for {year}. Choose a year from {FIRST_YEAR} to {today.year}.")
    start, last = date(year, 1, 1), min(date(year + 1, 1, 1), today)
    while start < last:
        yield start, min(start + REQUEST_SPAN, last)
        start += REQUEST_SPAN


def _fetch_span(folder: Path, code: str, start: date, end: date, token: str, patience: Patience) -> Path | None:
    target = folder / f"load_{code}_{start}_{end}.xml"
    if target.exists():
        return target
    query = {
        "securityToken": token,
        "documentType": entsoe_xml.LOAD_DOCUMENT,
        "processType": entsoe_xml.ACTUAL,
        "outBiddingZone_Domain": code,
        "periodStart": f"{start:%Y%m%d}0000",
        "periodEnd": f"{end:%Y%m%d}0000",
    }
    time.sleep(SECONDS_BETWEEN_REQUESTS)
    try:
        with _unlogged(token):
            save(API, target, _verify, patience, query)
    except _NoData:
        return None
    except Refused as refusal:
        problem = _explain(refusal)
        if NO_DATA in problem:
            return None
    except DownloadError as error:
        problem = str(error)
    else:
        # The newest span grows from day to day.
        for shorter in set(folder.glob(f"load_{code}_{start}_*.xml")) - {target}:
            remove(shorter)
        return target
    # An error document may quote the request.
    raise DownloadError(problem.replace(token, "[token]").replace(quote_plus(token), "[token]"))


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


def _verify(file: Path) -> None:
    document = file.read_bytes()
    if reason := entsoe_xml.refusal_in(document):
        raise _NoData if NO_DATA in reason else DownloadError(f"ENTSO-E refused the request: {reason}")
    try:
        entsoe_xml.curves_in(document, "the answer")
    except InputError:
        raise DownloadError(f"{API} sent something other than a load document") from None


def _explain(refusal: Refused) -> str:
    if refusal.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f"ENTSO-E did not accept the token in {TOKEN_VARIABLE}; generate a new one in your account"
    if refusal.status == HTTPStatus.TOO_MANY_REQUESTS:
        return "ENTSO-E has had too many requests with this token or from this address; try again in ten minutes"
    reason = entsoe_xml.refusal_in(refusal.body)
    return f"ENTSO-E refused the request: {reason}" if reason else str(refusal)
