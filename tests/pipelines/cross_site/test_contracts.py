"""Homes on contract 1, their way to contract 2, and nodes that give too little of the log."""

import shutil
from unittest.mock import Mock

import pandas as pd
import pytest

from anomaly_core.errors import InputError
from anomaly_core.ledger import counted_log
from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.keys import Identity
from pipelines.audit.ledger_part import event_on_ledger
from pipelines.cross_site import step_notes
from pipelines.cross_site.replica import key_file, opened_ledger, upgrade_file
from pipelines.cross_site.step_notes import LEDGER
from pipelines.publishing import outputs
from pipelines.store.home import open_home
from pipelines.store.lake import read_records, write_records
from tests.anomaly_core.ledger.chains import address_of, anvil, found_contract_1, fund, with_short_logs
from tests.pipelines.cross_site.sharing import METHOD, PATTERNS, command, failures
from tests.pipelines.homes import configure, rows, share
from tests.pipelines.servers import PATIENCE_SECONDS, free_port
from tests.test_releases import released  # noqa: F401

pytestmark = pytest.mark.slow

PUBLISH = """
import sys
from pipelines.cross_site.publishing import publish_patterns
from pipelines.home import open_home
from pipelines.monitoring import catalog
then = catalog.Catalog  # to save a run, the events are today's, and so the catalog has more fields
catalog.Catalog = lambda **fields: then(**{name: fields[name] for name in then.__dataclass_fields__})
assert publish_patterns(open_home(sys.argv[1]))
"""


@pytest.fixture
def node(monkeypatch):
    monkeypatch.setattr(counted_log, "PAUSE_SECONDS", [0] * len(counted_log.PAUSE_SECONDS))
    monkeypatch.setattr(step_notes, "POLL_SECONDS", PATIENCE_SECONDS)
    with anvil(free_port(), "shanghai") as url:
        yield url


def noted(home):
    return step_notes.noted(home, LEDGER)


def entries(home):
    return read_records(step_notes.table_file(home, LEDGER))


def disclosed(home):
    """The current levels, by site; "" for what the home cannot read."""
    return {row["site"]: row["level"] for row in entries(home) if row["is_current"] or not row["site"]}


def speaking_for(home, site, node, contract=None, level="shape"):
    ledger = f'[ledger]\nnode = "{node}"\n' + (f'contract = "{contract}"\n' if contract else "")
    return configure(home, f'{METHOD}\ndisclose = "nothing"', more=f'{ledger}[sites.{site}]\ndisclose = "{level}"')


def on_contract_1(home):
    with opened_ledger(home, create=True) as ledger:
        found_contract_1(ledger)
        return ledger.place.contract


def with_ether(unshared, path, node):
    home = open_home(shutil.copytree(unshared.root, path))
    identity = Identity.create(key_file(home))
    fund(node, identity.address)
    return home, identity


@pytest.mark.parametrize("released", ["71c2036"], indirect=True)  # the release before has the same ledger code
def test_a_released_ledger_goes_on_and_moves_to_contract_2(released, unshared, original, tmp_path):  # noqa: F811
    home = unshared
    released(PUBLISH, home.root, cwd=tmp_path)
    event_id = entries(home)[0]["event_id"]
    assert failures(home) == []
    assert event_on_ledger(home, event_id)[1][0].passed
    assert share(configure(home, METHOD, more='[sites.east]\ndisclose = "time"'))
    assert (noted(home)["contract_version"], disclosed(home)["east"], failures(home)) == (1, "time", [])
    home = configure(home, METHOD)
    assert "is now on contract 2" in command(home, "ledger", "upgrade")
    assert (noted(home)["contract_version"], failures(home), step_notes.is_due(home)) == (2, [], False)
    pd.testing.assert_frame_equal(rows(home, PATTERNS), rows(original, PATTERNS))


def test_an_upgrade_can_be_cut_short_and_repeated_and_keeps_a_site_revoked(unshared, monkeypatch):
    home = unshared
    on_contract_1(home)
    share(home)
    command(home, "ledger", "revoke", "north")
    outputs.publish(home)
    for cut in ("revoke", "store"):
        with monkeypatch.context() as patch:
            patch.setattr(Ledger, cut, Mock(side_effect=LedgerError("The node is down.")))
            command(home, "ledger", "upgrade", exit_code=1)
        assert noted(home)["contract_version"] == {"revoke": 1, "store": 2}[cut]
    assert (step_notes.is_due(home), failures(home)) == (True, [])
    assert "is already on contract 2" in command(home, "ledger", "upgrade")
    assert (sorted(disclosed(home)), failures(home)) == (["<b>west", "east"], [])
    upgrade_file(home).write_text("{")
    assert "upgrade.json is damaged" in failures(home)[0]


