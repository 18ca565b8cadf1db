"""What earlier audits of a site have computed again and found right, so that the weekly one need not repeat it.

A mark is a digest of the bytes that were compared. If one byte changes, the mark is new and the work is done again.
"""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from anomaly_core.files import digest, safe_name, write_text
from pipelines.audit.checks import Check, check
from pipelines.store.home import Home
from pipelines.store.lake import now


@dataclass
class Passed:
    earlier: frozenset[str] = frozenset()
    whole_at: str = field(default_factory=lambda: now().isoformat())  # when an audit last took nothing on trust
    marks: set[str] = field(default_factory=set)  # those that hold now

    @classmethod
    def load(cls, home: Home, site: str) -> "Passed":
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):  # losing it only costs time
            state = json.loads(_file(home, site).read_bytes())
            return cls(frozenset(state["marks"]), str(state["whole_at"]))
        return cls()

    def save(self, home: Home, site: str) -> None:
        write_text(_file(home, site), json.dumps({"whole_at": self.whole_at, "marks": sorted(self.marks)}))

    def holds(self, mark: str) -> bool:
        if mark in self.earlier:
            self.marks.add(mark)
        return mark in self.earlier

    def add(self, marks: Iterable[str]) -> None:
        self.marks.update(marks)

    def unless_done(self, about: object, link: str, subject: str, verify: Callable[[], str]) -> Check:
        if self.holds(mark := digest(link, about)):
            return Check(link, subject, True, "unchanged since an earlier audit checked it")
        if (result := check(link, subject, verify)).passed and not result.is_waiting:
            self.marks.add(mark)
        return result


def _file(home: Home, site: str) -> Path:
    return home.lake / "audits" / f"{safe_name(site)}.json"
