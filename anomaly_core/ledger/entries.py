"""The records in stored batches, as rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from anomaly_core.cross_site.patterns import Pattern

if TYPE_CHECKING:
    from anomaly_core.ledger.batches import Place
    from anomaly_core.ledger.history import Stored
    from anomaly_core.ledger.keyring import Keyring

Entry = dict[str, Any]

UNREADABLE = "unreadable"  # a member may send anything, and a revoked home lacks the later keys


def entries_of(stored: Iterable[Stored], place: Place, keyring: Keyring) -> Iterator[Entry]:
    for one in stored:
        for position, record in enumerate(one.batch.records(place, keyring) or [""]):
            try:
                pattern = Pattern.model_validate_json(record)
                about = {"site": pattern.site, "event_id": pattern.event_id, "level": pattern.level, "record": record}
            except ValidationError:
                about = {"site": "", "event_id": "", "level": UNREADABLE, "record": ""}
            yield about | {
                "ledger": str(place),
                "block": one.block,
                "block_hash": one.block_hash,
                "transaction_hash": one.transaction,
                "member": one.member,
                "site_address": one.batch.site,
                "sequence": one.batch.sequence,
                "position": position,
            }


def with_currency(entries: list[Entry]) -> list[Entry]:
    """Mark the last entry of each event. A site can supersede only its own, whatever names it uses."""
    last = {(entry["site_address"], entry["event_id"]): entry for entry in entries if entry["level"] != UNREADABLE}
    return [entry | {"is_current": last.get((entry["site_address"], entry["event_id"])) is entry} for entry in entries]


def standing(entries: Iterable[Entry]) -> list[Entry]:
    """Those that were neither superseded nor withdrawn."""
    return [entry for entry in entries if entry["is_current"] and entry["level"] != "nothing"]
