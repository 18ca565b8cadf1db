"""Reading the contract's log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import eth_abi
import requests
from eth_keys.datatypes import PublicKey
from eth_utils import event_abi_to_log_topic, to_checksum_address
from eth_utils.abi import get_abi_input_types
from web3 import Web3
from web3.exceptions import Web3RPCError

from anomaly_core.ledger.batches import Batch, Signature
from anomaly_core.ledger.compiled import shipped
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.keyring import Keyring
from anomaly_core.ledger.keys import Identity

MOST_BLOCKS_PER_QUERY = 5000


@dataclass(frozen=True)
class Stored:
    batch: Batch
    member: str
    block: int
    block_hash: str
    transaction: str


@dataclass
class History:
    """What the contract's log says of some blocks."""

    sealed_keys: dict[str, str] = field(default_factory=dict)  # by member, in hex
    members_of: dict[str, str] = field(default_factory=dict)  # by site
    revoked: list[str] = field(default_factory=list)
    stored: list[Stored] = field(default_factory=list)
    public_keys: dict[str, str] = field(default_factory=dict)  # by member; contract 1 logs none
    earlier_keys: list[str] = field(default_factory=list)  # each encrypted under the next, in hex
    batches: dict[str, int] = field(default_factory=dict)  # how many, by site
    logged: int = 0  # how much of the contract's count of changes this accounts for

    def __add__(self, later: History) -> History:
        return History(
            self.sealed_keys | later.sealed_keys,
            self.members_of | later.members_of,
            self.revoked + later.revoked,
            self.stored + later.stored,
            self.public_keys | later.public_keys,
            self.earlier_keys + later.earlier_keys,
            dict(Counter(self.batches) + Counter(later.batches)),
            self.logged + later.logged,
        )

    def keyring(self, identity: Identity) -> Keyring:
        if identity.address not in self.sealed_keys:
            raise LedgerError(
                "This home is not admitted to the ledger yet. In the home that founded it, run "
                f"`plantwatch ledger admit {identity.public_key}`."
            )
        sealed = bytes.fromhex(self.sealed_keys[identity.address])
        return Keyring.unsealed(identity, sealed, [*map(bytes.fromhex, self.earlier_keys)])


def read_history(web3: Web3, contract: str, version: int, first: int, last: int) -> History:
    """As the node gives it, which may be less than there is."""
    logs = {
        (log["blockNumber"], log["logIndex"]): log
        for log in _logs(web3, contract, first, last)
        if first <= log["blockNumber"] <= last and not log.get("removed")
    }
    history = History(logged=len(logs if version > 1 else {log["transactionHash"] for log in logs.values()}))
    events = {event_abi_to_log_topic(item): item for item in shipped(version)["abi"] if item["type"] == "event"}
    for _, log in sorted(logs.items()):
        event, who = events[log["topics"][0]], [to_checksum_address(topic[-20:]) for topic in log["topics"][1:]]
        data = eth_abi.decode(get_abi_input_types(event)[len(who) :], log["data"])
        match event["name"]:
            case "Admitted" | "Sealed":
                history.sealed_keys[who[0]] = data[0].hex()
                if data[1:]:
                    history.public_keys[who[0]] = PublicKey(data[1]).to_compressed_bytes().hex()
            case "KeyChanged":
                history.earlier_keys.append(data[0].hex())
            case "Enrolled":
                history.members_of[who[0]] = who[1]
            case "Revoked":
                history.revoked.append(who[0])
            case "Stored":
                batch = Batch(who[0], data[0], data[1], Signature(*data[2]), Signature(*data[3]))
                hashes = log["blockHash"].to_0x_hex(), log["transactionHash"].to_0x_hex()
                history.stored.append(Stored(batch, who[1], log["blockNumber"], *hashes))
                history.batches[batch.site] = history.batches.get(batch.site, 0) + 1
    return history


def _logs(web3: Web3, contract: Any, first: int, last: int) -> Iterator[Any]:
    """Nodes limit a query's blocks, results or time, each in its own words, so any refusal halves the query."""
    blocks = MOST_BLOCKS_PER_QUERY
    while first <= last:
        blocks = min(blocks, last + 1 - first, MOST_BLOCKS_PER_QUERY)
        try:
            logs = web3.eth.get_logs({"fromBlock": first, "toBlock": first + blocks - 1, "address": [contract]})
        except (Web3RPCError, requests.HTTPError, requests.ReadTimeout):
            if blocks == 1:
                raise
            blocks //= 2
        else:
            yield from logs
            first += blocks
            blocks += 1 + blocks // 8  # the limit may have been met only in a busy stretch
