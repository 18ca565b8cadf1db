import pytest

from tests.anomaly_core.ledger.chains import AUTHORITY, MEMBER, STRANGER, anvil, ask, fund
from tests.pipelines.servers import free_port


@pytest.fixture(scope="session")
def running_anvil():
    with anvil(free_port()) as url:
        yield url


@pytest.fixture
def node(running_anvil):
    """The address of an empty chain on which the three homes have ether."""
    empty = ask(running_anvil, "evm_snapshot")["result"]
    for identity in (AUTHORITY, MEMBER, STRANGER):
        fund(running_anvil, identity.address)
    yield running_anvil
    ask(running_anvil, "evm_setAutomine", True)
    ask(running_anvil, "evm_revert", empty)
