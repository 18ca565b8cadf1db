"""A home's copy of the ledger, `ledger_entries`, and how it follows the chain. Importing this loads web3."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.entries import Entry, entries_of, with_currency
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.history import History
from anomaly_core.ledger.keys import Identity
from pipelines.cross_site import step_notes
from pipelines.cross_site.step_notes import LEDGER
from pipelines.store.home import Home
from pipelines.store.lake import read_records, write_records

ROLLS = ("sealed_keys", "members_of", "revoked")


def key_file(home: Home) -> Path:
    return home.root / "ledger" / "secret.key"


def chain_file(home: Home) -> Path:
    return home.root / "ledger" / "chain.sqlite"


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
            yield Ledger(web3, identity, settings.contract)


def payload_key(ledger: Ledger, history: History) -> bytes:
    identity = ledger.identity
    if identity.address not in history.sealed_keys:
        raise LedgerError(
            "This home is not admitted to the ledger yet. In the home that founded it, run "
            f"`plantwatch ledger admit {identity.public_key}`."
        )
    return identity.unseal(bytes.fromhex(history.sealed_keys[identity.address]))


class Replica:
    """The entries and the rolls of members and sites, as of one block."""

    def __init__(self, home: Home, ledger: Ledger) -> None:
        self.home, self.ledger = home, ledger
        self.entries: list[Entry] = []
        self.history, self._block, self._block_hash, self._changes = History(), -1, "", 0
        known = step_notes.noted(home, LEDGER)
        if known.get("ledger") == str(ledger.place) and step_notes.is_intact(home, LEDGER):
            self.entries = read_records(step_notes.table_file(home, LEDGER))
            self.history = History(**{name: known[name] for name in ROLLS})
            self._block, self._block_hash = known["block"], known["block_hash"]
        if not ledger.exists():
            self._expect_nothing_lost([])
            if home.settings.ledger.contract:
                raise LedgerError(
                    f"The node has no contract at {ledger.place.contract}. Check [ledger] in the settings."
                )
            ledger.found()
        self.follow()

    def follow(self) -> None:
        """Read the blocks that were added; or all of them, if the last one read is no longer on the chain."""
        # Both come before the log, so that a change or a reorganisation during the reading shows next time.
        changes, head = self.ledger.ask("changes"), self.ledger.head()
        last_read = self.ledger.block(self._block) if self._block_hash else None
        if last_read and last_read.hash == self._block_hash:
            entries, history = self.entries, self.history + self.ledger.read(self._block + 1, head.number)
        else:
            entries, history = [], self.ledger.read(0, head.number)
        self.key = payload_key(self.ledger, history)
        entries = with_currency([*entries, *entries_of(history.stored, self.ledger.place, self.key)])
        self._expect_nothing_lost(entries)
        self.entries, self.history = entries, replace(history, stored=[])
        self._block, self._block_hash, self._changes = head.number, head.hash, changes

    def save(self, inputs: str | None = None, published: dict[str, Any] | None = None) -> None:
        """The arguments say what is now wholly on the chain; without them, publishing stays due."""
        write_records(step_notes.table_file(self.home, LEDGER), self.entries)
        step_notes.note(
            self.home,
            LEDGER,
            inputs,
            published=published,
            ledger=str(self.ledger.place),
            block=self._block,
            block_hash=self._block_hash,
            changes=self._changes,
            **{name: getattr(self.history, name) for name in ROLLS},
        )

    def address_of(self, site: str) -> str:
        return self.ledger.identity.site(site).public_key.to_checksum_address()

    def enrol(self, sites: list[str]) -> None:
        self.ledger.enrol(
            [address for address in map(self.address_of, sites) if address not in self.history.members_of]
        )

    def _expect_nothing_lost(self, on_chain: Sequence[Entry]) -> None:
        seen, kept = ({entry["transaction_hash"] for entry in entries} for entries in (self.entries, on_chain))
        if lost := seen - kept:
            raise LedgerError(
                f"The chain has lost transactions that this home saw on it, such as {min(lost)}. Restore it, or delete "
                f"{step_notes.table_file(self.home, LEDGER)} to publish everything again."
            )
