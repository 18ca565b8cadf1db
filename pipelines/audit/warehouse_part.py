"""The warehouse's part in audits. No lock is taken, so a difference counts only if no run wrote meanwhile."""

from contextlib import suppress

from pipelines.audit.checks import Check, Waiting, check, expect
from pipelines.monitoring.inbox import Seen
from pipelines.monitoring.receipts import receipt_file
from pipelines.publishing.outputs import WATCHED, is_published
from pipelines.store.home import Home
from pipelines.store.warehouse import tables_unlike_the_lake
from pipelines.store.warehouse_loading import signature

TABLES = ("source_files", "readings", "models", "scores", "events", "event_history", "retraining", "feedback")


def warehouse_check(home: Home) -> Check:
    def verify() -> str:
        if not _is_at_rest(home):
            raise Waiting("the next run brings it up to date")
        differing = tables_unlike_the_lake(home, TABLES)
        expect(not differing, f"it has other rows than the lake in {', '.join(differing)}")
        return "its monitoring tables have the same rows as the lake"

    def overtaken() -> str:
        raise Waiting("a run wrote to the lake meanwhile")

    before = _signatures(home)
    result = check("warehouse", home.warehouse.name, verify)
    if result.passed or (_signatures(home) == before and not _is_taking_in(home)):
        return result
    return check(result.link, result.subject, overtaken)


def _is_at_rest(home: Home) -> bool:
    return is_published(home) and not _is_taking_in(home)


def _is_taking_in(home: Home) -> bool:
    return receipt_file(home, Seen.load(home).last_receipt + 1).exists()


def _signatures(home: Home) -> dict[str, list[int]]:
    """These change with every write to the tables, even one that a later write undoes."""
    files = [home.lake / "inbox.json", *(path for folder in WATCHED for path in (home.lake / folder).rglob("[!.]*.*"))]
    found = {}
    for path in files:
        with suppress(FileNotFoundError):
            found[str(path)] = signature(path)
    return found
