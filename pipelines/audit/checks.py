"""The result of checking one link in a lineage."""

from collections.abc import Callable
from dataclasses import dataclass


class Mismatch(Exception):
    """What is stored differs from what the lineage says."""


@dataclass(frozen=True)
class Check:
    link: str
    subject: str
    passed: bool
    detail: str


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise Mismatch(otherwise)


def check(link: str, subject: object, verify: Callable[[], str]) -> Check:
    """`verify` says what it confirmed. Any error fails the check: a damaged file can raise almost anything."""
    try:
        return Check(link, str(subject), True, verify())
    except Mismatch as mismatch:
        return Check(link, str(subject), False, str(mismatch))
    except Exception as error:
        return Check(link, str(subject), False, f"could not be checked: {type(error).__name__}: {error}")
