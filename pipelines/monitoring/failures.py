"""What went wrong in a run, kept until people have been told of it and it is over."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from anomaly_core.files import digest, remove, write_text
from pipelines.store.home import Home

FAILED_SITE, FAILED_RUN = "failed site", "failed run"


@dataclass(frozen=True)
class Failure:
    kind: str
    subject: str
    sentence: str
    when_over: str | None  # None if there is no more to say
    site: str | None = None
    is_over: bool = False


def _file(home: Home, kind: str, subject: str) -> Path:
    return home.lake / "failures" / f"{digest(kind, subject)}.json"


def _read(path: Path) -> Failure | None:
    try:
        return Failure(**json.loads(path.read_bytes()))
    except FileNotFoundError:
        return None


def failures(home: Home) -> list[Failure]:
    return list(filter(None, map(_read, sorted(home.lake.glob("failures/*.json")))))


def is_failing(home: Home, kind: str, subject: str) -> bool:
    known = _read(_file(home, kind, subject))
    return known is not None and not known.is_over


def failure_of(site: str, work: str, cause: str) -> Failure:
    about = f"The {work} of site {site!r}"
    return Failure(FAILED_SITE, f"{work} of {site}", f"{about} failed: {cause}", f"{about} works again.", site)


def record_failure(home: Home, failure: Failure) -> None:
    """The first cause stands, as later steps only fail because of it."""
    if not is_failing(home, failure.kind, failure.subject):
        write_text(_file(home, failure.kind, failure.subject), json.dumps(asdict(failure)))


def end_failure(home: Home, kind: str, subject: str) -> None:
    if (known := _read(path := _file(home, kind, subject))) and not known.is_over:
        write_text(path, json.dumps(asdict(replace(known, is_over=True))))


def forget_failure(home: Home, failure: Failure) -> None:
    if _read(path := _file(home, failure.kind, failure.subject)) == failure:
        remove(path)
