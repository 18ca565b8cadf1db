"""The `feedback` table: users' verdicts, each with its event as it stood."""

from functools import lru_cache
from pathlib import Path

from anomaly_core.files import safe_name
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records

CONFIRMED, FALSE_ALARM, NEW_NORMAL = "confirmed", "false-alarm", "new-normal"
MISSED = "missed fault"  # the kind of a span that a user confirmed, and that is no event
OF_THE_EVENT = ("event_id", "site", "start", "end", "kind", "top_channel", "observed", "expected")


def verdicts_file(home: Home) -> Path:
    return home.lake / "feedback" / "verdicts.parquet"


def verdicts(home: Home, site: str | None = None) -> list[Record]:
    """The latest on each event, in the order that they were given."""
    try:
        status = verdicts_file(home).stat()
    except FileNotFoundError:
        return []
    found = _read(home, (status.st_ino, status.st_mtime_ns, status.st_size))
    return [verdict for verdict in found if site in (None, verdict["site"])]


@lru_cache(maxsize=4)
def _read(home: Home, _signature: tuple[int, ...]) -> list[Record]:
    return [
        verdict if "kind" in verdict else _completed(home, verdict) for verdict in read_records(verdicts_file(home))
    ]


def _completed(home: Home, verdict: Record) -> Record:
    """One that was stored with less of its event gets the rest from the event's history."""
    history = read_records(home.lake / "event_history" / f"{safe_name(verdict['site'])}.parquet")
    versions = [event for event in history if event["event_id"] == verdict["event_id"]]
    seen = [event for event in versions if event["found_at"] <= verdict["marked_at"]] or versions[:1] or [{}]
    return (
        {name: seen[-1].get(name) for name in OF_THE_EVENT}
        | {"other_channels": [], "amiss": [seen[-1].get("top_channel") or ""]}
        | verdict
    )


def false_alarm_ids(home: Home) -> set[str]:
    return {verdict["event_id"] for verdict in verdicts(home) if verdict["verdict"] == FALSE_ALARM}