def test_homes_on_a_node_move_together_and_both_holes_close(unshared, tmp_path, node):
    (founder, first), (member, second), (rogue, third) = (with_ether(unshared, tmp_path / n, node) for n in "abc")
    founder = speaking_for(founder, "east", node)
    old = on_contract_1(founder)
    member, rogue = speaking_for(member, "north", node, old), speaking_for(rogue, '"<b>west"', node, old)
    share(founder)
    for identity in (second, third):
        command(founder, "ledger", "admit", identity.public_key)
    share(rogue)
    with opened_ledger(rogue) as ledger:
        ledger._transact("enrol", [address_of(second, "north")])
    with pytest.raises(LedgerError, match=r"enrolled the address of site 'north'.*ledger upgrade"):
        share(member)
    with pytest.raises(InputError, match="Another home founded"):
        command(member, "ledger", "upgrade")

    said = command(founder, "ledger", "upgrade")
    new = noted(founder)["ledger"].partition(":")[2]
    assert f"ledger upgrade {new}" in said
    assert (second.address in said, third.address in said) == (True, False)  # which must be admitted again
    for wrong in (old, "0x12", first.address):
        with pytest.raises(InputError, match="is not a new ledger"):
            command(member, "ledger", "upgrade", wrong)
    command(member, "ledger", "upgrade", new, exit_code=1)
    assert not upgrade_file(member).exists()
    command(founder, "ledger", "admit", second.public_key)
    for home in (rogue, member):
        command(home, "ledger", "upgrade", new)
    assert disclosed(member) == {"east": "shape", "north": "shape", "<b>west": "shape"}

    command(founder, "ledger", "revoke", third.address)
    member = speaking_for(member, "north", node, old, "time")
    assert share(member)
    for home in (founder, rogue):
        assert share(home) == 0
    assert disclosed(founder)["north"] == "time"
    assert (disclosed(rogue)["north"], disclosed(rogue)[""]) == ("shape", "unreadable")
    assert failures(founder) == failures(rogue) == []


def test_a_home_that_was_revoked_stays_out_of_the_new_ledger(unshared, tmp_path, node):
    (founder, _), outcast = with_ether(unshared, tmp_path / "a", node), Identity(bytes([7]) * 32)
    on_contract_1(founder := speaking_for(founder, "east", node))
    command(founder, "ledger", "enrol")
    command(founder, "ledger", "admit", outcast.public_key)
    command(founder, "ledger", "revoke", outcast.address)
    assert outcast.address not in command(founder, "ledger", "upgrade")
    with pytest.raises(InputError, match="member was revoked"):
        command(founder, "ledger", "admit", outcast.public_key)


def test_a_short_reply_stalls_no_run_and_fails_no_audit(unshared, tmp_path, node):
    cuts = []
    with with_short_logs(node, cuts) as url:
        home = speaking_for(with_ether(unshared, tmp_path / "a", node)[0], "north", url)
        on_contract_1(home)
        cuts.extend([list, lambda logs: logs[:1]])  # the second reply ends within the enrolment
        command(home, "ledger", "enrol")
        assert len(noted(home)["members_of"]) == 1
        command(home, "ledger", "enrol")
        assert len(noted(home)["members_of"]) == 3
        cuts.extend([lambda logs: []] * 10)
        with pytest.raises(LedgerError, match="gives less of the log"):
            share(home)
        cuts[1:] = []
        assert share(home) == 0  # they had been sent
        assert (disclosed(home), step_notes.is_due(home)) == ({"north": "shape"}, False)
        for audit in (failures, lambda home: [one for one in event_checks(home) if not one.passed]):
            cuts.append(lambda logs: logs[:-1])
            assert (audit(home), cuts) == ([], [])


def event_checks(home):
    return event_on_ledger(home, entries(home)[0]["event_id"])[1]


def test_a_home_that_an_earlier_release_left_stalled_catches_up(unshared, tmp_path, node):
    on_contract_1(home := speaking_for(with_ether(unshared, tmp_path / "a", node)[0], "east", node))
    share(home)
    sent = entries(home)
    write_records(step_notes.table_file(home, LEDGER), [])
    then = ("ledger", "block", "block_hash", "changes", "sealed_keys", "members_of", "revoked", "published", "inputs")
    step_notes.note(home, LEDGER, **{name: noted(home)[name] for name in then})
    assert step_notes.node_has_news(home)
    assert share(home) == 0
    assert entries(home) == sent != []
