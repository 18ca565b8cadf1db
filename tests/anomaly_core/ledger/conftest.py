from contextlib import ExitStack
from functools import cache

import pytest

from anomaly_core.ledger import counted_log
from tests.anomaly_core.ledger.chains import AUTHORITY, MEMBER, STRANGER, anvil, ask, fund
from tests.pipelines.servers import free_port


@pytest.fixture(scope="session")
def running_anvil():
    with ExitStack() as nodes:
        yield cache(lambda hardfork: nodes.enter_context(anvil(free_port(), hardfork)))


@pytest.fixture
def version():
    """Of the contract. A test may take it as a parameter instead."""
    return 2


@pytest.fixture
def node(running_anvil, version, monkeypatch):
    """The address of an empty chain on which the three homes have ether, under the oldest rules for the contract."""
    monkeypatch.setattr(counted_log, "PAUSE_SECONDS", [0] * len(counted_log.PAUSE_SECONDS))
    url = running_anvil("shanghai" if version == 1 else "london")
    empty = ask(url, "evm_snapshot")["result"]
    for identity in (AUTHORITY, MEMBER, STRANGER):
        fund(url, identity.address)
    yield url
    ask(url, "evm_setAutomine", True)
    ask(url, "anvil_dropAllTransactions")
    ask(url, "evm_revert", empty)
