"""The limits and failures of real nodes, from anvil and from a mock in front of it."""

import json
import random

import pytest

from anomaly_core.ledger import client, transactions
from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.compiled import MOST_BATCHES, MOST_SITES
from anomaly_core.ledger.counted_log import Position, read_on, whole_history
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.history import History
from tests.anomaly_core.ledger.chains import (
    AUTHORITY,
    ask,
    batch,
    found_contract_1,
    founded,
    history_of,
    mock_node,
    with_short_logs,
)

GWEI = 10**9
REFUSAL = json.dumps({"jsonrpc": "2.0", "id": 0, "error": {"code": -32005, "message": "range is too large"}}).encode()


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
        answered.clear()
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


def test_the_contract_deploys_under_londons_rules_which_refuse_contract_1(node):
    with pytest.raises(LedgerError, match="NotActivated"), connected(node) as web3:
        found_contract_1(Ledger(web3, AUTHORITY))
    with connected(node) as web3:
        Ledger(web3, AUTHORITY).found()
        assert Ledger(web3, AUTHORITY).version == 2


@pytest.mark.parametrize("counts_pending", [True, False])
def test_each_replacement_outbids_the_waiting_transaction_though_the_price_falls(node, monkeypatch, counts_pending):
    price = [40 * GWEI]

    def answer(method, params):
        if method == "eth_gasPrice":
            return 200, json.dumps({"jsonrpc": "2.0", "id": 0, "result": hex(price[0])}).encode()
        if method == "eth_getTransactionCount" and not counts_pending:
            params[1] = "latest"
        return passed_on(node, method, params)

    with mock_node(answer) as url, connected(url) as web3:
        _, member = founded(web3)
        ask(node, "evm_setAutomine", False)
        monkeypatch.setattr(transactions, "MINING_SECONDS", 0.01)
        for text, price[0] in [("first", 40 * GWEI), ("second", 40 * GWEI), ("third", 20 * GWEI)]:
            with pytest.raises(LedgerError, match="still waiting"):
                member.store([last := batch(member, records=[text])])
        ask(node, "evm_mine")
        (stored,) = history_of(member).stored
        assert stored.batch == last
        assert web3.eth.get_transaction(stored.transaction)["gasPrice"] < 80 * GWEI


def test_bids_stop_at_a_limit_while_the_chain_stands_still(node, monkeypatch):
    monkeypatch.setattr(transactions, "HIGHEST_BID", 1.3)
    with connected(node) as web3:
        _, member = founded(web3)
        ask(node, "evm_setAutomine", False)
        monkeypatch.setattr(transactions, "MINING_SECONDS", 0.01)
        attempts = [batch(member, records=[text]) for text in ("first", "second", "third")]
        for attempt in attempts:
            with pytest.raises(LedgerError, match="still waiting"):
                member.store([attempt])
        ask(node, "evm_mine")
        assert [one.batch for one in history_of(member).stored] == [attempts[1]]


@pytest.mark.parametrize("version", [1, 2])
def test_a_short_reply_is_read_again_and_never_taken_for_the_whole(node, version):
    cuts = []
    with with_short_logs(node, cuts) as url, connected(url) as web3:
        authority, member = founded(web3, version)
        known, position, _ = read_on(authority, History(), Position())
        member.enrol(["south"])
        member.store([batch(member, "south"), batch(member), batch(member, sequence=1)])
        whole = history_of(authority)
        for cut in (
            lambda logs: [],
            lambda logs: logs[:-1],
            lambda logs: logs[1:],
            lambda logs: logs[:-1] + logs[:1],
            lambda logs: [*logs[:-1], logs[-1] | {"removed": True}],
        ):
            cuts.append(cut)
            assert read_on(authority, known, position).history == whole
            assert cuts == []
        cuts.extend([lambda logs: logs[:-1]] * 10)
        with pytest.raises(LedgerError, match="gives less of the log"):
            read_on(authority, known, position)
        cuts.clear()
        # What an earlier reading missed, this one finds.
        assert read_on(authority, known, read_on(authority, known, position).position).history == whole


def test_a_server_that_lags_is_asked_again(node):
    lags = {}

    def answer(method, params):
        if method == "eth_getBlockByNumber" and lags.pop(method, None):
            params[0] = "0x3"
        return (200, REFUSAL) if lags.pop(method, None) else passed_on(node, method, params)

    with mock_node(answer) as url, connected(url) as web3:
        _, member = founded(web3)
        member.store([sent := batch(member)])
        for method in ("eth_getBlockByNumber", "eth_call"):
            lags[method] = True
            assert [one.batch for one in whole_history(member).stored] == [sent]
            assert lags == {}


@pytest.mark.parametrize("version", [1, 2])
def test_a_call_that_logs_nothing_does_not_stall_the_ledger(node, version):
    with connected(node) as web3:
        authority, member = founded(web3, version)
        member._transact("store", [])
        member.store([sent := batch(member)])
        assert [one.batch for one in whole_history(authority).stored] == [sent]


def test_the_fullest_transactions_fit_a_nodes_limits(node):
    sites, noise = [str(number) for number in range(MOST_SITES)], random.Random(0)
    with connected(node) as web3:
        _, member = founded(web3)
        member.enrol(sites)
        batches = [batch(member, site, records=[noise.randbytes(2500).hex()]) for site in sites[:MOST_BATCHES]]
        assert 0.95 < sum(len(one.payload) for one in batches) / client.BYTES_PER_TRANSACTION <= 1
        member.store(batches)
        for number in (-1, 0):
            block = web3.eth.get_block(member.head().number + number)
            assert 3e6 < block["gasUsed"] < 5e6 - transactions.SPARE_GAS
            assert block["size"] < 128 * 1024
