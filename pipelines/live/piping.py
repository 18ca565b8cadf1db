"""Records from one file descriptor, and answers to another."""

from __future__ import annotations

import json
import os
import select
from collections import Counter
from collections.abc import Iterator

from anomaly_core.live.answers import Fault, Refusal
from anomaly_core.live.lines import Lines, RecordReader
from anomaly_core.live.sites import Batch, Sites
from pipelines.live.journal import Reply
from pipelines.live.kept_sites import KeptSites

BATCH_BYTES = 2**22
BATCH_LINES = 20_000
FLOOD_BYTES = 2**14  # a writer that had this much ready is replaying, and will refill the pipe in a moment
REFILL_SECONDS = 0.005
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
        for data in _arrivals(source):
            lines = self._lines.cut(data)
            for start in range(0, len(lines), BATCH_LINES):
                self._answer(self._sites.sort(self._reader.read(lines[start : start + BATCH_LINES])), target)

    def _answer(self, batch: Batch, target: int) -> None:
        sites, owed = self._sites, len(self._owed)
        if isinstance(sites, KeptSites):
            sites.score_and_keep(batch, self._unsent)
        else:
            sites.score(batch)
        self._pay(batch)
        text = memoryview("".join(f"{answer}\n" for answer in batch.answers).encode())
        while text:
            text = text[os.write(target, text) :]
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


def _arrivals(source: int) -> Iterator[bytes]:
    """All that is there to be read, as soon as there is any; and at the end, nothing."""
    parts: list[bytes] = []
    size = 0
    while True:
        patience = None if not parts else REFILL_SECONDS if len(parts[-1]) >= FLOOD_BYTES else 0
        if size < BATCH_BYTES and select.select([source], [], [], patience)[0]:
            if not (part := os.read(source, min(BATCH_BYTES - size, 2**16))):
                break
            parts.append(part)
            size += len(part)
        else:
            yield b"".join(parts)
            parts, size = [], 0
    if parts:
        yield b"".join(parts)
    yield b""
