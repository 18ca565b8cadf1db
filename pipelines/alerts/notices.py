"""The `notices` table: each concern is told once when it comes, and once when it is over."""

from collections.abc import Iterator
from pathlib import Path

from anomaly_core.files import digest
from pipelines.alerts.concerns import NEW_SENSOR, Concern, concerns
from pipelines.monitoring.failures import FAILED_RUN, FAILED_SITE, Failure, failures, forget_failure
from pipelines.monitoring.outbox import Message, Topic, post
from pipelines.store.home import DamagedFile, Home
from pipelines.store.lake import Record, now, read_records, write_records

SEVERITY, MINOR_SEVERITY = 10.0, 1.0  # for a webhook, whose messages all have one


def notices_file(home: Home) -> Path:
    return home.lake / "notices" / "all.parquet"


def notices(home: Home) -> list[Record]:
    return read_records(notices_file(home))


def open_notices(home: Home) -> list[Record]:
    return [notice for notice in notices(home) if notice["over_at"] is None]


def are_behind(home: Home) -> list[str]:
    """A name for each change that a notice awaits. It stays the same until that change is made."""
    stored = notices(home)
    changed = (notice for notice in _brought_up_to_date(home, stored, failures(home)) if notice not in stored)
    return [digest(one["notice_id"], one["sentence"], bool(one["over_at"]), one["is_accepted"]) for one in changed]


def update_notices(home: Home) -> bool:
    """Says whether anything changed."""
    with home.lock("notices"):
        stored, failed = {notice["notice_id"]: notice for notice in notices(home)}, failures(home)
        updated = list(_brought_up_to_date(home, [*stored.values()], failed))
        changed = [notice for notice in updated if notice != stored.get(notice["notice_id"])]
        for notice in changed:
            before = stored.get(notice["notice_id"], {})
            if not before:
                post(home, _message(notice, Topic.NOTICE))
            if notice["over_at"] and notice["when_over"] and not before.get("over_at"):
                post(home, _message(notice, Topic.OVER))
        if changed:
            write_records(notices_file(home), updated)
        for failure in failed:
            if failure.is_over:
                forget_failure(home, failure)
        return bool(changed)


def _brought_up_to_date(home: Home, stored: list[Record], failed: list[Failure]) -> Iterator[Record]:
    """A failure that was over before anyone looked is told all the same."""
    try:
        found = [(concern, False) for concern in concerns(home)]
    except DamagedFile:  # the run that it fails must still be told of; the rest stands as it was
        found = [
            (_concern_of(one), False)
            for one in stored
            if not one["over_at"] and one["kind"] not in (FAILED_RUN, FAILED_SITE)
        ]
    found += [(Concern(one.kind, one.site, one.subject, one.sentence, one.when_over), one.is_over) for one in failed]
    fresh = {(concern.kind, concern.site, concern.subject): (concern, is_over) for concern, is_over in found}
    keys = [(notice["kind"], notice["site"], notice["subject"]) for notice in stored]
    for key, notice in zip(keys, stored, strict=True):
        if notice["over_at"]:
            has_gone = key not in fresh or fresh[key][1]  # and so it is news if it comes again
            yield notice | {"is_accepted": notice["is_accepted"] and not has_gone}
        else:
            concern, is_over = fresh.pop(key, (None, True))
            yield notice | ({"over_at": now()} if is_over or not concern else {"sentence": concern.sentence})
    accepted = {(*key, notice["sentence"]) for key, notice in zip(keys, stored, strict=True) if notice["is_accepted"]}
    for key, (concern, is_over) in fresh.items():
        if not concern.is_sure or (*key, concern.sentence) in accepted:
            continue
        about = {name: vars(concern)[name] for name in ("kind", "site", "subject", "sentence", "when_over")}
        times = {"raised_at": now(), "over_at": now() if is_over else None}
        yield (
            {"notice_id": digest(key, keys.count(key))[:12]}
            | about
            | times
            | {"known_up_to": concern.known_up_to, "is_accepted": False}
        )


def _concern_of(notice: Record) -> Concern:
    return Concern(*(notice[name] for name in ("kind", "site", "subject", "sentence", "when_over")))


def accept_notice(home: Home, notice_id: str) -> None:
    """Close it, and leave it closed for as long as nothing about it changes."""
    with home.lock("notices"):
        stored = notices(home)
        for notice in (one for one in stored if one["notice_id"] == notice_id and not one["over_at"]):
            notice |= {
                "over_at": now(),
                "is_accepted": True,
                "when_over": f"A user accepted this: {notice['sentence']}",
            }
            post(home, _message(notice, Topic.OVER))
        write_records(notices_file(home), stored)


def _message(notice: Record, topic: Topic) -> Message:
    is_over, is_minor, site = topic == Topic.OVER, notice["kind"] == NEW_SENSOR, notice["site"]
    sentence = notice["when_over"] if is_over else notice["sentence"]
    fields = {
        "event_id": notice["notice_id"],
        "site": site or "",
        "start": f"{notice['raised_at']:%Y-%m-%dT%H:%M:%S}Z",
        "end": f"{notice['over_at'] if is_over else notice['raised_at']:%Y-%m-%dT%H:%M:%S}Z",
        "severity": MINOR_SEVERITY if is_minor else SEVERITY,
        "kind": notice["kind"],
        "channels": notice["subject"] if notice["kind"].endswith("sensor") else "",
        "explanation": sentence,
        "expected": None,
        "observed": None,
        "status": "ended" if is_over or not notice["when_over"] else "ongoing",
    }
    fields["raised"] = fields["start"]
    headline = f"{'Over: ' * is_over}{notice['kind'].capitalize()}{f' at {site}' if site else ''}"
    identity = f"{notice['notice_id']}{'-2' * is_over}"
    severity, concern = MINOR_SEVERITY if is_minor else None, digest(notice["kind"], site, notice["subject"])
    return Message(identity, topic, site, headline, sentence, fields, severity, notice["known_up_to"], concern=concern)
