import hashlib
import re
import secrets
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest
from cryptography.exceptions import InvalidTag

from anomaly_core.errors import InputError
from anomaly_core.ledger import compiled
from anomaly_core.ledger.batches import Place, Signature, consent, pack
from anomaly_core.ledger.client import Ledger, connected
from anomaly_core.ledger.entries import entries_of, standing, with_currency
from anomaly_core.ledger.errors import LedgerError, Refused
from anomaly_core.ledger.keys import Identity, seal
from anomaly_core.ledger.storage import SqliteStore
from tests.anomaly_core.ledger.chains import (
    AUTHORITY,
    MEMBER,
    STRANGER,
    address_of,
    batch,
    founded,
    history_of,
    keyring_of,
)

pytestmark = pytest.mark.slow

NO_SIGNATURE = Signature(0, bytes(32), bytes(32))
# Chains hold these, and a home knows a ledger by them.
RELEASED = {1: "29f4b7def9434aaf", 2: "4f73e1a16e8aea42"}
BOTH_CONTRACTS = pytest.mark.parametrize(("chain", "version"), [("embedded", 2), ("anvil", 2), ("anvil", 1)])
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
            ledger.enrol([str(site)])
"""


@pytest.fixture
def chain():
    return "anvil"


@pytest.fixture
def ledgers(request, tmp_path, chain, version):
    with connected(request.getfixturevalue("node") if chain == "anvil" else tmp_path / "chain") as web3:
        yield founded(web3, version)


@pytest.mark.parametrize("version", compiled.VERSIONS)
def test_each_shipped_contract_is_its_source_compiled_and_never_changes(version):
    pytest.importorskip("vyper", reason="it is not installed on Python 3.14")
    made = compiled.compile_source(version, "layout")
    assert made.pop("layout")["storage_layout"]["changes"]["slot"] == compiled.CHANGES_SLOT
    assert compiled.shipped(version) == made
    assert hashlib.sha256(made["bytecode_runtime"].encode()).hexdigest()[:16] == RELEASED[version]
    limits = re.findall(r"(MOST_[SB]\w+): constant\(uint256\) = (\d+)", compiled.source(version).read_text())
    assert [getattr(compiled, name) == int(value) for name, value in limits] == [True] * 3


@BOTH_CONTRACTS
def test_batches_share_transactions_and_only_members_can_read_them(ledgers):
    authority, member = ledgers
    sent = [batch(member, sequence=number, records=[f"secret {number}", "more"]) for number in range(34)]
    member.store(sent)
    history = history_of(authority)
    assert [one.batch for one in history.stored] == sent
    assert len({one.transaction for one in history.stored}) == 2
    assert authority.ask("digests", sent[5].site, 5) == sent[5].digest(member.place)
    sealed = bytes.fromhex(history.sealed_keys[MEMBER.address])
    assert sent[5].records(member.place, history.keyring(MEMBER)) == ["secret 5", "more"]
    assert sent[5].records(member.place, replace(member.keyring, keys=(bytes(32),))) is None
    assert sent[5]._replace(sequence=6).records(member.place, member.keyring) is None
    with pytest.raises(InvalidTag):
        STRANGER.unseal(sealed)


@BOTH_CONTRACTS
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
    authority.revoke(first.site, history_of(authority))
    with pytest.raises(Refused, match="site was revoked"):
        member.store([second])
    with pytest.raises(Refused, match="already enrolled"):
        member.enrol(["north"])
    assert [one.batch for one in history_of(member).stored] == [first]


@BOTH_CONTRACTS
def test_the_contract_keeps_its_rolls(ledgers):
    authority, member = ledgers
    stranger, history = Ledger(member.web3, STRANGER, member.place.contract), history_of(member)
    for attempt, reason in [
        (lambda: stranger.enrol(["east"]), "not admitted"),
        (lambda: member.admit(STRANGER.public_key, member.keyring), "only the authority admits"),
        (lambda: stranger.revoke(address_of(MEMBER, "north"), history), "only the authority or"),
        (lambda: member.revoke(AUTHORITY.address, history), "only the authority or"),
        (lambda: authority.revoke(AUTHORITY.address, history), "cannot be revoked"),
    ]:
        with pytest.raises(Refused, match=reason):
            attempt()
    authority.revoke(MEMBER.address, history)
    for attempt in (
        lambda: member.store([batch(member)]),
        lambda: member.enrol(["south"]),
        lambda: authority.admit(MEMBER.public_key, keyring_of(authority)),
    ):
        with pytest.raises(Refused, match="member was revoked"):
            attempt()


@pytest.mark.parametrize("version", [1])
def test_on_contract_1_a_member_can_take_a_sites_address_but_keep_no_home_out(ledgers):
    authority, member = ledgers
    member._transact("enrol", [address_of(AUTHORITY, "east"), AUTHORITY.address, STRANGER.address])
    with pytest.raises(Refused, match="already enrolled"):
        authority.enrol(["east"])
    with pytest.raises(Refused, match="only the authority or"):
        member.revoke(AUTHORITY.address, history_of(member))
    member.revoke(STRANGER.address, history_of(member))
    assert authority.admit(STRANGER.public_key, authority.keyring) == STRANGER.address


def test_no_member_can_take_the_address_of_anothers_site(ledgers):
    authority, member = ledgers
    site, place = AUTHORITY.site("east"), member.place
    for signature in (
        NO_SIGNATURE,
        consent(place, site, AUTHORITY.address),  # as seen in the owner's waiting transaction
        consent(place, MEMBER.site("east"), MEMBER.address),
        consent(Place(1, place.contract), site, MEMBER.address),
    ):
        with pytest.raises(Refused, match="has not consented"):
            member._transact("enrol", [(address_of(AUTHORITY, "east"), signature)])
    with pytest.raises(Refused, match="only the authority or"):
        member.revoke(address_of(AUTHORITY, "east"), history_of(member))
    authority.enrol(["east"])
    assert history_of(member).members_of[address_of(AUTHORITY, "east")] == AUTHORITY.address


@pytest.mark.parametrize("chain", ["embedded", "anvil"])
def test_a_revoked_home_reads_nothing_later_and_a_later_one_reads_everything(ledgers):
    authority, member = ledgers
    latecomer = Identity(bytes([4]) * 32)
    authority.enrol(["east"])
    authority.admit(STRANGER.public_key, authority.keyring)
    authority.store([batch(authority, "east", records=["first"])])
    for sequence, (home, record) in enumerate([(MEMBER, "second"), (STRANGER, "third")], start=1):
        authority.revoke(home.address, history_of(authority))
        with pytest.raises(Refused, match="key has changed"):  # as from a home that has not heard of it yet
            authority.store([batch(authority, "east", sequence)])
        with pytest.raises(Refused, match="key has changed"):
            authority.admit(latecomer.public_key, authority.keyring)
        authority.keyring = keyring_of(authority)
        authority.store([batch(authority, "east", sequence, records=[record])])
    authority.admit(latecomer.public_key, authority.keyring)
    history = history_of(member)
    keyrings = [history.keyring(home) for home in (MEMBER, STRANGER, latecomer)]
    assert [[one.batch.records(member.place, keyring) for one in history.stored] for keyring in keyrings] == [
        [["first"], None, None],
        [["first"], ["second"], None],
        [["first"], ["second"], ["third"]],
    ]
    assert len({*keyrings[-1].keys}) == 3
    assert len({keyring.digest("a fault") for keyring in keyrings}) == 1
    assert history.logged == authority.ask("changes")


def test_a_member_is_revoked_only_with_a_new_key_for_exactly_those_that_stay(ledgers):
    authority, member = ledgers
    authority.admit(STRANGER.public_key, authority.keyring)
    staying = sorted([AUTHORITY.address, STRANGER.address], key=str.lower)
    for number, homes, reason in [
        (1, staying[:1], "every member that stays"),
        (1, staying[:1] * 2, "every member that stays"),
        (1, [staying[0], MEMBER.address], "members only"),
        (2, staying, "key has changed"),
    ]:
        with pytest.raises(Refused, match=reason):
            authority._transact("revoke_member", MEMBER.address, number, b"", [(home, b"") for home in homes])
    with pytest.raises(Refused, match="only with a change of key"):
        authority._transact("revoke", MEMBER.address)
    # A home that counted as revoked in the log and as a member in the contract would stop every change of key.
    member.revoke(address_of(MEMBER, "north"), history_of(member))
    with pytest.raises(Refused, match="was revoked"):
        authority._transact("admit", MEMBER.site("north").public_key.to_bytes(), 0, b"")


def test_a_site_supersedes_only_its_own_entries_and_nonsense_is_set_aside(tmp_path):
    record = '{"site": "north", "event_id": "e", "level": "digest", "digest": "%s"}'
    with connected(tmp_path / "chain") as web3:
        authority, member = founded(web3)
        authority.enrol(["north"])
        member.store([batch(member, records=[record % "old", record % "new", "{", '{"site": "", "event_id": "x"}'])])
        authority.store([batch(authority, records=['{"site": "north", "event_id": "e", "level": "nothing"}'])])
        entries = with_currency([*entries_of(history_of(member).stored, member.place, member.keyring)])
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
        ledger.enrol(["later"])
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
            changed = value.replace(sent.payload, b"\x03" + sent.payload[1:])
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
