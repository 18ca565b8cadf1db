import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dagster as dg
import duckdb
import pandas as pd
import pytest

from anomaly_core.errors import InputError
from anomaly_core.files import safe_name
from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.errors import LedgerError
from pipelines.audit import chain
from pipelines.audit.checks import Mismatch
from pipelines.audit.ledger_part import event_on_ledger
from pipelines.cross_site import disclosing, step_notes
from pipelines.cross_site.replica import Replica, chain_file, key_file, opened_ledger
from pipelines.monitoring import feedback
from pipelines.orchestration.assets import cross_site
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.publishing import outputs
from pipelines.store.lake import read_records, write_records
from tests.anomaly_core.ledger.chains import anvil, ask, batch, fund, keyring_of
from tests.pipelines.cross_site.sharing import FAULTS, METHOD, PATTERNS, command, failures, home_of, levels, readings
from tests.pipelines.homes import catch_up, configure, drop, new_home, on_days, rows, share
from tests.pipelines.servers import PATIENCE_SECONDS, free_port

pytestmark = pytest.mark.slow


def test_the_shared_fault_is_found_and_reported(home):
    found = rows(home, "FROM cross_site_patterns WHERE start::DATE IN ('2024-03-22', '2024-03-23')")
    assert (sorted(found["site"]), found["pattern_id"].nunique()) == (sorted(FAULTS), 1)
    assert len(rows(home, PATTERNS)) == 3 < len(rows(home, "FROM ledger_entries")) == len(rows(home, "FROM events"))
    page = home.report.read_text()
    section = page[page.index('id="cross-site"') : page.index('id="incidents"')]
    assert all(f'href="#incident-{event_id}"' in section for event_id in found["event_id"])
    assert "&lt;b&gt;west" in section
    assert "out of date" not in page
    assert "checks passed" in command(home, "ledger", "verify")
    assert found["event_id"][0] in command(home, "ledger", "show")


def test_the_chain_holds_no_name_and_no_other_file_the_key(home):
    chain, secret = chain_file(home).read_bytes(), key_file(home).read_bytes().strip()
    assert not any(word in chain for word in (b"north", b"flow", b"shape"))
    holders = [path for path in home.root.rglob("*") if path.is_file() and secret in path.read_bytes()]
    assert holders == [key_file(home)]


def test_day_by_day_gives_the_patterns_of_a_backfill(original, tmp_path):
    home = new_home(tmp_path, monitoring=METHOD)
    for first, stop in [(0, 19), (19, 20), (20, 24)]:
        drop(home, f"{first}.csv", pd.concat(on_days(readings(site), first, stop) for site in FAULTS))
        catch_up(home)
        share(home)
    pd.testing.assert_frame_equal(rows(home, PATTERNS), rows(original, PATTERNS))
    assert len(rows(home, "FROM ledger_entries WHERE NOT is_current"))  # the fault grew overnight
    assert failures(home) == []


