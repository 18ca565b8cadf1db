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

from anomaly_core.ledger.batches import Batch, Place, consent
from anomaly_core.ledger.compiled import LATEST, MOST_BATCHES, MOST_SITES, VERSIONS, shipped
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.history import History, read_history
from anomaly_core.ledger.keyring import Keyring
from anomaly_core.ledger.keys import Identity, expanded
from anomaly_core.ledger.transactions import Mined, send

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
        self.is_remote = isinstance(web3.provider, HTTPProvider)
        self.last_mined = -1  # the block of the last transaction sent from here
        self._version: int | None = None

    def exists(self) -> bool:
        if code := self.web3.eth.get_code(self._address):
            self._version = {shipped(one)["bytecode_runtime"]: one for one in VERSIONS}.get(code.to_0x_hex())
            if self._version is None:
                raise LedgerError(
                    f"The contract at {self._address} is not a ledger that this Plantwatch knows. "
                    "Check its address, or upgrade Plantwatch."
                )
        return bool(code)

    @property
    def version(self) -> int:
        if self._version is None:
            self.exists()
        if self._version is None:
            raise LedgerError(f"The chain has no contract at {self._address}. Check its address.")
        return self._version

    def found(self) -> None:
        """Deploy the contract, with this member as its authority."""
        if self.web3.eth.get_transaction_count(self._sender):
            raise LedgerError("This home has joined a ledger on this chain. Name its contract in the settings.")
        self._version, self.last_mined = LATEST, self._deploy().block

    def found_another(self) -> Ledger:
        mined: Any = self._deploy()
        other = Ledger(self.web3, self.identity, get_create_address(self._sender, mined.nonce))
        other._version, other.last_mined = LATEST, mined.block
        return other

    def admit(self, public_key: str, keyring: Keyring) -> str:
        member, sealed = expanded(public_key), keyring.sealed_for(public_key)
        address = member.to_checksum_address()
        self._transact("admit", *([address] if self.version == 1 else [member.to_bytes(), keyring.number]), sealed)
        return address

    def enrol(self, sites: Sequence[str]) -> None:
        """This member's, by name."""
        enrolments: list[Any] = []
        for key in map(self.identity.site, sites):
            address = key.public_key.to_checksum_address()
            enrolments.append(address if self.version == 1 else (address, consent(self.place, key, self._sender)))
        for start in range(0, len(sites), MOST_SITES):
            self._transact("enrol", enrolments[start : start + MOST_SITES])

    def revoke(self, address: str, history: History) -> None:
        """A member takes the present key with it, so the others get a new one, where the contract allows that."""
        members = {member: key for member, key in history.public_keys.items() if member not in history.revoked}
        if members.pop(address, None) is None:
            self._transact("revoke", address)
            return
        keyring = history.keyring(self.identity).with_new_key()
        seals = [(member, keyring.sealed_for(members[member])) for member in sorted(members, key=str.lower)]
        self._transact("revoke_member", address, keyring.number, keyring.earlier_key(), seals)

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

    def ask(self, name: str, *arguments: Any, block: int | None = None) -> Any:
        return self._contract.functions[name](*arguments).call(block_identifier="latest" if block is None else block)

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
        return read_history(self.web3, self._address, self.version, first or self.ask("first_block"), last)

    @cached_property
    def _contract(self) -> Any:
        return self.web3.eth.contract(self._address, abi=shipped(self.version)["abi"])

    def _block(self, which: Any) -> Block:
        block: Any = self.web3.eth.get_block(which)
        return Block(block["number"], block["hash"].to_0x_hex(), [one.to_0x_hex() for one in block["transactions"]])

    def _deploy(self) -> Mined:
        own = self.identity.public_key
        arguments = [expanded(own).to_bytes(), Keyring().with_new_key().sealed_for(own)]
        code = shipped(LATEST)["bytecode"] + eth_abi.encode(["bytes", "bytes"], arguments).hex()
        return send(self.web3, self.identity, self.place.chain_id, {"data": code})

    def _transact(self, name: str, *arguments: Any) -> None:
        call = {"to": self._address, "data": self._contract.encode_abi(name, arguments)}
        self.last_mined = send(self.web3, self.identity, self.place.chain_id, call).block
