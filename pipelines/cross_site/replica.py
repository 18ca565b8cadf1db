"""A home's copy of the ledger, `ledger_entries`, and how it follows the chain. Importing this loads web3."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.counted_log import Position, read_on
from anomaly_core.ledger.entries import Entry, entries_of, with_currency
from anomaly_core.ledger.errors import LedgerError, Refused
from anomaly_core.ledger.history import History
from anomaly_core.ledger.keys import Identity
from pipelines.cross_site import step_notes
from pipelines.cross_site.step_notes import LEDGER
from pipelines.store.home import Home
from pipelines.store.lake import read_records, write_records

ROLLS = ("sealed_keys", "members_of", "revoked", "public_keys", "earlier_keys", "batches", "logged")


def key_file(home: Home) -> Path:
    return home.root / "ledger" / "secret.key"


def chain_file(home: Home) -> Path:
    return home.root / "ledger" / "chain.sqlite"


def upgrade_file(home: Home) -> Path:
    return home.root / "ledger" / "upgrade.json"


def successors(home: Home) -> dict[str, str]:
    """For each ledger that this home has left, the contract that it moved to."""
    try:
        return {old: f"0x{int(new, 16):040x}" for old, new in json.loads(upgrade_file(home).read_bytes()).items()}
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, AttributeError):
        raise LedgerError(
            f"{upgrade_file(home)} is damaged. Restore it from a copy, or delete it and run "
            "`plantwatch ledger upgrade` with the address that `plantwatch ledger show` prints."
        ) from None


@contextmanager
def opened_ledger(home: Home, *, create: bool = False) -> Iterator[Ledger]:
    """Holds the home's lock on the ledger. Without `create`, neither a key nor a chain is made."""
    settings = home.settings.ledger
    with home.lock(LEDGER):
        is_new = not any(path.exists() for path in (key_file(home), chain_file(home), home.lake / LEDGER))
        identity = (Identity.create if create and is_new else Identity.load)(key_file(home))
        if not (create or settings.node or chain_file(home).exists()):
            raise LedgerError(f"The chain in {chain_file(home)} is missing. Restore it from a copy.")
        with connected(settings.node or chain_file(home)) as web3:
            ledger = Ledger(web3, identity, settings.contract)
            successor = successors(home).get(str(ledger.place))
            yield Ledger(web3, identity, successor) if successor else ledger


def noted_history(home: Home) -> History:
    """The rolls as the home last read them."""
    known = step_notes.noted(home, LEDGER)
    return History(**{name: known[name] for name in ROLLS if name in known})


class Replica:
    """The entries and the rolls of members and sites, as of one block."""

    def __init__(self, home: Home, ledger: Ledger) -> None:
        self.home, self.ledger = home, ledger
        self.entries: list[Entry] = []
        self.history, self._position = History(), Position()
        known = step_notes.noted(home, LEDGER)
        if known.get("ledger") == str(ledger.place) and step_notes.is_intact(home, LEDGER):
            self.entries = read_records(step_notes.table_file(home, LEDGER))
            if "logged" in known:  # an earlier release did not count what it read, and may have missed some
                self.history = noted_history(home)
                self._position = Position(*(known[name] for name in Position._fields))
        if not ledger.exists():
            self._expect_nothing_lost([])
            if home.settings.ledger.contract or ledger.place.contract.lower() in successors(home).values():
                raise LedgerError(
                    f"The node has no contract at {ledger.place.contract}. Check [ledger] in the settings."
                )
            ledger.found()
        self.follow()

    def follow(self) -> None:
        history, position, is_from_start = read_on(self.ledger, self.history, self._position)
        self.keyring = history.keyring(self.ledger.identity)
        read = entries_of(history.stored, self.ledger.place, self.keyring)
        entries = with_currency([*([] if is_from_start else self.entries), *read])
        self._expect_nothing_lost(entries)
        self.entries, self.history, self._position = entries, replace(history, stored=[]), position

    def save(self, inputs: str | None = None, published: dict[str, Any] | None = None) -> None:
        """The arguments say what is now wholly on the chain; without them, publishing stays due."""
        write_records(step_notes.table_file(self.home, LEDGER), self.entries)
        step_notes.note(
            self.home,
            LEDGER,
            inputs,
            published=published,
            ledger=str(self.ledger.place),
            contract_version=self.ledger.version,
            **self._position._asdict(),
            **{name: getattr(self.history, name) for name in ROLLS},
        )

    def address_of(self, site: str) -> str:
        return self.ledger.identity.site(site).public_key.to_checksum_address()

    def enrol(self, sites: list[str]) -> None:
        try:
            self.ledger.enrol(self._not_enrolled(sites))
        except Refused:
            # None of contract 1's counts shows that a reply ended within an enrolment.
            self._position = Position()
            self.follow()
            self.ledger.enrol(self._not_enrolled(sites))

    def is_taken(self, site: str) -> bool:
        """By another home, which contract 1 allows."""
        own = self.ledger.identity.address
        return self.history.members_of.get(self.address_of(site), own) != own

    def _not_enrolled(self, sites: list[str]) -> list[str]:
        return [site for site in sites if self.address_of(site) not in self.history.members_of]

    def _expect_nothing_lost(self, on_chain: Sequence[Entry]) -> None:
        seen, kept = ({entry["transaction_hash"] for entry in entries} for entries in (self.entries, on_chain))
        if lost := seen - kept:
            raise LedgerError(
                f"The chain has lost transactions that this home saw on it, such as {min(lost)}. Restore it, or delete "
                f"{step_notes.table_file(self.home, LEDGER)} to publish everything again."
            )
