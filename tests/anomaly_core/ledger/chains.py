"""A real node on loopback, and batches to send."""

import os
import subprocess
from contextlib import contextmanager

import pytest
import requests

from anomaly_core.ledger.batches import Batch, pack
from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.keys import Identity
from tests.pipelines.servers import eventually

AUTHORITY, MEMBER, STRANGER = (Identity(bytes([number]) * 32) for number in (1, 2, 3))


def ask(url, method, *params):
    return requests.post(url, json={"jsonrpc": "2.0", "id": 0, "method": method, "params": params}, timeout=60).json()


def fund(url, address):
    assert "error" not in ask(url, "anvil_setBalance", address, hex(10**21))


@contextmanager
def anvil(port):
    program = os.environ.get("PLANTWATCH_ANVIL")
    if not program:
        pytest.skip("set PLANTWATCH_ANVIL to the program in npm's @foundry-rs/anvil, as .ci/run does")
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen([program, "--host", "127.0.0.1", "--port", str(port), "--accounts", "0", "--quiet"]) as node:
        try:
            eventually(lambda: ask(url, "eth_chainId"), "anvil")
            yield url
        finally:
            node.kill()


def address_of(identity, site):
    return identity.site(site).public_key.to_checksum_address()


def founded(web3):
    authority = Ledger(web3, AUTHORITY)
    authority.found()
    authority.admit(MEMBER.public_key, AUTHORITY.founding_key)
    member = Ledger(web3, MEMBER, authority.place.contract)
    member.enrol([address_of(MEMBER, "north")])
    return authority, member


def history_of(ledger):
    return ledger.read(0, ledger.head().number)


def batch(ledger, site="north", sequence=0, *, countersigner=None, place=None, records=("a record",)):
    (packed,), identity = pack(records), ledger.identity
    keys = AUTHORITY.founding_key, identity.site(site), (countersigner or identity).member
    return Batch.signed(place or ledger.place, sequence, packed, *keys)
