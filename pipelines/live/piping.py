"""Records from one file descriptor, and answers to another."""

from __future__ import annotations

import json
from collections import Counter

from anomaly_core.live.answers import Fault, Refusal
from anomaly_core.live.lines import Lines, RecordReader
from anomaly_core.live.sites import Batch, Sites
from pipelines.live.descriptors import Outlet, arrivals
from pipelines.live.journal import Reply
from pipelines.live.kept_sites import KeptSites

BATCH_LINES = 4_000  # more no longer fit the processor's cache
UNSENT = "unsent"


class Pipe:
    """`outcomes` counts the records that were scored, and those with each fault."""

    def __init__(self, sites: Sites, reader: RecordReader) -> None:
        self._sites, self._reader, self._lines = sites, reader, Lines()
        self.outcomes = Counter[str]()
        # A process that was killed between keeping a batch and writing its answers still owes them.
        unsent = sites.journal.reply(UNSENT) if isinstance(sites, KeptSites) else None
        self._owed = {_key(line): line for line in unsent.body.splitlines()} if unsent else {}

    def run(self, source: int, target: int) -> None:
        outlet = Outlet(target)
        for data in arrivals(source):
            lines = self._lines.cut(data)
            for start in range(0, len(lines), BATCH_LINES):
                self._answer(self._sites.sort(self._reader.read(lines[start : start + BATCH_LINES])), outlet)

    def _answer(self, batch: Batch, outlet: Outlet) -> None:
        sites, owed = self._sites, len(self._owed)
        if isinstance(sites, KeptSites):
            sites.score_and_keep(batch, self._unsent)
        else:
            sites.score(batch)
        self._pay(batch)
        text = memoryview("".join(f"{answer}\n" for answer in batch.answers).encode())
        while text:
            text = text[outlet.write(text) :]
        self.outcomes.update(batch.outcomes)
        if isinstance(sites, KeptSites) and (batch.accepted or (owed and not self._owed)):
            sites.journal.forget_reply(UNSENT)

    def _pay(self, batch: Batch) -> None:
        """Give a record that is sent again the score that it never got."""
        for at, answer in enumerate(batch.answers if self._owed else ()):
            if isinstance(answer, Refusal) and answer.fault in (Fault.LATE, Fault.REPEATED):
                batch.answers[at] = self._owed.pop((answer.site, answer.timestamp), answer)

    def _unsent(self, batch: Batch) -> Reply:
        self._pay(batch)
        return Reply(UNSENT, "", "\n".join(answer for answer in batch.answers if isinstance(answer, str)))


def _key(line: str) -> tuple[object, object]:
    answer = json.loads(line)
    return answer["site"], answer["timestamp"]
