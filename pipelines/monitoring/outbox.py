"""Messages that wait to be delivered. Each is a file, which stays until every receiver that wants it has it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from anomaly_core.files import write_text
from pipelines.store.home import DamagedFile, Home
from pipelines.store.lake import now


class Topic(StrEnum):
    INCIDENT = "incident"
    NOTICE = "notice"
    WORSE = "worse"  # markedly, or it is back
    GROWN = "grown"  # just enough for some receiver's least severity
    OVER = "over"
    SUMMARY = "summary"


@dataclass
class Message:
    id: str
    topic: Topic
    site: str | None
    headline: str
    sentence: str
    fields: dict[str, Any]  # the webhook's, among which `event_id` names the incident or notice
    severity: float | None = None  # the highest so far; None for what concerns every receiver
    known_up_to: float | None = None  # a receiver whose least severity is no higher than this knows already
    only_to: str | None = None
    event_id: str | None = None  # as the report and the events table now have it
    channels: list[str] = field(default_factory=list)  # all that are amiss
    concern: str | None = None  # the same for each notice that it gives rise to
    posted_at: str = field(default_factory=lambda: now().isoformat())
    sent_to: list[str] = field(default_factory=list)
    failures: dict[str, int] = field(default_factory=dict)  # by receiver

    @property
    def about(self) -> str:
        return self.concern or str(self.fields["event_id"])


WEBHOOK = "webhook"


def message_file(home: Home, message_id: str) -> Path:
    return home.lake / "outbox" / f"{message_id}.json"


def post(home: Home, message: Message) -> None:
    """After a crash the same message may be posted again. What happened while nobody was listening is never sent."""
    if home.settings.services.has_receivers and not message_file(home, message.id).exists():
        keep(home, message)


def keep(home: Home, message: Message) -> None:
    write_text(message_file(home, message.id), json.dumps(asdict(message)))


def waiting(home: Home) -> list[Message]:
    """Oldest first."""
    paths = message_file(home, "*").parent.glob("*.json") if home.settings.services.has_receivers else []
    return sorted(filter(None, map(_read, paths)), key=lambda message: (message.posted_at, message.id))


def _read(path: Path) -> Message | None:
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None  # it has just been delivered
    except ValueError:
        raise DamagedFile(path) from None
    if "topic" in stored:
        return Message(**stored | {"topic": Topic(stored["topic"])})
    # An earlier release kept the webhook's fields alone.
    headline = f"{stored['kind'].capitalize()} at {stored['site']}"
    return Message(
        path.stem,
        Topic.INCIDENT,
        stored["site"],
        headline,
        stored["explanation"],
        stored,
        only_to=WEBHOOK,
        posted_at="",
    )
