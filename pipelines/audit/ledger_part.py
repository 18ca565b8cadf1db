"""The ledger's part in audits. web3 is loaded only if the home has a ledger."""

from pipelines.audit.checks import Check, check
from pipelines.cross_site import step_notes
from pipelines.cross_site.step_notes import LEDGER
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records


def has_ledger(home: Home) -> bool:
    return "ledger" in step_notes.noted(home, LEDGER) or step_notes.table_file(home, LEDGER).exists()


def ledger_checks(home: Home) -> list[Check]:
    if not has_ledger(home):
        return []
    from pipelines.audit.chain import verify_ledger

    return verify_ledger(home)


def event_on_ledger(home: Home, event_id: str) -> tuple[list[Record], list[Check]]:
    """The event's entries, oldest first, and a check of the latest against the chain."""
    entries: list[Record] = []

    def verify() -> str:
        entries.extend(row for row in read_records(step_notes.table_file(home, LEDGER)) if row["event_id"] == event_id)
        if not entries:
            return "nothing was disclosed of this event"
        from pipelines.audit.chain import verify_entry

        return verify_entry(home, entries[-1])

    return entries, [check("ledger entry", event_id, verify)] if has_ledger(home) else []
