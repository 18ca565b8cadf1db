"""Reading the contract's log."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import eth_abi
import requests
from eth_utils import event_abi_to_log_topic, to_checksum_address
from eth_utils.abi import get_abi_input_types
from web3 import Web3
from web3.exceptions import Web3RPCError

from anomaly_core.ledger.batches import Batch, Signature
from anomaly_core.ledger.compiled import shipped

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

    def __add__(self, later: History) -> History:
        return History(
            self.sealed_keys | later.sealed_keys,
            self.members_of | later.members_of,
            self.revoked + later.revoked,
            self.stored + later.stored,
        )


def read_history(web3: Web3, contract: str, first: int, last: int) -> History:
    history = History()
    events = {event_abi_to_log_topic(item): item for item in shipped()["abi"] if item["type"] == "event"}
    for log in _logs(web3, contract, first, last):
        event, who = events[log["topics"][0]], [to_checksum_address(topic[-20:]) for topic in log["topics"][1:]]
        data = eth_abi.decode(get_abi_input_types(event)[len(who) :], log["data"])
        match event["name"]:
            case "Admitted":
                history.sealed_keys[who[0]] = data[0].hex()
            case "Enrolled":
                history.members_of[who[0]] = who[1]
            case "Revoked":
                history.revoked.append(who[0])
            case "Stored":
                batch = Batch(who[0], data[0], data[1], Signature(*data[2]), Signature(*data[3]))
                hashes = log["blockHash"].to_0x_hex(), log["transactionHash"].to_0x_hex()
                history.stored.append(Stored(batch, who[1], log["blockNumber"], *hashes))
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
