"""What each record gets back: a score or a refusal, as a line of JSON."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.contract import Drift
from anomaly_core.detectors.streams import Timeline, Times
from anomaly_core.series import Floats

SCORED = "scored"  # the outcome of a record that has no fault
_DRIFT_NAMES = {state.value: f'"{state.name.lower()}"' for state in Drift}


class Fault(StrEnum):
    MALFORMED = "malformed"
    LATE = "late"
    REPEATED = "repeated"
    FUTURE = "future"
    NO_MODEL = "no-model"


class Malformed(Exception):
    """One record cannot be read. The message gives the cause and the mend."""


@dataclass(frozen=True, slots=True)
class Refusal:
    fault: Fault
    message: str
    line: int | None = None
    site: str | None = None
    timestamp: str | int | None = None

    def __str__(self) -> str:
        fields = {"line": self.line, "site": self.site, "timestamp": self.timestamp}
        known = {name: value for name, value in fields.items() if value is not None}
        return json.dumps(known | {"error": self.fault, "message": self.message}, separators=(",", ":"))


Answer = str | Refusal  # a score is kept as its JSON, which is made for many rows at once


def timestamps(times: Times, timeline: Timeline) -> list[str] | list[int]:
    """ISO times, in UTC if the site has a zone; or row numbers."""
    if not timeline.has_clock:
        return times.tolist()
    zone = "" if timeline.zone is None else "Z"
    return [text.removesuffix(".000000") + zone for text in np.datetime_as_string(times.view("M8[us]")).tolist()]


def score_lines(
    site: str, times: Times, timeline: Timeline, scores: Floats, drift: NDArray[np.int8] | None
) -> Iterator[str]:
    name, quote = json.dumps(site), '"' * timeline.has_clock
    states = ["null"] * len(times) if drift is None else [_DRIFT_NAMES[state] for state in drift.tolist()]
    for timestamp, score, state in zip(timestamps(times, timeline), scores.tolist(), states, strict=True):
        alarm = "true" if score > 1 else "false"
        yield f'{{"site":{name},"timestamp":{quote}{timestamp}{quote},"score":{score},"alarm":{alarm},"drift":{state}}}'
