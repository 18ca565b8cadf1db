"""Records of any number of sites in, and an answer to each out."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from anomaly_core.errors import InputError
from anomaly_core.live.answers import SCORED, Answer, Fault, Malformed, Refusal, score_lines, timestamps
from anomaly_core.live.feed import Feed, Scores, Shape
from anomaly_core.live.origins import Origin, Origins
from anomaly_core.live.row_reader import Record, RowReader
from anomaly_core.reading.account import listed, quoted
from anomaly_core.series import Floats

MESSAGES = {
    Fault.LATE: "It is earlier than the site's latest record, of {}. Send each site's records in time order.",
    Fault.REPEATED: "The site has a record of this time already.",
    Fault.FUTURE: "Its time is more than a day in the future. Check the sender's clock.",
}


class Accepted(NamedTuple):
    site: str
    shape: Shape
    times: np.ndarray
    values: Floats  # as written
    scores: Scores


@dataclass
class Batch:
    """Records that came together. `answers` has one for each, once the batch is scored."""

    answers: list[Answer] = field(default_factory=list)
    by_site: dict[str, tuple[list[int], list[Record]]] = field(default_factory=dict)  # positions, and records
    accepted: list[Accepted] = field(default_factory=list)

    @property
    def outcomes(self) -> Counter[str]:
        return Counter(answer.fault if isinstance(answer, Refusal) else SCORED for answer in self.answers)


class _Site(NamedTuple):
    origin: Origin
    reader: RowReader
    feed: Feed


class Sites:
    """Different sites may be scored in different threads at once, but each in only one."""

    def __init__(self, origins: Origins, tell: Callable[[str], None]) -> None:
        self._origins, self._tell = origins, tell
        self._sites: dict[str, _Site] = {}

    def sort(self, records: Iterable[Record | Refusal]) -> Batch:
        batch, site_of = Batch(), self._origins.finder.site_of
        for position, record in enumerate(records):
            if isinstance(record, Refusal):
                batch.answers.append(record)
                continue
            try:
                site = site_of(record)
            except Malformed as fault:
                batch.answers.append(Refusal(Fault.MALFORMED, str(fault), record.line))
                continue
            if site not in batch.by_site:
                batch.by_site[site] = [], []
            batch.by_site[site][0].append(position)
            batch.by_site[site][1].append(record)
            batch.answers.append("")
        return batch

    def score(self, batch: Batch) -> Batch:
        for site, (positions, records) in batch.by_site.items():
            try:
                answers = self._score(site, records, batch.accepted)
            except InputError as error:
                answers = [Refusal(Fault.NO_MODEL, str(error), record.line, site) for record in records]
            for position, answer in zip(positions, answers, strict=True):
                batch.answers[position] = answer
        return batch

    def feed(self, site: str) -> Feed:
        return self._sites[site].feed

    def forget(self, sites: Iterable[str]) -> None:
        for site in list(sites):
            if known := self._sites.pop(site, None):
                known.feed.close()

    def close(self) -> None:
        self.forget(self._sites)

    def _open(self, site: str, origin: Origin, first: int, channels: Sequence[str] | None) -> Feed:
        return origin.open(first, channels)

    def _score(self, site: str, records: Sequence[Record], accepted: list[Accepted]) -> list[Answer]:
        origin, known = self._origins.of(site), self._sites.get(site)
        if known and known.origin is not origin:
            self.forget([site])
            known = None
        shape = origin.shape
        reader = known.reader if known else RowReader(origin.form, shape.channels, shape.timeline)
        rows, faults = reader.read(records)
        answers: list[Answer] = [""] * len(records)
        for at, message in faults.items():
            answers[at] = Refusal(Fault.MALFORMED, message, records[at].line, site)
        if not rows.places:
            return answers
        if known is None:
            known = self._begin(site, origin, reader, records[rows.places[0]], rows.times[0][0] if rows.times else 0)
        taken = known.feed.take(rows.times, rows.values, time.time_ns() // 1000)
        for row, (fault, *times) in taken.refused.items():
            at, (own, latest) = rows.places[row], timestamps(np.array(times), shape.timeline)
            answers[at] = Refusal(fault, MESSAGES[fault].format(latest), records[at].line, site, own)
        if scores := taken.scores:
            lines = score_lines(site, taken.times, shape.timeline, scores.score, scores.drift)
            for row, line in zip(taken.places, lines, strict=True):
                answers[rows.places[row]] = line
            accepted.append(Accepted(site, shape, taken.times, taken.values, scores))
        return answers

    def _begin(self, site: str, origin: Origin, reader: RowReader, record: Record, first: int) -> _Site:
        if (most := self._origins.most_sites) and len(self._sites) >= most:
            raise InputError(f"{most:,} sites are being scored already. Check that {quoted(site)} names a site.")
        header = None if record.separator is None else reader.channels_in(record)
        self._sites[site] = known = _Site(origin, reader, self._open(site, origin, first, header))
        site_places = self._origins.finder.places(record.names)
        named = {record.names[at] for at in site_places}
        if unknown := [name for name in reader.unknown_in(record) if name not in named]:
            self._tell(f"warning: Site {quoted(site)}: left out, as its model does not know them: {listed(unknown)}.")
        return known
