"""What people have been told of each of a site's incidents, and so what is news."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime

from anomaly_core.alarms.episodes import PLANT_WIDE
from anomaly_core.alarms.sentences import NEW_NORMAL, ONGOING, names_a_limit
from pipelines.monitoring.outbox import Message, Topic, post
from pipelines.monitoring.quieting import MISSING, miss_of
from pipelines.monitoring.site import Site
from pipelines.monitoring.verdicts import CONFIRMED, verdicts
from pipelines.store.lake import Record, now, read_records, write_records

FIELDS = ("event_id", "site", "start", "end", "severity", "kind", "channels", "explanation", "expected", "observed")
FURTHER_OUT, MORE_SEVERE = 3.0, 2.0  # times what was last told: either is markedly worse


@dataclass
class Told:
    event_id: str
    told_as: str  # the id in its first message: a rescored incident may be raised a little earlier or later
    top_channel: str
    kind: str
    start: datetime
    end: datetime
    miss: float  # this and the next three are as they were last told
    severity: float
    breaks_a_limit: bool
    channels: list[str]
    highest_severity: float
    is_open: bool  # an all-clear is owed
    is_quiet: bool
    known_until: datetime  # the site's latest row when it was last told, or cleared
    messages: int
    told_at: datetime

    @classmethod
    def of(cls, event: Record, latest: datetime, at: datetime) -> Told:
        place = (event[name] for name in ("event_id", "event_id", "top_channel", "kind", "start", "end"))
        size = (
            miss_of(event),
            event["severity"],
            names_a_limit(event["explanation"]),
            event.get("amiss", [event["top_channel"]]),
            event["severity"],
        )
        return cls(*place, *size, event["status"] == ONGOING, False, latest, 1, at)  # type: ignore[call-arg]

    def is_of(self, event: Record) -> bool:
        overlaps = self.start <= event["end"] and event["start"] <= self.end
        is_alike = self.top_channel == event["top_channel"] and (self.kind == MISSING) == (event["kind"] == MISSING)
        return bool(overlaps and is_alike)


def told_of(site: Site) -> list[Told]:
    return [Told(**record) for record in read_records(site.file_in("told"))]


def tell_of_events(
    site: Site, events: Sequence[Record], history: Sequence[Record], watched: Collection[str], latest: datetime
) -> None:
    """Post what is news among all the site's events. Those that are `watched` have ended, but may go on."""
    before = told_of(site)
    records = {one.event_id: replace(one) for one in before} or {
        # A home of an earlier release has told of all that it found.
        event["event_id"]: Told.of(event, event["end"], event["found_at"])
        for event in history
    }
    gone = [records[identity] for identity in records.keys() - {event["event_id"] for event in events}]
    confirmed = {mark["event_id"] for mark in verdicts(site.home, site.name) if mark["verdict"] == CONFIRMED}
    ongoing = [event for event in events if event["status"] == ONGOING]
    for event in events:
        identity = event["event_id"]
        if identity not in records and (same := next((one for one in gone if one.is_of(event)), None)):
            gone.remove(same)
            records[identity], same.event_id = records.pop(same.event_id), identity
        if told := records.get(identity):
            told.is_quiet &= identity not in confirmed
            _follow_up(site, told, event, latest, may_go_on=identity in watched or _is_in_doubt(site, event, ongoing))
        elif not event["quieted_by"]:
            # Its id may be that of an incident which was told, and which a correction has since moved.
            namesake = next((one for one in records.values() if one.told_as == identity), None)
            records[identity] = told = Told.of(event, latest, now())
            if namesake:
                told.messages = namesake.messages = namesake.messages + 1
            _post(site, told, event, Topic.WORSE if namesake else Topic.INCIDENT, "")
    versions = {event["event_id"]: event for event in history}
    for told in gone:
        if told.is_open and (event := versions.get(told.event_id, {})):
            told.is_open, told.known_until, told.messages = False, datetime.min, told.messages + 1
            _post(site, told, event, Topic.OVER, "Withdrawn: ", "It is no longer found as an incident of its own.")
    if [*records.values()] != before:
        write_records(site.file_in("told"), map(asdict, records.values()))


def _is_in_doubt(site: Site, event: Record, ongoing: Sequence[Record]) -> bool:
    """An all-clear waits for a sound reading of its channel. That may be silent, or still amiss after a gap."""
    if event["status"] == NEW_NORMAL:
        return False
    name = event["top_channel"]
    is_unheard = name in site.heard and datetime.fromisoformat(site.heard[name][0]) <= event["end"]
    return is_unheard or any(other["top_channel"] == name and other["end"] >= event["end"] for other in ongoing)


def _follow_up(site: Site, told: Told, event: Record, latest: datetime, *, may_go_on: bool) -> None:
    was_quiet, told.is_quiet = told.is_quiet, bool(event["quieted_by"])
    told.start, told.end, told.kind = event["start"], event["end"], event["kind"]
    earlier, severity = told.highest_severity, event["severity"]
    if told.is_quiet:
        told.is_open = False
        return
    is_back = not told.is_open and event["end"] > told.known_until
    if was_quiet or is_back or _is_markedly_worse(told, event):
        kept = {"told_as": told.told_as, "messages": told.messages + 1, "is_open": told.is_open or may_go_on}
        kept["channels"] = sorted({*told.channels, *event["amiss"]})
        vars(told).update(vars(Told.of(event, latest, now())), highest_severity=max(earlier, severity), **kept)
        _post(site, told, event, Topic.WORSE, "Again: " if is_back or was_quiet else "Worse: ")
    elif any(earlier < receiver.least_severity <= severity for receiver in site.home.settings.services.notify):
        told.highest_severity, told.messages = severity, told.messages + 1
        _post(site, told, event, Topic.GROWN, "", known_up_to=earlier)
    if told.is_open and not may_go_on:
        told.is_open, told.known_until, told.messages = False, latest, told.messages + 1
        _post(site, told, event, Topic.OVER, "New normal: " if event["status"] == NEW_NORMAL else "Over: ")


def _is_markedly_worse(told: Told, event: Record) -> bool:
    is_further_out = event["top_channel"] == told.top_channel and miss_of(event) >= FURTHER_OUT * told.miss > 0
    # A silence only grows longer, and one that is still open is no news.
    is_more_severe = event["kind"] != MISSING and event["severity"] >= MORE_SEVERE * told.severity
    has_spread = len(told.channels) < PLANT_WIDE and not {*event["amiss"]} <= {*told.channels}
    return bool(
        is_further_out or is_more_severe or has_spread or names_a_limit(event["explanation"]) > told.breaks_a_limit
    )


def _post(
    site: Site,
    told: Told,
    event: Record,
    topic: Topic,
    lead: str,
    sentence: str | None = None,
    known_up_to: float | None = None,
) -> None:
    fields = {name: event[name] for name in (*FIELDS, "status")} | {"event_id": told.told_as}
    fields |= {name: event[name].isoformat() + ("Z" if site.timezone else "") for name in ("start", "end", "raised")}
    fields |= {name: None for name in ("expected", "observed") if not math.isfinite(event[name])}
    identity = told.told_as if topic == Topic.INCIDENT else f"{told.told_as}-{told.messages}"
    headline = f"{lead}{event['kind'].capitalize()} at {site.name}"
    sizes = told.highest_severity, known_up_to
    message = Message(identity, topic, site.name, headline, sentence or event["explanation"], fields, *sizes)
    post(site.home, replace(message, event_id=event["event_id"], channels=event.get("amiss", [])))
