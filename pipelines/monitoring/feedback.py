"""Giving a verdict on an event."""

from anomaly_core.alarms.diagnosis import BEYOND_LIMIT
from anomaly_core.errors import InputError
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.event_tables import latest_version, stored_events
from pipelines.monitoring.quieting import with_quieting
from pipelines.monitoring.site import Site, editing_site
from pipelines.monitoring.verdicts import NEW_NORMAL, OF_THE_EVENT, verdicts, verdicts_file
from pipelines.store.home import Home
from pipelines.store.lake import Record, now, write_records


def mark(home: Home, event_id: str, verdict: str, comment: str = "") -> Record:
    """Record a verdict in place of any earlier one, and give the event. It holds even if the event later goes."""
    with editing_site(home, latest_version(home, event_id)["site"]) as site, home.lock("feedback"):
        event, events = latest_version(home, event_id), stored_events(site)
        if verdict == NEW_NORMAL and event["kind"] == BEYOND_LIMIT:
            raise InputError(
                f"Event {event_id} is of a limit, which no verdict moves. Change `limits` in {home.settings_file}."
            )
        record = {name: event[name] for name in OF_THE_EVENT} | {"other_channels": _others_amiss(event, events)}
        record["amiss"] = next((one["amiss"] for one in events if one["event_id"] == event_id), [event["top_channel"]])
        record |= {"verdict": verdict, "comment": comment, "marked_at": now()}
        earlier = [other for other in verdicts(home) if other["event_id"] == event_id]
        with site.stamping("events", _stamps_after(site, event, earlier)):
            write_records(verdicts_file(home), [*(other for other in verdicts(home) if other not in earlier), record])
            write_records(site.file_in("events"), with_quieting(site, events))
    return event


def _others_amiss(event: Record, events: list[Record]) -> list[str]:
    """The channels of the other incidents that were going on at its end."""
    others = (one for one in events if one["start"] <= event["end"] <= one["end"])
    return sorted({one["top_channel"] for one in others} - {event["top_channel"]})


def _stamps_after(site: Site, event: Record, earlier: list[Record]) -> dict[str, str]:
    """An earlier verdict may have cut the event short, so then its day is left for the next run to look at again."""
    day = date_of(event["end"])
    if day not in site.days or not site.days[day].events:
        return {}
    return {day: "" if earlier else site.days[day].events or ""}
