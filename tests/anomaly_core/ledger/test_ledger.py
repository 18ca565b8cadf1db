import re
import secrets
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from cryptography.exceptions import InvalidTag
from vyper import compile_code

from anomaly_core.errors import InputError
from anomaly_core.ledger import compiled
from anomaly_core.ledger.batches import Place, Signature, pack
from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.entries import entries_of, standing, with_currency
from anomaly_core.ledger.errors import LedgerError, Refused
from anomaly_core.ledger.keys import Identity, seal
from anomaly_core.ledger.storage import SqliteStore
from tests.anomaly_core.ledger.chains import AUTHORITY, MEMBER, STRANGER, address_of, batch, founded, history_of

NO_SIGNATURE = Signature(0, bytes(32), bytes(32))
WRITER = """if True:
    import os, pathlib, signal, sys
    from anomaly_core.ledger.client import Ledger, connected
    from anomaly_core.ledger.keys import Identity
    from anomaly_core.ledger.storage import SqliteStore

    path, number, fatal_write = pathlib.Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    write, writes = SqliteStore.__setitem__, iter(range(1, 10**6))

    def dying(*arguments):
        write(*arguments)
        if next(writes) == fatal_write:
            os.kill(os.getpid(), signal.SIGKILL)

    SqliteStore.__setitem__ = dying
    with connected(path) as web3:
        web3.provider._store._connection.execute("PRAGMA cache_size = 1")  # so that half a block reaches the file
        ledger = Ledger(web3, Identity(bytes([number]) * 32), sys.argv[4])
        print(flush=True)
        input()
        for site in range(10):
            ledger.enrol([ledger.identity.site(str(site)).public_key.to_checksum_address()])
"""


@pytest.fixture(params=["embedded", "anvil"])
def ledgers(request, tmp_path):
    with connected(request.getfixturevalue("node") if request.param == "anvil" else tmp_path / "chain") as web3:
        yield founded(web3)


def test_the_shipped_contract_is_its_source_compiled():
    assert compiled.shipped() == compiled.compile_source()
    layout = compile_code(compiled.SOURCE.read_text(), output_formats=["layout"])["layout"]
    assert layout["storage_layout"]["changes"]["slot"] == compiled.CHANGES_SLOT
    limits = re.findall(r"(MOST_\w+): constant\(uint256\) = (\d+)", compiled.SOURCE.read_text())
    assert [getattr(compiled, name) == int(value) for name, value in limits] == [True] * 3


def test_batches_share_transactions_and_only_members_can_read_them(ledgers):
    authority, member = ledgers
    sent = [batch(member, sequence=number, records=[f"secret {number}", "more"]) for number in range(34)]
    member.store(sent)
    history = history_of(authority)
    assert [one.batch for one in history.stored] == sent
    assert len({one.transaction for one in history.stored}) == 2
    assert authority.ask("digests", sent[5].site, 5) == sent[5].digest(member.place)
    sealed = bytes.fromhex(history.sealed_keys[MEMBER.address])
    assert sent[5].records(member.place, MEMBER.unseal(sealed)) == ["secret 5", "more"]
    assert sent[5].records(member.place, STRANGER.founding_key) is None
    assert sent[5]._replace(sequence=6).records(member.place, AUTHORITY.founding_key) is None
    with pytest.raises(InvalidTag):
        STRANGER.unseal(sealed)


def test_the_contract_refuses_bad_batches(ledgers):
    authority, member = ledgers
    first, second = batch(member), batch(member, sequence=1)
    member.store([first])
    refusals = [
        ([batch(member, "south")], "site is not enrolled"),
        ([first], "replay"),
        ([second, second], "replay"),
        ([batch(member, sequence=2)], "out of order"),
        ([first._replace(sequence=1)], "site's signature"),
        ([second._replace(payload=second.payload + b"x")], "site's signature"),
        ([second._replace(signature=NO_SIGNATURE)], "site's signature"),
        ([batch(member, sequence=1, place=Place(1, member.place.contract))], "site's signature"),
        ([second._replace(countersignature=NO_SIGNATURE)], "countersignature is missing"),
        ([batch(member, sequence=1, countersigner=STRANGER)], "countersignature is missing or wrong"),
    ]
    for batches, reason in refusals:
        with pytest.raises(Refused, match=reason):
            member.store(batches)
    authority.revoke(first.site)
    with pytest.raises(Refused, match="site was revoked"):
        member.store([second])
    with pytest.raises(Refused, match="already enrolled"):
        member.enrol([first.site])
    assert [one.batch for one in history_of(member).stored] == [first]


