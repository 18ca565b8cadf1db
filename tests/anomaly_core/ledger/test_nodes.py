"""The limits and failures of real nodes, from anvil and from a mock in front of it."""

import json
import random
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from anomaly_core.ledger import client, transactions
from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.compiled import MOST_BATCHES, MOST_SITES
from anomaly_core.ledger.errors import LedgerError
from tests.anomaly_core.ledger.chains import AUTHORITY, MEMBER, address_of, ask, batch, founded, history_of

REFUSAL = json.dumps({"jsonrpc": "2.0", "id": 0, "error": {"code": -32005, "message": "range is too large"}}).encode()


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


def passed_on(node, method, params):
    """The node's answer, with blocks as a proof-of-authority chain has them."""
    response = ask(node, method, *params)
    if method == "eth_getBlockByNumber":
        response["result"]["extraData"] = "0x" + "ab" * 97
    return 200, json.dumps(response).encode()


@pytest.mark.parametrize("status", [200, 413])
def test_the_log_is_read_from_the_contracts_first_block_in_queries_that_the_node_accepts(node, status):
    answered = []

    def answer(method, params):
        if method == "eth_getLogs":
            blocks = range(int(params[0]["fromBlock"], 16), int(params[0]["toBlock"], 16) + 1)
            if len(blocks) > 2:
                return status, REFUSAL
            answered.extend(blocks)
        return passed_on(node, method, params)

    ask(node, "anvil_mine", hex(5))
    with mock_node(answer) as url, connected(url) as web3:
        _, member = founded(web3)
        ask(node, "anvil_mine", hex(4))
        member.store([sent := batch(member)])
        assert [one.batch for one in history_of(member).stored] == [sent]
    assert answered == list(range(6, 14))


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (200, b"<html>hidden</html>", "does not answer in JSON-RPC"),
        (200, b"\xff", "does not answer in JSON-RPC"),
        (200, b"[]", "does not answer in JSON-RPC"),
        (401, b"", "HTTP status 401"),
        (200, REFUSAL, "reports: range is too large"),
    ],
)
def test_a_wrong_answer_is_explained_without_the_address(status, body, message):
    with mock_node(lambda *_: (status, body)) as url, pytest.raises(LedgerError, match=message) as raised:  # noqa: SIM117
        with connected(url) as web3:
            Ledger(web3, AUTHORITY)
    assert "hidden" not in str(raised.value)


def test_a_transaction_whose_answer_is_lost_is_not_sent_again(node):
    sendings = []

    def answer(method, params):
        response = passed_on(node, method, params)
        if method != "eth_sendRawTransaction":
            return response
        sendings.append(params)
        return 502, b""

    with mock_node(answer) as url, pytest.raises(LedgerError, match="502"), connected(url) as web3:
        Ledger(web3, AUTHORITY).found()
    assert len(sendings) == 1


def test_a_transaction_that_was_left_waiting_is_replaced(node, monkeypatch):
    with connected(node) as web3:
        _, member = founded(web3)
        ask(node, "evm_setAutomine", False)
        monkeypatch.setattr(transactions, "MINING_SECONDS", 0.01)
        attempts = [batch(member, records=[text]) for text in ("first", "second", "third")]
        for attempt in attempts:  # the third bids no more than the second, so the node turns it down
            with pytest.raises(LedgerError, match="still waiting"):
                member.store([attempt])
        ask(node, "evm_mine")
        assert [one.batch for one in history_of(member).stored] == [attempts[1]]


def test_the_fullest_transactions_fit_a_nodes_limits(node):
    sites, noise = [str(number) for number in range(MOST_SITES)], random.Random(0)
    with connected(node) as web3:
        _, member = founded(web3)
        member.enrol([address_of(MEMBER, site) for site in sites])
        batches = [batch(member, site, records=[noise.randbytes(2500).hex()]) for site in sites[:MOST_BATCHES]]
        assert 0.95 < sum(len(one.payload) for one in batches) / client.BYTES_PER_TRANSACTION <= 1
        member.store(batches)
        for number in (-1, 0):
            block = web3.eth.get_block(member.head().number + number)
            assert 3e6 < block["gasUsed"] < 5e6 - transactions.SPARE_GAS
            assert block["size"] < 128 * 1024
