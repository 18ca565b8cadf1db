"""A summary once a day, for each entry of `notify` that asks for one. It comes even if all is well."""

import json
from datetime import datetime, timedelta
from pathlib import Path

from anomaly_core.alarms.sentences import ONGOING
from anomaly_core.files import write_text
from anomaly_core.reading.account import counted
from pipelines.alerts.delivery import notifiers
from pipelines.alerts.notices import notices, open_notices
from pipelines.alerts.notifying import Notifier
from pipelines.alerts.wording import listed, plain
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.outbox import Message, Topic, post
from pipelines.monitoring.site import all_sites
from pipelines.monitoring.told import told_of
from pipelines.store.home import Home
from pipelines.store.lake import now


def _file(home: Home) -> Path:
    return home.lake / "digests.json"


def _posted(home: Home) -> dict[str, list[str]]:
    """By receiver: the day of its last digest, and when that was made."""
    return json.loads(_file(home).read_bytes()) if _file(home).exists() else {}


def due_digests(home: Home) -> list[tuple[Notifier, str]]:
    """Each with its day. The time is on this machine's clock; one that was missed is made up for by the next run."""
    clock, due = datetime.now(), []
    for receiver in notifiers(home):
        if at := receiver.entry.daily_digest:
            day = (clock - timedelta(days=clock.time() < at)).date().isoformat()
            if _posted(home).get(receiver.id, [""])[0] < day:
                due.append((receiver, day))
    return due


def post_digests(home: Home) -> bool:
    with home.lock("notices"):
        for receiver, day in (due := due_digests(home)):
            posted, made = _posted(home), now()
            since = (
                datetime.fromisoformat(posted[receiver.id][1]) if receiver.id in posted else made - timedelta(days=1)
            )
            identity, (headline, lines) = f"digest-{day}-{receiver.id}", _summary(home, receiver, since)
            fields = {"event_id": identity}
            post(home, Message(identity, Topic.SUMMARY, None, headline, "\n".join(lines), fields, only_to=receiver.id))
            write_text(_file(home), json.dumps(posted | {receiver.id: [day, made.isoformat()]}))
    return bool(due)


def _summary(home: Home, receiver: Notifier, since: datetime) -> tuple[str, list[str]]:
    new, lasting, quiet = [], [], 0
    for site in (site for site in all_sites(home) if receiver.covers(site.name)):
        news = {told.event_id for told in told_of(site) if told.told_at > since}
        for event in stored_events(site):
            if event["quieted_by"]:
                quiet += event["found_at"] > since
            elif event["severity"] >= receiver.entry.least_severity:
                if event["event_id"] in news:
                    new.append(event)
                elif event["status"] == ONGOING:
                    lasting.append(event)
    standing = [plain(notice["sentence"]) for notice in open_notices(home) if receiver.covers(notice["site"])]
    lines = ["Needs attention:", *listed(standing)] * bool(standing)
    passed = [
        plain(one["sentence"])
        for one in notices(home)
        if one["over_at"] and one["over_at"] > since and receiver.covers(one["site"])
    ]
    lines += ["Over by now:", *listed(passed)] * bool(passed)
    for heading, events in (("New or worse:", new), ("Still going on:", lasting)):
        ranked = sorted(events, key=lambda event: -event["severity"])
        lines += [heading, *listed([plain(f"{one['site']}: {one['explanation']}") for one in ranked])] * bool(events)
    lines = (lines or ["All is well."]) + [f"Kept quiet by your verdicts: {quiet:,}."] * bool(quiet)
    told = counted(len(standing) + len(passed), "notice")
    counts = f"{counted(len(new), 'new incident')}, {len(lasting):,} going on, {told}"
    return f"Daily digest of {home.root.name}: {counts}", lines