def test_a_repeat_in_a_copied_home_loads_nothing_heavy_and_sends_nothing(home):
    catch_up(home, "2024-03-04", "2024-03-27")
    for path in home.lake.glob("local_patterns/*"):
        write_records(path, [row | {"stamp": row["event_id"]} for row in read_records(path)])
    step_notes.note(home, step_notes.LOCAL, step_notes.inputs_of(home, step_notes.LOCAL))
    chain_file(home).unlink()
    script = f"""if True:
        import sys
        from pipelines.cross_site import local_patterns, shared_patterns, step_notes, syncing
        from pipelines.store.home import open_home
        home = open_home({str(home.root)!r})
        print(local_patterns.write_local_patterns(home), syncing.publish_patterns(home), end=' ')
        print(shared_patterns.write_shared_patterns(home))
        print(step_notes.is_due(home), {{"web3", "vyper", "numba", "eth"}} & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0 0 1\nFalse set()\n"


def materialised(home, monkeypatch):
    monkeypatch.setenv("PLANTWATCH_HOME", str(home.root))
    assets = [cross_site.local_patterns, cross_site.ledger, cross_site.cross_site_patterns]
    result = dg.materialize(assets, resources={"home": HomeResource()})
    return {check.asset_key.path[0]: check.metadata["problems"].value for check in result.get_asset_check_evaluations()}


def test_a_lone_site_gets_no_ledger(tmp_path, monkeypatch):
    home = home_of(tmp_path, ["east"])
    assert not any(materialised(home, monkeypatch).values())
    assert not step_notes.is_due(home)
    assert not (home.root / "ledger").exists()
    assert "no ledger yet" in command(home, "ledger", "verify")


def test_a_damaged_chain_fails_a_check_and_the_report_says_so(home, monkeypatch):
    chain_file(home).write_bytes(b"not a database" * 100)
    home = configure(home, monitoring=f'{METHOD}\ndisclose = "time"')
    problems = materialised(home, monkeypatch)
    assert "is damaged" in problems.pop("ledger")[0]
    assert not any(problems.values())
    outputs.publish(home)
    assert "may be out of date" in home.report.read_text()
    assert step_notes.is_due(home)
    assert "is damaged" in command(home, "ledger", "verify", exit_code=1)


def crash_while_sending(home, monkeypatch):
    store = Ledger.store

    def dying(ledger, batches):
        store(ledger, batches[:1])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Ledger, "store", dying)
        share(home)


def test_what_was_sent_before_a_crash_is_corrected_though_the_settings_are_as_before(home, monkeypatch):
    crash_while_sending(configure(home, f'{METHOD}\ndisclose = "time"'), monkeypatch)
    assert share(configure(home, METHOD))
    assert set(levels(home).values()) == {"shape"}


def test_a_crash_after_sending_and_two_runs_at_once_send_nothing_twice(unshared, original, monkeypatch):
    crash_while_sending(unshared, monkeypatch)
    with ThreadPoolExecutor(2) as pool:
        assert min(pool.map(share, [unshared] * 2)) == 0
    assert len(rows(unshared, "FROM ledger_entries")) == len(rows(original, "FROM ledger_entries"))
    pd.testing.assert_frame_equal(rows(unshared, PATTERNS), rows(original, PATTERNS))


def test_a_site_discloses_only_what_its_policy_allows(unshared):
    home = configure(unshared, METHOD, more='[sites.east]\ndisclose = "nothing"\n[sites.north]\ndisclose = "time"')
    share(home)
    assert levels(home) == {"north": "time", "<b>west": "shape"}
    assert rows(home, "FROM ledger_entries WHERE site = 'north' AND record LIKE '%shape%'").empty
    assert sorted(rows(home, PATTERNS)["site"]) == ["<b>west", "north"]


def test_a_reluctant_site_shows_a_shape_only_where_others_coincide(unshared):
    home = configure(unshared, METHOD, more='[sites.east]\nvolunteer = "digest"')
    share(home)
    shapes = rows(home, "FROM ledger_entries WHERE site = 'east' AND level <> 'digest'")
    assert list(shapes["event_id"]) == list(rows(home, "FROM cross_site_patterns WHERE site = 'east'")["event_id"])
    assert len(rows(home, "FROM ledger_entries WHERE site = 'east'")) > len(shapes) == 1
    for event_id in rows(home, "FROM events WHERE site <> 'east'")["event_id"]:
        feedback.mark(home, event_id, "false-alarm")
    share(home)
    assert levels(home)["east"] == "digest"


def test_only_the_patterns_of_a_site_that_changed_are_read_again(home, monkeypatch):
    read = []
    monkeypatch.setattr(disclosing, "read_records", lambda path: read.append(path.stem) or read_records(path))
    assert share(configure(home, METHOD, more='[sites.north]\ndisclose = "time"'))
    assert read == [safe_name("north")]
    assert levels(home) == {"north": "time", "east": "shape", "<b>west": "shape"}


def test_patterns_that_were_taken_but_are_not_on_the_chain_stay_due(home, monkeypatch):
    home = configure(home, f'{METHOD}\ndisclose = "time"')
    monkeypatch.setattr(Ledger, "store", lambda *_: None)
    with pytest.raises(LedgerError, match="not on its chain"):
        share(home)
    assert step_notes.is_due(home)


def test_a_reorganisation_between_two_readings_is_noticed(home, original):
    with opened_ledger(home) as ledger:
        replica = Replica(home, ledger)
        replica.enrol(["on one fork"])
        replica.follow()
    shutil.copy(chain_file(original), chain_file(home))
    with opened_ledger(home) as replica.ledger:
        replica.enrol(["on another"])
        replica.follow()
    assert replica.address_of("on another") in replica.history.members_of
    assert replica.address_of("on one fork") not in replica.history.members_of


def test_a_batch_published_during_verify_is_no_alteration(home, monkeypatch):
    read = Ledger.read

    def overtaken(ledger, *blocks):
        monkeypatch.undo()
        ledger.keyring = keyring_of(ledger)
        ledger.store([batch(ledger, "north", 1)])
        return read(ledger, *blocks)

    monkeypatch.setattr(Ledger, "read", overtaken)
    assert failures(home) == []


def test_an_altered_row_cannot_hide_behind_another_of_its_name():
    twins = [{"event_id": "e", "site": "plant", "block": 3, "record": record} for record in "ab"]
    with pytest.raises(Mismatch, match="has another record"):
        chain._same(twins, lambda: [twins[0] | {"record": "altered"}, twins[1]])


def test_a_false_alarm_is_withdrawn_and_its_audit_shows_both_entries(home):
    event_id = rows(home, PATTERNS)["event_id"][0]
    feedback.mark(home, event_id, "false-alarm")
    assert step_notes.is_due(home)
    assert share(home) == 1
    assert list(rows(home, PATTERNS)["sites"]) == [2, 2]
    entries, (check,) = event_on_ledger(home, event_id)
    assert ([entry["level"] for entry in entries], check.passed) == (["shape", "nothing"], True)


def test_a_revoked_site_publishes_no_more_and_holds_up_no_other(home):
    command(home, "ledger", "revoke", "north")
    home = configure(home, f'{METHOD}\ndisclose = "time"')
    share(home)
    assert levels(home) == {"north": "shape", "east": "time", "<b>west": "time"}
    assert "revoked" in command(home, "ledger", "show")


def test_only_an_address_on_the_ledger_is_revoked_in_whatever_case(home):
    address = read_records(step_notes.table_file(home, step_notes.LEDGER))[0]["site_address"]
    for unknown in ("nowhere", "0x" + "1" * 40):
        with pytest.raises(InputError, match="neither a site"):
            command(home, "ledger", "revoke", unknown)
    command(home, "ledger", "revoke", address.lower())
    assert step_notes.noted(home, step_notes.LEDGER)["revoked"] == [address]


def test_revoking_founds_no_ledger(unshared):
    with pytest.raises(InputError, match="no ledger yet"):
        command(unshared, "ledger", "revoke", "north")
    assert not key_file(unshared).exists()


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ("UPDATE ledger_entries SET record = '{}' WHERE site = 'north'", "of north in block 3 has another record"),
        ("DELETE FROM ledger_entries WHERE site = 'north'", "of north in block 3 is missing"),
        ("INSERT INTO ledger_entries FROM ledger_entries LIMIT 1", "is here twice"),
        ("UPDATE cross_site_patterns SET kind = 'x'", "has another kind"),
    ],
)
def test_verify_names_an_altered_warehouse_row(home, change, finding):
    with duckdb.connect(home.warehouse) as database:
        database.execute(change)
    assert finding in command(home, "ledger", "verify", exit_code=1)


def test_an_altered_lake_is_named_and_then_mended_from_the_chain(home):
    path = step_notes.table_file(home, step_notes.LEDGER)
    first, *others = read_records(path)
    write_records(path, [first | {"level": "time"}, *others])
    assert f"lake: event {first['event_id']} of {first['site']} in block 3 has another level" in failures(home)[0]
    assert not event_on_ledger(home, first["event_id"])[1][0].passed
    assert share(home) == 0
    assert failures(home) == []


@pytest.mark.parametrize("table", [step_notes.LOCAL, step_notes.LEDGER, step_notes.SHARED, "cross_site"])
def test_damaged_files_in_the_lake_are_made_again(home, original, table):
    for path in (home.lake / table).iterdir():
        path.write_bytes(b"damaged")
    assert share(home) == 0
    pd.testing.assert_frame_equal(rows(home, PATTERNS), rows(original, PATTERNS))


def test_a_chain_put_back_to_an_earlier_state_is_refused(home, original):
    share(configure(home, f'{METHOD}\ndisclose = "time"'))
    shutil.copy(chain_file(original), chain_file(home))
    assert "is not on the chain" in failures(home)[0]
    home = configure(home, METHOD)
    with pytest.raises(LedgerError, match="has lost transactions"):
        share(home)
    step_notes.table_file(home, step_notes.LEDGER).unlink()
    share(home)
    assert failures(home) == []


@pytest.mark.parametrize(
    "more", ['[ledger]\nnode = "localhost"', f'[ledger]\ncontract = "0x{"1" * 40}"', '[sites.a]\ndisclose = "all"']
)
def test_bad_settings_are_refused(tmp_path, more):
    with pytest.raises(InputError, match="cannot be used"):
        new_home(tmp_path, more=more)


def test_three_homes_that_share_only_a_node_find_the_same_patterns(original, tmp_path, monkeypatch):
    monkeypatch.setattr(step_notes, "POLL_SECONDS", PATIENCE_SECONDS)
    port = free_port()
    settings = f'[ledger]\nnode = "http://127.0.0.1:{port}/?token=hidden"'
    founder, *others = (home_of(tmp_path / str(number), [site], settings) for number, site in enumerate(FAULTS))
    with anvil(port) as node:
        address = command(founder, "ledger", "enrol", exit_code=1).split()[3]
        fund(node, address)
        contract = command(founder, "ledger", "enrol").split("The contract: ")[1].split()[0]
        others = [configure(home, METHOD, more=f'{settings}\ncontract = "{contract}"') for home in others]
        for home in others:
            with pytest.raises(LedgerError, match="not admitted"):
                share(home)
            words = command(home, "ledger", "enrol").split()
            fund(node, words[3])
            command(founder, "ledger", "admit", words[7])
        for home in (founder, others[0]):
            share(home)
        saved = ask(node, "anvil_dumpState")["result"]
    with pytest.raises(LedgerError, match="does not answer") as down:
        share(others[1])
    assert "hidden" not in str(down.value)
    assert [step_notes.is_due(home) for home in (founder, *others)] == [False, False, True]
    with anvil(port) as node:
        assert ask(node, "anvil_loadState", saved)["result"]
        assert share(others[1])
        assert [step_notes.is_due(home) for home in (founder, *others)] == [True, True, False]
        for home in (founder, *others):
            assert share(home) == 0
            outputs.publish(home)
            pd.testing.assert_frame_equal(rows(home, PATTERNS), rows(original, PATTERNS))
            assert failures(home) == []
            assert not step_notes.is_due(home)
            assert not chain_file(home).exists()
