"""Checking the chain, the signatures, the lake and the warehouse against each other."""

import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.counted_log import whole_history
from anomaly_core.ledger.entries import Entry, entries_of, with_currency
from anomaly_core.ledger.history import Stored
from anomaly_core.progress import tracked
from anomaly_core.reading.account import counted
from pipelines.audit.checks import Check, Mismatch, Waiting, check, expect
from pipelines.audit.snapshots import keep, scratch_home
from pipelines.cross_site import step_notes
from pipelines.cross_site.replica import chain_file, noted_history, opened_ledger
from pipelines.cross_site.shared_patterns import shared_patterns
from pipelines.cross_site.step_notes import LEDGER, SHARED
from pipelines.publishing.outputs import is_published
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records
from pipelines.store.warehouse import reading_warehouse

NAMED = 5


def verify_ledger(home: Home) -> list[Check]:
    checks: list[Check] = []

    def verify() -> str:
        with _snapshot(home) as then, opened_ledger(then) as ledger:
            if not home.settings.ledger.node:
                checks.append(check("ledger blocks", "embedded chain", partial(_blocks, ledger)))
            expect(ledger.exists(), f"the chain has no contract at {ledger.place.contract}")
            history = whole_history(ledger)
            for stored in tracked(history.stored, "Checking batches"):
                subject = f"{stored.batch.sequence} of {stored.batch.site}"
                checks.append(check("ledger batch", subject, partial(_batch, ledger, stored)))
            followed = step_notes.noted(then, LEDGER).get("block")  # other homes may have published since
            seen = [one for one in history.stored if followed is None or one.block <= followed]
            entries = with_currency([*entries_of(seen, ledger.place, history.keyring(ledger.identity))])
            checks.extend(_tables(home, then, entries))
            sites = counted(len({one.batch.site for one in history.stored}), "site")
            return f"it holds {len(history.stored):,} batch{'es' * (len(history.stored) != 1)} from {sites}"

    return [check("ledger", "contract", verify), *checks]


@contextmanager
def _snapshot(home: Home) -> Iterator[Home]:
    """Running every block again takes long, and a run must not wait for that."""
    with scratch_home(home) as scratch:
        with opened_ledger(home):
            # The notes come first, as each is written after its table.
            keep(home, scratch, [home.lake / name for name in ("cross_site", LEDGER, SHARED)])
            shutil.copytree(chain_file(home).parent, chain_file(scratch).parent)  # the chain changes in place
        yield scratch


def verify_entry(home: Home, entry: Entry) -> str:
    with opened_ledger(home) as ledger:
        history = noted_history(home) + ledger.read(entry["block"], entry["block"])
        place = entry["site_address"], entry["sequence"]
        if all((one.batch.site, one.batch.sequence) != place for one in history.stored):
            history = whole_history(ledger)  # the node's reply may have been short
        batches = [one for one in history.stored if (one.batch.site, one.batch.sequence) == place]
        found = entries_of(batches, ledger.place, history.keyring(ledger.identity))
        expect(any(entry | one == entry for one in found), f"block {entry['block']} holds no such entry")
        return f"block {entry['block']} holds this entry (level: {entry['level']}), {_batch(ledger, batches[0])}"


def _blocks(ledger: Ledger) -> str:
    altered = list(ledger.web3.provider.alterations())  # type: ignore[attr-defined]
    expect(not altered, _listed(altered))
    return f"running its {counted(ledger.web3.eth.block_number, 'block')} again gives the same chain"


def _batch(ledger: Ledger, stored: Stored) -> str:
    batch, digest, block = stored.batch, stored.batch.digest(ledger.place), ledger.block(stored.block)
    expect(
        block and block.hash == stored.block_hash and stored.transaction in block.transactions, "it is not in its block"
    )
    expect(ledger.ask("digests", batch.site, batch.sequence) == digest, "the contract holds another digest")
    expect(batch.signature.signer(digest) == batch.site, "the site's signature is wrong")
    expect(
        batch.countersignature.signer(batch.signature.over(digest)) == stored.member, "the countersignature is wrong"
    )
    return "signed by its site and countersigned by its home"


def _tables(home: Home, then: Home, entries: list[Entry]) -> Iterable[Check]:
    def in_lake(table: str) -> list[Record]:
        return read_records(step_notes.table_file(then, table))

    def in_warehouse(table: str) -> list[Record]:
        with reading_warehouse(home) as database:
            return database.sql(f"FROM {table}").to_arrow_table().to_pylist()

    def compare(table: str, rows: list[Record], same: Callable[..., str]) -> str:
        try:
            return same(rows, partial(in_warehouse, table))
        except Mismatch:
            if step_notes.content(home, table) != step_notes.content(then, table):
                raise Waiting("a run added to the ledger meanwhile") from None
            raise

    expected = {LEDGER: entries}
    if step_notes.noted(then, SHARED).get("inputs") == step_notes.inputs_of(then, SHARED):
        expected[SHARED] = shared_patterns(then, entries)[0]
    for table, rows in expected.items():
        yield check(table, "lake", partial(_same, rows, partial(in_lake, table)))
        if is_published(home):
            yield check(table, "warehouse", partial(compare, table, rows, _same))
        elif table == LEDGER:
            yield check(table, "warehouse", partial(compare, table, rows, _among))


def _same(expected: Sequence[Record], read: Callable[[], list[Record]]) -> str:
    def unmatched(rows: Sequence[Record], others: Sequence[Record]) -> dict[str, Record]:
        """Whole rows are paired off first, as two rows can have one name."""
        spare, left = Counter(map(_content, others)), {}
        for row in rows:
            spare[content := _content(row)] -= 1
            if spare[content] < 0:
                left[_name(row)] = row
        return left

    stored = read()
    surplus, lacking = unmatched(stored, expected), unmatched(expected, stored)
    problems = [f"{name} is missing" for name in lacking if name not in surplus]
    problems += [f"{name} is not on the chain, or is here twice" for name in surplus if name not in lacking]
    for name, row in surplus.items():
        if right := lacking.get(name):
            columns = [column for column in right | row if row.get(column) != right.get(column)]
            problems.append(f"{name} has another {' and '.join(columns)}")
    expect(not problems, _listed(problems))
    return f"the chain gives the same {counted(len(stored), 'row')}"


def _among(entries: Sequence[Record], read: Callable[[], list[Record]]) -> str:
    """While a run is due, the warehouse may lack the latest blocks."""
    stored = read()
    last = max((row["block"] for row in stored), default=-1)
    return _same(with_currency([entry for entry in entries if entry["block"] <= last]), lambda: stored)


def _content(row: Record) -> str:
    return repr(sorted(row.items()))


def _name(row: Record) -> str:
    place = f"pattern {row['pattern_id']}" if "pattern_id" in row else f"block {row['block']}"
    return f"event {row['event_id']} of {row['site']} in {place}"


def _listed(problems: Sequence[str]) -> str:
    return "; ".join(problems[:NAMED]) + (f"; and {len(problems) - NAMED:,} more" if problems[NAMED:] else "")
