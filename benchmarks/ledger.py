"""How the embedded chain's costs grow with its length, and what batching saves.

python benchmarks/ledger.py
"""

import secrets
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from anomaly_core.ledger.batches import Batch, pack
from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.keyring import Keyring
from anomaly_core.ledger.keys import Identity

SITES = [f"site {number}" for number in range(32)]
IDENTITY = Identity(secrets.token_bytes(32))
KEYRING = Keyring().with_new_key()


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def batch(ledger: Ledger, site: str, sequence: int) -> Batch:
    (packed,) = pack([secrets.token_hex(200)])
    return Batch.signed(ledger.place, sequence, packed, KEYRING, IDENTITY.site(site), IDENTITY.member)


def open_and_ask(path: Path) -> None:
    with connected(path) as web3:
        Ledger(web3, IDENTITY).ask("changes")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, connected(path := Path(folder) / "chain.sqlite") as web3:
        ledger = Ledger(web3, IDENTITY)
        ledger.found()
        ledger.enrol(SITES)
        storing, opening = [], {}
        for sequence in range(998):
            storing.append(seconds(partial(ledger.store, [batch(ledger, SITES[0], sequence)])))
            if (length := sequence + 3) in (10, 1000):
                opening[length] = min(seconds(partial(open_and_ask, path)) for _ in range(20))
        together = seconds(partial(ledger.store, [batch(ledger, site, 0) for site in SITES[1:]])) / len(SITES[1:])
    early, late = min(storing[:20]), min(storing[-20:])
    print(f"Opening at 1,000 transactions: {opening[1000] / opening[10]:.2f} x that at 10 ({opening[10] * 1e3:.0f} ms)")
    print(f"A transaction at 1,000: {late / early:.2f} x that at 10 ({early * 1e3:.0f} ms)")
    print(f"A site's batch among {len(SITES) - 1}: {together / late:.2f} x a transaction of its own")


if __name__ == "__main__":
    main()
