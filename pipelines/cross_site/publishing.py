"""Bringing the ledger up to date with the local patterns, and the home with the ledger.

What is sent is always the difference between the two, so there is no queue to lose and nothing is sent twice.
"""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from anomaly_core.cross_site.patterns import Pattern
from anomaly_core.files import digest
from anomaly_core.ledger.entries import Entry, standing
from anomaly_core.progress import tracked
from pipelines.cross_site import progress
from pipelines.cross_site.policy import Disclosures, disclosures
from pipelines.cross_site.progress import LEDGER
from pipelines.home import Home
from pipelines.lake import read_records

if TYPE_CHECKING:
    from pipelines.cross_site.replica import Replica


def publish_patterns(home: Home) -> int:
    """Returns how many records were sent."""
    with home.lock(LEDGER):
        has_news = progress.node_has_news(home)
        if progress.is_done(home, LEDGER) and not has_news:
            return 0
        _drop_if_unreadable(progress.table_file(home, LEDGER))
        inputs, known, wanted = progress.inputs_of(home, LEDGER), progress.noted(home, LEDGER), disclosures(home)
        records = [(pattern.as_record(), summary) for own in wanted.values() for pattern, summary in own]
        published = digest(records, home.settings.ledger.model_dump())
        is_unused = not (records or home.settings.ledger.node or "ledger" in known or (home.lake / LEDGER).exists())
        if is_unused or (known.get("published") == published and progress.is_intact(home, LEDGER) and not has_news):
            progress.note(home, LEDGER, **known | {"inputs": inputs})
            return 0
        from pipelines.cross_site.replica import Replica, opened_ledger

        with opened_ledger(home, create=True) as ledger:
            replica = Replica(home, ledger)
            try:
                sent = _send(replica, _unpublished(replica, wanted))
            except Exception:
                replica.save()  # what other homes published has arrived all the same
                raise
            replica.save(inputs, published)
            return sent


def _drop_if_unreadable(copy: Path) -> None:
    """It is read again from the chain. Left in place while a node is down, it would stop the warehouse."""
    try:
        read_records(copy)
    except Exception:
        copy.unlink()


def _unpublished(replica: Replica, wanted: Disclosures) -> dict[str, list[str]]:
    """By site, the records that are new or corrected, and the withdrawals. A revoked site has none."""
    from anomaly_core.ledger.keys import keyed_digest

    held: dict[str, dict[str, Entry]] = defaultdict(dict)
    for entry in standing(replica.entries):
        held[entry["site_address"]][entry["event_id"]] = entry
    due = defaultdict(list)
    for site, patterns in wanted.items():
        if (address := replica.address_of(site)) in replica.history.revoked:
            continue
        for pattern, summary in patterns:
            record = pattern.model_copy(update={"digest": keyed_digest(replica.key, summary)}).as_record()
            if held[address].pop(pattern.event_id, {}).get("record") != record:
                due[site].append(record)
        for event_id, entry in held[address].items():
            due[site].append(Pattern(site=entry["site"], event_id=event_id, level="nothing").as_record())
    return due


def _send(replica: Replica, due: dict[str, list[str]]) -> int:
    from anomaly_core.ledger.batches import Batch, pack

    if not due:
        return 0
    ledger, identity = replica.ledger, replica.ledger.identity
    last = {entry["site_address"]: entry["sequence"] for entry in replica.entries}
    batches = [
        Batch.signed(ledger.place, sequence, packed, replica.key, identity.site(site), identity.member)
        for site, records in tracked(due.items(), "Signing patterns")
        for sequence, packed in enumerate(pack(records), start=last.get(replica.address_of(site), -1) + 1)
    ]
    replica.enrol(list(due))
    ledger.store(batches)
    replica.follow()
    return sum(map(len, due.values()))
