"""Users' verdicts on events."""

from pipelines.monitoring.event_tables import latest_version
from pipelines.store.home import Home
from pipelines.store.lake import Record, now, read_records, write_records

CONFIRMED, FALSE_ALARM = "confirmed", "false-alarm"


def mark(home: Home, event_id: str, verdict: str, comment: str = "") -> Record:
    """Record a verdict in place of any earlier one. It holds for the event's span, even if the event later goes."""
    event = latest_version(home, event_id)
    record = {name: event[name] for name in ("event_id", "site", "start", "end")}
    record |= {"verdict": verdict, "comment": comment, "marked_at": now()}
    with home.lock("feedback"):
        others = [other for other in verdicts(home) if other["event_id"] != event_id]
        write_records(home.lake / "feedback" / "verdicts.parquet", [*others, record])
    return record


def verdicts(home: Home) -> list[Record]:
    return read_records(home.lake / "feedback" / "verdicts.parquet")


def false_alarm_ids(home: Home) -> set[str]:
    return {record["event_id"] for record in verdicts(home) if record["verdict"] == FALSE_ALARM}
