"""Python 3.14 goes without coincurve, and must share a chain with homes that have it."""

import subprocess
import sys

from anomaly_core.ledger.client import Ledger, connected
from tests.anomaly_core.ledger.chains import AUTHORITY, history_of
from tests.forked import ROOT

WRITER = """if True:
    import pathlib, sys
    sys.modules["coincurve"] = None
    from eth_keys.backends import get_backend
    from anomaly_core.ledger.client import connected
    from tests.anomaly_core.ledger.chains import batch, founded, history_of

    with connected(pathlib.Path(sys.argv[1])) as web3:
        authority, member = founded(web3, 2)
        member.store([batch(member, records=["a fault"])])
        print(type(get_backend()).__name__, authority.place.contract, len(history_of(authority).stored))
"""


def test_a_chain_that_was_written_without_it_is_read_with_it(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path / "chain"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    backend, contract, batches = done.stdout.split()
    assert (backend, batches) == ("NativeECCBackend", "1")
    with connected(tmp_path / "chain") as web3:
        authority = Ledger(web3, AUTHORITY, contract)
        history = history_of(authority)
        [stored] = history.stored
        assert stored.batch.records(authority.place, history.keyring(AUTHORITY)) == ["a fault"]
