"""The contract through web3, on the embedded chain or on a node."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import eth_abi
import requests
from eth_utils import to_checksum_address
from web3 import HTTPProvider, Web3
from web3.exceptions import BadResponseFormat, BlockNotFound, Web3Exception, Web3RPCError
from web3.middleware import ExtraDataToPOAMiddleware
from web3.utils.address import get_create_address

from anomaly_core.ledger.batches import Batch, Place
from anomaly_core.ledger.compiled import MOST_BATCHES, MOST_SITES, shipped
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.history import History, read_history
from anomaly_core.ledger.keys import Identity, seal
from anomaly_core.ledger.transactions import send

BYTES_PER_TRANSACTION = 96_000  # of payloads; geth refuses a transaction of more than 128 KiB
ANSWER_SECONDS = 15


class Block(NamedTuple):
    number: int
    hash: str
    transactions: list[str]


@contextmanager
def connected(where: Path | str) -> Iterator[Web3]:
    """To the embedded chain in a file, or to the node at a URL."""
    with _embedded(where) if isinstance(where, Path) else _node(where) as provider:
        try:
            # Without this one, web3 cannot read a block of a proof-of-authority chain.
            yield Web3(provider, middleware=[ExtraDataToPOAMiddleware])
        except Web3RPCError as error:
            said = error.rpc_response["error"]["message"] if error.rpc_response else error
            raise LedgerError(f"The ledger's chain reports: {said}.") from None
        except BadResponseFormat:
            raise LedgerError("The ledger's node does not answer in JSON-RPC. Check its address.") from None
        except Web3Exception as error:
            raise LedgerError(f"The ledger's chain reports: {error}.") from None


@contextmanager
def _embedded(path: Path) -> Iterator[Any]:
    from anomaly_core.ledger.embedded import EmbeddedProvider

    try:
        with closing(EmbeddedProvider(path)) as provider:
            yield provider
    except sqlite3.OperationalError as error:
        raise LedgerError(f"The ledger's chain in {path} cannot be used: {error}.") from error
    except sqlite3.DatabaseError as error:
        raise LedgerError(f"The ledger's chain in {path} is damaged: {error}. Restore it from a copy.") from None


class _NodeProvider(HTTPProvider):
    @staticmethod
    def decode_rpc_response(raw_response: bytes) -> Any:
        try:
            response = HTTPProvider.decode_rpc_response(raw_response)
        except ValueError:
            response = None
        return response if isinstance(response, dict) else {}  # web3 then raises BadResponseFormat


@contextmanager
def _node(url: str) -> Iterator[Any]:
    """No message repeats the URL, which may hold a token."""
    try:
        # web3 would retry even a transaction, and report as an error that the node already has it.
        yield _NodeProvider(url, {"timeout": ANSWER_SECONDS}, exception_retry_configuration=None)
    except requests.RequestException as error:
        if error.response is None:
            trouble = f"does not answer ({type(error).__name__}). Start it, or mend its address"
        else:
            trouble = f"answers with HTTP status {error.response.status_code}. Check its address, or try again later"
        raise LedgerError(f"The ledger's node {trouble}.") from None


class Ledger:
    """One member's view of one contract: by default, the one that is this member's first transaction."""

    def __init__(self, web3: Web3, identity: Identity, contract: str | None = None) -> None:
        self.web3, self.identity = web3, identity
        self._sender: Any = identity.address
        self._address = to_checksum_address(contract or get_create_address(self._sender, 0))  # type: ignore[arg-type]
        self.place = Place(web3.eth.chain_id, self._address)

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
        code = shipped()["bytecode"] + eth_abi.encode(["bytes"], [sealed]).hex()
        send(self.web3, self.identity, self.place.chain_id, {"data": code})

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

    def block(self, number: int) -> Block | None:
        """None if the chain is not that long."""
        try:
            return self._block(number)
        except BlockNotFound:
            return None

    def head(self) -> Block:
        return self._block("latest")

    def read(self, first: int, last: int) -> History:
        """From 0, this skips the blocks before the contract, of which a node may have millions."""
        return read_history(self.web3, self._address, first or self.ask("first_block"), last)

    @cached_property
    def _contract(self) -> Any:
        return self.web3.eth.contract(self._address, abi=shipped()["abi"])

    def _block(self, which: Any) -> Block:
        block: Any = self.web3.eth.get_block(which)
        return Block(block["number"], block["hash"].to_0x_hex(), [one.to_0x_hex() for one in block["transactions"]])

    def _transact(self, name: str, *arguments: Any) -> None:
        call = {"to": self._address, "data": self._contract.encode_abi(name, arguments)}
        send(self.web3, self.identity, self.place.chain_id, call)
