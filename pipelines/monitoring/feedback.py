"""Giving a verdict on an event, marking a fault that was missed, and taking either back."""

import math
from datetime import datetime

from anomaly_core.alarms.diagnosis import BEYOND_LIMIT
from anomaly_core.errors import InputError
from anomaly_core.files import digest
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.event_tables import latest_version, stored_events
from pipelines.monitoring.quieting import with_quieting
from pipelines.monitoring.site import Site, editing_site
from pipelines.monitoring.verdicts import CONFIRMED, MISSED, NEW_NORMAL, OF_THE_EVENT, verdicts, verdicts_file
from pipelines.store.home import Home
from pipelines.store.lake import Record, now, write_records


def mark(home: Home, event_id: str, verdict: str, comment: str = "", *, site_name: str | None = None) -> Record:
    """Record a verdict in place of any earlier one, and give the event. It holds even if the event later goes.

    `site_name` spares the search through every site's history.
    """
    with editing_site(home, site_name or latest_version(home, event_id)["site"]) as site, home.lock("feedback"):
        versions = [one for one in stored_events(site, "event_history") if one["event_id"] == event_id]
        event, events = versions[-1] if versions else latest_version(home, event_id), stored_events(site)
        if verdict == NEW_NORMAL and event["kind"] == BEYOND_LIMIT:
            raise InputError(
                f"Event {event_id} is of a limit, which no verdict moves. Change `limits` in {home.settings_file}."
            )
        record = {name: event[name] for name in OF_THE_EVENT} | {"other_channels": _others_amiss(event, events)}
        record["amiss"] = next((one["amiss"] for one in events if one["event_id"] == event_id), [event["top_channel"]])
        _replace(site, event, [record | {"verdict": verdict, "comment": comment, "marked_at": now()}])
    return event


def mark_missed(home: Home, site_name: str, channel: str, start: datetime, end: datetime, comment: str = "") -> Record:
    """Record a fault that raised no event, as a confirmed span of stored times. Retraining counts it as labelled."""
    identity = digest(MISSED, site_name, channel, start, end)[:12]
    as_event = (identity, site_name, start, end, MISSED, channel, math.nan, math.nan)
    record = dict(zip(OF_THE_EVENT, as_event, strict=True)) | {"other_channels": [], "amiss": [channel]}
    record |= {"verdict": CONFIRMED, "comment": comment, "marked_at": now()}
    with editing_site(home, site_name) as site, home.lock("feedback"):
        _replace(site, record, [record])
    return record


def unmark(home: Home, event_id: str) -> Record:
    """Take back the verdict on an event, or the mark on a missed fault, and give it."""
    given = next((one for one in verdicts(home) if one["event_id"] == event_id), None)
    if given is None:
        raise InputError(f"{event_id!r} has no verdict to undo. The feedback table lists those that stand.")
    with editing_site(home, given["site"]) as site, home.lock("feedback"):
        _replace(site, given, [])
    return given


def _replace(site: Site, event: Record, records: list[Record]) -> None:
    """Put these in place of the verdict on this event."""
    standing = verdicts(site.home)
    earlier = [one for one in standing if one["event_id"] == event["event_id"]]
    others = [one for one in standing if one["event_id"] != event["event_id"]]
    events = stored_events(site)
    with site.stamping("events", _stamps_after(site, event, earlier)):
        write_records(verdicts_file(site.home), others + records)
        write_records(site.file_in("events"), with_quieting(site, events))


def _others_amiss(event: Record, events: list[Record]) -> list[str]:
    """The channels of the other incidents that were going on at its end."""
    others = (one for one in events if one["start"] <= event["end"] <= one["end"])
    return sorted({one["top_channel"] for one in others} - {event["top_channel"]})


def _stamps_after(site: Site, event: Record, earlier: list[Record]) -> dict[str, str]:
    """An earlier verdict may have cut the event short, so then its day is left for the next run to look at again."""
    day = date_of(event["end"])
    if day not in site.days or not site.days[day].events:
        return {}
    may_be_cut = any(one["verdict"] != CONFIRMED for one in earlier)
    return {day: "" if may_be_cut else site.days[day].events or ""}
