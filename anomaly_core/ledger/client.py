"""The contract through web3, on the embedded chain or on a node. Transactions are signed here."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import eth_abi
import requests
from eth_account import Account
from eth_utils import event_abi_to_log_topic, to_checksum_address
from eth_utils.abi import get_abi_input_types
from web3 import HTTPProvider, Web3
from web3.exceptions import BlockNotFound, ContractLogicError, Web3Exception
from web3.utils.address import get_create_address

from anomaly_core.ledger.batches import Batch, Place, Signature
from anomaly_core.ledger.compiled import MOST_BATCHES, MOST_SITES, shipped
from anomaly_core.ledger.errors import LedgerError, Refused
from anomaly_core.ledger.keys import Identity, seal

BLOCKS_PER_QUERY = 5000
BYTES_PER_TRANSACTION = 96_000  # nodes commonly refuse more than 128 KiB
ANSWER_SECONDS, MINING_SECONDS = 15, 120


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


@contextmanager
def connected(where: Path | str) -> Iterator[Web3]:
    """To the embedded chain in a file, or to the node at a URL, which no message repeats: it may hold a token."""
    provider: Any = None
    name = f"The ledger's chain in {where}" if isinstance(where, Path) else "The ledger's node"
    try:
        if isinstance(where, Path):
            from anomaly_core.ledger.embedded import EmbeddedProvider

            provider = EmbeddedProvider(where)
        else:
            provider = HTTPProvider(where, {"timeout": ANSWER_SECONDS}, exception_retry_configuration=None)
        yield Web3(provider, middleware=[])
    except requests.RequestException as error:
        raise LedgerError(f"{name} does not answer ({type(error).__name__}). Start it, or mend its address.") from None
    except Web3Exception as error:
        raise LedgerError(f"{name} reports: {error}") from None
    except sqlite3.OperationalError as error:
        raise LedgerError(f"{name} cannot be used: {error}.") from error
    except sqlite3.DatabaseError as error:
        raise LedgerError(f"{name} is damaged: {error}. Restore it from a copy.") from None
    finally:
        if provider and isinstance(where, Path):
            provider.close()


class Ledger:
    """One member's view of one contract: by default, the one that is this member's first transaction."""

    def __init__(self, web3: Web3, identity: Identity, contract: str | None = None) -> None:
        self.web3, self.identity = web3, identity
        self._sender: Any = identity.address
        self._address = to_checksum_address(contract or get_create_address(self._sender, 0))  # type: ignore[arg-type]
        self.place = Place(web3.eth.chain_id, self._address)
        self._interface = {item.get("name", ""): item for item in shipped()["abi"]}

    def exists(self) -> bool:
        code = self.web3.eth.get_code(self._address)
        if code and code.to_0x_hex() != shipped()["bytecode_runtime"]:
            raise LedgerError(f"The contract at {self._address} is not a Plantwatch ledger. Check its address.")
        return bool(code)

    def found(self) -> None:
        """Deploy the contract, with this member as its authority."""
        if self.web3.eth.get_transaction_count(self._sender):
            raise LedgerError("This home has joined a ledger on this chain. Name its contract in the settings.")
        _, sealed = seal(self.identity.founding_key, self.identity.public_key)
        self._send({"data": shipped()["bytecode"] + eth_abi.encode(["bytes"], [sealed]).hex()})

    def admit(self, public_key: str, key: bytes) -> str:
        address, sealed = seal(key, public_key)
        self._transact("admit", address, sealed)
        return address

    def enrol(self, sites: Sequence[str]) -> None:
        for start in range(0, len(sites), MOST_SITES):
            self._transact("enrol", sites[start : start + MOST_SITES])

    def revoke(self, address: str) -> None:
        self._transact("revoke", address)

    def store(self, batches: Sequence[Batch]) -> None:
        """In as few transactions as hold them."""
        some: list[Batch] = []
        for batch in batches:
            if len(some) == MOST_BATCHES or sum(len(one.payload) for one in (*some, batch)) > BYTES_PER_TRANSACTION:
                self._transact("store", some)
                some = []
            some.append(batch)
        if some:
            self._transact("store", some)

    def ask(self, name: str, *arguments: Any) -> Any:
        return self._contract.functions[name](*arguments).call()

    def block(self, number: int) -> tuple[str, list[str]] | None:
        """Its hash and those of its transactions, if the chain is that long."""
        try:
            block: Any = self.web3.eth.get_block(number)
        except BlockNotFound:
            return None
        return block["hash"].to_0x_hex(), [transaction.to_0x_hex() for transaction in block["transactions"]]

    def read(self, first: int, last: int, history: History) -> History:
        """Add these blocks to `history`."""
        events = {event_abi_to_log_topic(item): item for item in self._interface.values() if item["type"] == "event"}
        for start in range(first, last + 1, BLOCKS_PER_QUERY):
            span: Any = {"fromBlock": start, "toBlock": min(start + BLOCKS_PER_QUERY - 1, last)}
            for log in self.web3.eth.get_logs(span | {"address": [self._address]}):
                event, who = events[log["topics"][0]], [to_checksum_address(t[-20:]) for t in log["topics"][1:]]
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

    @cached_property
    def _contract(self) -> Any:
        return self.web3.eth.contract(self._address, abi=shipped()["abi"])

    def _transact(self, name: str, *arguments: Any) -> None:
        self._send({"to": self._address, "data": self._contract.encode_abi(name, arguments)})

    def _send(self, call: Any) -> None:
        eth = self.web3.eth
        try:
            gas, price = eth.estimate_gas(call | {"from": self._sender}), eth.gas_price
            if price and eth.get_balance(self._sender) < gas * price:
                raise LedgerError(f"This home's account {self._sender} cannot pay for gas. Send it some ether.")
            # Not the pending count: a transaction that was left waiting is replaced, not repeated.
            nonce = eth.get_transaction_count(self._sender, "latest")
            fields = {"gas": gas, "gasPrice": price, "nonce": nonce, "chainId": self.place.chain_id}
            signed = Account.sign_transaction(call | fields, self.identity.member)
            sent = eth.send_raw_transaction(signed.raw_transaction)
        except ContractLogicError as error:
            raise Refused(f"The ledger refused: {_reason(error)}.") from None
        if not eth.wait_for_transaction_receipt(sent, MINING_SECONDS)["status"]:
            raise Refused(f"The ledger refused the transaction {sent.to_0x_hex()}.")


def _reason(error: ContractLogicError) -> str:
    if isinstance(error.data, str) and error.data.startswith("0x08c379a0"):  # Error(string)
        return eth_abi.decode(["string"], bytes.fromhex(error.data[10:]))[0]
    return str(error.message).removeprefix("execution reverted: ")
