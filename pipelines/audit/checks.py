"""The result of checking one link in a lineage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from anomaly_core.reading.account import counted


class Mismatch(Exception):
    """What is stored differs from what the lineage says."""


class Waiting(Exception):
    """A run has yet to finish with what would be compared."""


@dataclass(frozen=True)
class Check:
    link: str
    subject: str
    passed: bool
    detail: str
    is_waiting: bool = False  # nothing was found wrong, but nor was it compared

    @property
    def result(self) -> str:
        return "waiting" if self.is_waiting else "ok" if self.passed else "MISMATCH"


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise Mismatch(otherwise)


def check(link: str, subject: object, verify: Callable[[], str]) -> Check:
    """`verify` says what it confirmed. Any error fails the check: a damaged file can raise almost anything."""
    try:
        return Check(link, str(subject), True, verify())
    except Waiting as waiting:
        return Check(link, str(subject), True, f"not checked yet: {waiting}", is_waiting=True)
    except Mismatch as mismatch:
        return Check(link, str(subject), False, str(mismatch))
    except Exception as error:
        return Check(link, str(subject), False, f"could not be checked: {type(error).__name__}: {error}")


def conclusion(checks: Sequence[Check]) -> str:
    waiting = sum(one.is_waiting for one in checks)
    if failed := sum(not one.passed for one in checks):
        return f"{failed:,} of {counted(len(checks), 'check')} failed."
    if waiting:
        return f"{counted(waiting, 'check')} must wait for a run. The other {len(checks) - waiting:,} checks passed."
    return f"All {len(checks):,} checks passed."