def test_the_contract_keeps_its_rolls(ledgers):
    authority, member = ledgers
    stranger = Ledger(member.web3, STRANGER, member.place.contract)
    member.enrol([authority.identity.address])
    for attempt, reason in [
        (lambda: stranger.enrol([address_of(STRANGER, "east")]), "not admitted"),
        (lambda: member.admit(STRANGER.public_key, bytes(32)), "only the authority admits"),
        (lambda: stranger.revoke(address_of(MEMBER, "north")), "only the authority or"),
        (lambda: member.revoke(AUTHORITY.address), "only the authority or"),
        (lambda: authority.revoke(AUTHORITY.address), "cannot be revoked"),
    ]:
        with pytest.raises(Refused, match=reason):
            attempt()
    member.enrol([STRANGER.address])
    member.revoke(STRANGER.address)
    assert authority.admit(STRANGER.public_key, bytes(32)) == STRANGER.address  # no member can keep a home out
    authority.revoke(MEMBER.address)
    for attempt in (lambda: member.store([batch(member)]), lambda: member.enrol([address_of(MEMBER, "south")])):
        with pytest.raises(Refused, match="member was revoked"):
            attempt()


def test_a_site_supersedes_only_its_own_entries_and_nonsense_is_set_aside(tmp_path):
    record = '{"site": "north", "event_id": "e", "level": "digest", "digest": "%s"}'
    with connected(tmp_path / "chain") as web3:
        authority, member = founded(web3)
        authority.enrol([address_of(AUTHORITY, "north")])
        member.store([batch(member, records=[record % "old", record % "new", "{", '{"site": "", "event_id": "x"}'])])
        authority.store([batch(authority, records=['{"site": "north", "event_id": "e", "level": "nothing"}'])])
        entries = with_currency([*entries_of(history_of(member).stored, member.place, AUTHORITY.founding_key)])
    assert [entry["level"] for entry in entries] == ["digest", "digest", "unreadable", "unreadable", "nothing"]
    assert [entry["record"] for entry in standing(entries)] == [record % "new"]


def test_many_records_are_packed_into_parts_that_fit():
    parts = pack([secrets.token_hex(100) for _ in range(100)])
    assert len(parts) > 1
    assert max(map(len, parts)) < compiled.MOST_BYTES


def test_two_writers_and_a_killed_one_leave_a_whole_chain(tmp_path):
    path = tmp_path / "chain.sqlite"
    with connected(path) as web3:
        contract = founded(web3)[0].place.contract

    def run(*writers):
        commands = [[sys.executable, "-c", WRITER, path, *map(str, writer), contract] for writer in writers]
        started = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for command in commands]
        for process in started:
            process.stdout.readline()
        for process in started:
            process.stdin.write(b"\n")
            process.stdin.flush()
        return [process.communicate() and process.returncode for process in started]

    assert run((1, 100), (2, 0)) == [-signal.SIGKILL, 0]
    with connected(path) as web3:
        ledger = Ledger(web3, AUTHORITY)
        assert 11 < len(history_of(ledger).members_of) == web3.eth.block_number - 2 < 21
        ledger.enrol([address_of(AUTHORITY, "later")])
        assert list(web3.provider.alterations()) == []


def test_opening_reads_no_more_of_a_longer_chain(tmp_path, monkeypatch):
    path, reads, read = tmp_path / "chain.sqlite", [], SqliteStore.__getitem__
    monkeypatch.setattr(SqliteStore, "__getitem__", lambda *arguments: reads.append(1) or read(*arguments))

    def reads_to_open():
        reads.clear()
        with connected(path) as web3:
            assert Ledger(web3, AUTHORITY).exists()
        return len(reads)

    with connected(path) as web3:
        _, member = founded(web3)
        short = reads_to_open()
        for number in range(15):
            member.store([batch(member, sequence=number)])
    assert reads_to_open() == short


def test_a_changed_byte_in_a_payload_is_noticed(tmp_path):
    path = tmp_path / "chain.sqlite"
    with connected(path) as web3:
        _, member = founded(web3)
        member.store([sent := batch(member)])
    with closing(sqlite3.connect(path)) as database, database:
        for key, value in database.execute("SELECT * FROM chain WHERE instr(value, ?)", [sent.payload]).fetchall():
            changed = value.replace(sent.payload, b"\x02" + sent.payload[1:])
            database.execute("UPDATE chain SET value = ? WHERE key = ?", [changed, key])
    with connected(path) as web3:
        *objects, block = web3.provider.alterations()
    assert objects
    assert block.startswith("block 4 does not follow")


def test_keys_are_for_their_owner_alone(tmp_path):
    path = tmp_path / "ledger" / "secret.key"
    identity = Identity.create(path)
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    assert repr(identity) == "Identity()"
    path.chmod(0o644)
    assert Identity.load(path) == identity
    assert path.stat().st_mode & 0o777 == 0o600
    path.write_text("12ab")
    with pytest.raises(LedgerError, match="missing or damaged"):
        Identity.load(path)
    with pytest.raises(InputError, match="not a public key"):
        seal(bytes(32), identity.address)
