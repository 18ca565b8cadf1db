"""A real node on loopback, and batches to send."""

import json
import os
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import eth_abi
import pytest
import requests

from anomaly_core.ledger.batches import Batch, pack
from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.compiled import shipped
from anomaly_core.ledger.keys import Identity, derive, seal
from anomaly_core.ledger.transactions import send
from tests.pipelines.servers import eventually

AUTHORITY, MEMBER, STRANGER = (Identity(bytes([number]) * 32) for number in (1, 2, 3))


def ask(url, method, *params):
    return requests.post(url, json={"jsonrpc": "2.0", "id": 0, "method": method, "params": params}, timeout=60).json()


def fund(url, address):
    assert "error" not in ask(url, "anvil_setBalance", address, hex(10**21))


@contextmanager
def anvil(port, hardfork="london"):
    """By default under the last rules that Geth's proof of authority accepts."""
    program = os.environ.get("PLANTWATCH_ANVIL")
    if not program:
        pytest.skip("set PLANTWATCH_ANVIL to the program in npm's @foundry-rs/anvil, as .ci/run does")
    url = f"http://127.0.0.1:{port}"
    options = "--host", "127.0.0.1", "--port", str(port), "--accounts", "0", "--hardfork", hardfork, "--quiet"
    with subprocess.Popen([program, *options]) as node:
        try:
            eventually(lambda: ask(url, "eth_chainId"), "anvil")
            yield url
        finally:
            node.kill()


@contextmanager
def mock_node(answer):
    """`answer(method, params)` gives a status and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status, body = answer(request["method"], request["params"])
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/?token=hidden"
        finally:
            server.shutdown()


def with_short_logs(node, cuts):
    """A mock in front of `node`. Each reply that has logs goes through the next of `cuts`, while there are any."""

    def answer(method, params):
        response = ask(node, method, *params)
        if method == "eth_getLogs" and response["result"] and cuts:
            response["result"] = cuts.pop(0)(response["result"])
        return 200, json.dumps(response).encode()

    return mock_node(answer)


def address_of(identity, site):
    return identity.site(site).public_key.to_checksum_address()


def found_contract_1(ledger):
    """As the releases that had no other did."""
    identity = ledger.identity
    sealed = seal(derive(identity.secret, "ledger"), identity.public_key)
    code = shipped(1)["bytecode"] + eth_abi.encode(["bytes"], [sealed]).hex()
    send(ledger.web3, identity, ledger.place.chain_id, {"data": code})


def founded(web3, version=2):
    """Each of the two has its `keyring`, for `batch`."""
    authority = Ledger(web3, AUTHORITY)
    (found_contract_1 if version == 1 else Ledger.found)(authority)
    member = Ledger(web3, MEMBER, authority.place.contract)
    authority.keyring = member.keyring = keyring_of(authority)
    authority.admit(MEMBER.public_key, authority.keyring)
    member.enrol(["north"])
    return authority, member


def history_of(ledger):
    return ledger.read(0, ledger.head().number)


def keyring_of(ledger):
    return history_of(ledger).keyring(ledger.identity)


def batch(ledger, site="north", sequence=0, *, countersigner=None, place=None, records=("a record",)):
    (packed,), identity = pack(records), ledger.identity
    keys = ledger.keyring, identity.site(site), (countersigner or identity).member
    return Batch.signed(place or ledger.place, sequence, packed, *keys)
