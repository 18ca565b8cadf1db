"""Bringing the ledger up to date with the local patterns, and the home with the ledger.

What is sent is always the difference between the two, so there is no queue to lose and nothing is sent twice.
"""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from anomaly_core.cross_site.patterns import Pattern
from anomaly_core.files import digest
from anomaly_core.ledger.entries import Entry, standing
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.progress import tracked
from pipelines.cross_site import step_notes
from pipelines.cross_site.disclosing import Disclosures, disclosures, stamps
from pipelines.cross_site.step_notes import LEDGER
from pipelines.store.home import Home
from pipelines.store.lake import read_records

if TYPE_CHECKING:
    from pipelines.cross_site.replica import Replica


class Published(NamedTuple):
    """Digests of what one site has on the chain: of what that follows from, and of the records themselves."""

    stamp: str = ""
    records: str = ""


def publish_patterns(home: Home) -> int:
    """Returns how many records were sent."""
    with home.lock(LEDGER):
        has_news = step_notes.node_has_news(home)
        if step_notes.is_done(home, LEDGER) and not has_news:
            return 0
        inputs, known = step_notes.inputs_of(home, LEDGER), step_notes.noted(home, LEDGER)
        if not (is_intact := step_notes.is_intact(home, LEDGER)):
            _drop_if_unreadable(step_notes.table_file(home, LEDGER))
        before = (is_intact and known.get("published")) or {}
        published, changed = _changes(home, {site: Published(*digests) for site, digests in before.items()})
        is_used = home.settings.ledger.node or "ledger" in known or (home.lake / LEDGER).exists()
        if not (is_used or any(changed.values())) or (before and not changed and not has_news):
            _amend_note(home, inputs=inputs, published=published)
            return 0
        if before:
            _amend_note(home, inputs=None, published=None)  # after a crash while sending, every site is compared
        from pipelines.cross_site.replica import Replica, opened_ledger

        with opened_ledger(home, create=True) as ledger:
            replica = Replica(home, ledger)
            if before and known.get("ledger") != str(ledger.place):
                changed = disclosures(home, published)
            try:
                sent = _send(replica, _unpublished(replica, changed))
                _expect_none_taken(replica, changed)
            except Exception:
                replica.save()  # what other homes published has arrived all the same
                raise
            replica.save(inputs, published)
            return sent


def _changes(home: Home, before: dict[str, Published]) -> tuple[dict[str, Published], Disclosures]:
    """What every site should have on the chain, and the disclosures of those that have something else."""
    where = home.settings.ledger.model_dump()
    stamped = {site: digest(stamp, where) for site, stamp in stamps(home).items()}
    now, changed = {site: before.get(site, Published()) for site in stamped}, {}
    for site, patterns in disclosures(home, [site for site in now if now[site].stamp != stamped[site]]).items():
        records = digest([(pattern.as_record(), summary) for pattern, summary in patterns], where)
        if records != now[site].records:
            changed[site] = patterns
        now[site] = Published(stamped[site], records)
    return now, changed


def _amend_note(home: Home, **fields: Any) -> None:
    step_notes.note(home, LEDGER, **step_notes.noted(home, LEDGER) | fields)


def _drop_if_unreadable(copy: Path) -> None:
    """It is read again from the chain. Left in place while a node is down, it would stop the warehouse."""
    try:
        read_records(copy)
    except Exception:
        copy.unlink()


def _unpublished(replica: Replica, wanted: Disclosures) -> dict[str, list[str]]:
    """By site, the records that are new or corrected, and the withdrawals. A blocked site has none."""
    held: dict[str, dict[str, Entry]] = defaultdict(dict)
    for entry in standing(replica.entries):
        held[entry["site_address"]][entry["event_id"]] = entry
    due = defaultdict(list)
    for site, patterns in wanted.items():
        if (address := replica.address_of(site)) in replica.history.revoked or replica.is_taken(site):
            continue
        for pattern, summary in patterns:
            record = pattern.model_copy(update={"digest": replica.keyring.digest(summary)}).as_record()
            if held[address].pop(pattern.event_id, {}).get("record") != record:
                due[site].append(record)
        for event_id, entry in held[address].items():
            due[site].append(Pattern(site=entry["site"], event_id=event_id, level="nothing").as_record())
    return due


def _expect_none_taken(replica: Replica, wanted: Disclosures) -> None:
    if taken := [site for site, patterns in wanted.items() if patterns and replica.is_taken(site)]:
        raise LedgerError(
            f"Another home has enrolled the address of site {taken[0]!r}, which therefore cannot publish. "
            "Move to a contract that prevents this, with `plantwatch ledger upgrade`."
        )


def _send(replica: Replica, due: dict[str, list[str]]) -> int:
    from anomaly_core.ledger.batches import Batch, pack

    if not due:
        return 0
    ledger, identity = replica.ledger, replica.ledger.identity
    batches = [
        Batch.signed(ledger.place, sequence, packed, replica.keyring, identity.site(site), identity.member)
        for site, records in tracked(due.items(), "Signing patterns")
        for sequence, packed in enumerate(pack(records), start=replica.history.batches.get(replica.address_of(site), 0))
    ]
    replica.enrol(list(due))
    ledger.store(batches)
    replica.follow()
    arrived = {(entry["site_address"], entry["sequence"]) for entry in replica.entries}
    if any((batch.site, batch.sequence) not in arrived for batch in batches):
        raise LedgerError("The node took the patterns, but they are not on its chain: it may be reorganising.")
    return sum(map(len, due.values()))
