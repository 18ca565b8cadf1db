"""Moving a home from an earlier contract to the latest, on the same chain. Importing this loads web3."""

import json
import re
from typing import NamedTuple

from anomaly_core.errors import InputError
from anomaly_core.files import write_text
from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.compiled import LATEST
from anomaly_core.ledger.counted_log import whole_history
from anomaly_core.ledger.history import History
from pipelines.cross_site import step_notes
from pipelines.cross_site.replica import Replica, opened_ledger, successors, upgrade_file
from pipelines.cross_site.step_notes import LEDGER
from pipelines.monitoring.catalog import load_catalog
from pipelines.store.home import Home


class Move(NamedTuple):
    contract: str
    has_moved: bool
    others: dict[str, bool]  # where this home founded it: whether each other member could be admitted


def move_to_latest(home: Home, contract: str | None) -> Move:
    """The authority founds the new ledger, and the others name it. A home that fails part way stays where it was."""
    with opened_ledger(home) as old:
        if old.version == LATEST:
            if contract and contract.lower() != old.place.contract.lower():
                raise InputError(f"This home is already on contract {LATEST}, at {old.place.contract}.")
            return Move(old.place.contract, False, {})
        before = whole_history(old)
        new, others = _successor(old, contract), {}
        replica = Replica(home, new)
        if old.ask("authority") == old.identity.address:
            others = _carry_members(old, before, replica)
        _carry_revoked_sites(before, replica, load_catalog(home).sites)
        replica.follow()
        step_notes.note(home, LEDGER, **step_notes.noted(home, LEDGER) | {"inputs": None, "published": None})
        write_text(upgrade_file(home), json.dumps(successors(home) | {str(old.place): new.place.contract}) + "\n")
        replica.save()
        return Move(new.place.contract, True, others)


def _successor(old: Ledger, contract: str | None) -> Ledger:
    authority = old.ask("authority")
    if contract is None:
        if authority != old.identity.address:
            raise InputError(
                "Another home founded this ledger. Run `plantwatch ledger upgrade` there first, and give this command "
                "the contract that it prints."
            )
        return old.found_another()
    if re.fullmatch("0x[0-9a-fA-F]{40}", contract):
        new = Ledger(old.web3, old.identity, contract)
        if new.exists() and new.version == LATEST and new.ask("authority") == authority:
            return new
    raise InputError(
        f"{contract!r} is not a new ledger of the home that founded this one. Give the address that "
        "`plantwatch ledger upgrade` printed there."
    )


def _carry_members(old: Ledger, before: History, replica: Replica) -> dict[str, bool]:
    """The authority's revocations hold on. A member is admitted again if a countersignature gives its public key."""
    new = replica.ledger
    shut_out = {who for who in before.revoked if old.ask("revoked_members", who)}
    others = {member: member in replica.history.sealed_keys for member in before.sealed_keys if member not in shut_out}
    for who in sorted(shut_out - {*replica.history.revoked}):
        new.revoke(who, replica.history)
        replica.follow()
    for member, batch in {one.member: one.batch for one in before.stored}.items():
        key = batch.countersignature.public_key(batch.signature.over(batch.digest(old.place)))
        if others.get(member) is False and key is not None and key.to_checksum_address() == member:
            new.admit(key.to_compressed_bytes().hex(), replica.keyring)
            others[member] = True
    del others[old.identity.address]
    return others


def _carry_revoked_sites(before: History, replica: Replica, sites: list[str]) -> None:
    """Not one that another home took and then revoked."""
    for site in sites:
        address = replica.address_of(site)
        is_own = before.members_of.get(address) == replica.ledger.identity.address
        if is_own and address in before.revoked and address not in replica.history.revoked:
            replica.enrol([site])
            replica.ledger.revoke(address, replica.history)
