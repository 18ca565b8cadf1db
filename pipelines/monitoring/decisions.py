"""The `retraining` table: what was decided about a site's models, and from which day."""

from collections.abc import Iterable

from pipelines.monitoring.site import Site
from pipelines.store.lake import Record, read_records, write_records

SCHEDULE, DRIFT, USER, BACKFILL = "schedule", "drift", "user", "backfill"  # triggers
PROMOTED, REJECTED, ROLLED_BACK, KEPT = "promoted", "rejected", "rolled back", "kept"  # outcomes
FIGURES = ("champion_f1", "challenger_f1", "champion_false_alarm_rate", "challenger_false_alarm_rate")
_BLANK = dict.fromkeys(
    ("challenger_id", "dagster_run_id", "basis", "trial_start", "trial_end", *FIGURES, "superseded_at")
)


def decisions(site: Site) -> list[Record]:
    """In the order in which they were made."""
    return [_BLANK | decision for decision in read_records(site.file_in("retraining"))]


def standing(made: Iterable[Record], recipe: str) -> list[Record]:
    """Those that hold under these settings, in order of first day."""
    own = (decision for decision in made if decision["recipe"] == recipe and not decision.get("superseded_at"))
    return sorted(own, key=lambda decision: decision["first_day"])


def save_decisions(site: Site, made: Iterable[Record]) -> None:
    write_records(site.file_in("retraining"), (_BLANK | decision for decision in made))
