"""The `ledger` commands."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from anomaly_core.errors import InputError
from anomaly_core.ledger.compiled import LATEST
from anomaly_core.ledger.errors import LedgerError, Refused
from pipelines.cli.home_option import HomeOption
from pipelines.cli.queries import print_checks
from pipelines.cli.terminal import note, print_table, printable, progress_bars
from pipelines.cross_site import step_notes
from pipelines.monitoring.catalog import load_catalog
from pipelines.store.home import Home, open_home

if TYPE_CHECKING:
    from pipelines.cross_site.replica import Replica

EMPTY = "This home has no ledger yet. A run starts one once two sites have readings and there is an event."

ledger = typer.Typer(help="The ledger through which sites share patterns.", no_args_is_help=True, rich_markup_mode=None)


@ledger.command()
def verify(home: HomeOption = None) -> None:
    """Check that nothing on the ledger was altered.

    The blocks, the signatures, the lake and the warehouse are checked against each other. The exit code is 1 if
    anything was altered, or could not be checked.
    """
    opened = open_home(home)
    from pipelines.audit.ledger_part import ledger_checks

    with progress_bars():
        checks = ledger_checks(opened)
    failed = [check for check in checks if not check.passed]
    print_checks([check for check in checks if check.link != "ledger batch" or not check.passed])
    if failed:
        print(f"{len(failed):,} of {len(checks):,} checks failed.")
        raise typer.Exit(1)
    print(f"All {len(checks):,} checks passed." if checks else EMPTY)


@ledger.command()
def show(
    last: Annotated[int, typer.Option("--last", metavar="N", min=0, help="How many entries to list.")] = 20,
    home: HomeOption = None,
) -> None:
    """List the sites and latest entries, as of this home's last run."""
    opened = open_home(home)
    from anomaly_core.reading.account import counted
    from pipelines.store.lake import read_records

    known = step_notes.noted(opened, step_notes.LEDGER)
    if "ledger" not in known:
        print(EMPTY)
        return
    entries = read_records(step_notes.table_file(opened, step_notes.LEDGER))
    chain, contract = known["ledger"].split(":")
    homes, records = counted(len(known["sealed_keys"]), "home"), counted(len(entries), "record")
    print(f"Contract {contract} on chain {chain} at block {known['block']:,}: {homes}, {records}.\n")
    if known.get("contract_version", 1) < LATEST:
        note(f"This ledger has an earlier contract. `plantwatch ledger upgrade` moves it to contract {LATEST}.")
    names = {entry["site_address"]: entry["site"] for entry in entries if entry["site"]}
    print_table(
        ["site", "address", "home", "state"],
        (
            [names.get(site), site, member, "revoked" if {site, member} & {*known["revoked"]} else "enrolled"]
            for site, member in known["members_of"].items()
        ),
    )
    if latest := entries[::-1][:last]:
        print()
        print_table(
            ["block", "site", "event", "disclosed", "current"],
            (
                [row["block"], row["site"], row["event_id"], row["level"], "yes" if row["is_current"] else "no"]
                for row in latest
            ),
        )


@ledger.command()
def enrol(home: HomeOption = None) -> None:
    """Print this home's address and public key, and enrol its sites.

    Unless plantwatch.toml names a contract under [ledger], this home founds a ledger of its own.
    """
    opened = open_home(home)
    from pipelines.cross_site.replica import Replica, opened_ledger

    sites = load_catalog(opened).sites
    with _reporting_trouble(), opened_ledger(opened, create=True) as chain:
        identity = chain.identity
        print(f"This home's address: {identity.address}\nIts public key: {identity.public_key}")
        if opened.settings.ledger.contract and chain.exists() and not chain.ask("admitted", identity.address):
            note("To admit it, run `plantwatch ledger admit PUBLIC_KEY` in the home that founded the ledger.")
            return
        replica = Replica(opened, chain)
        replica.enrol(sites)
        print(f"The contract: {chain.place.contract}\nSites enrolled: {len(sites):,}")
        replica.follow()
        replica.save()


@ledger.command()
def admit(
    public_key: Annotated[
        str, typer.Argument(metavar="PUBLIC_KEY", help="As `plantwatch ledger enrol` prints it in the other home.")
    ],
    home: HomeOption = None,
) -> None:
    """Let another home join the ledger that this one founded.

    It can then read every entry, past and future.
    """
    opened = open_home(home)
    if not opened.settings.ledger.node:
        raise InputError(
            f"No other home can reach the embedded chain. Set node under [ledger] in {opened.settings_file}."
        )
    with _changing(opened) as replica:
        print(f"Admitted the home {replica.ledger.admit(public_key, replica.keyring)}.")


@ledger.command()
def revoke(
    who: Annotated[
        str, typer.Argument(metavar="WHO", help="The name of a site of this home, or the address of a site or home.")
    ],
    home: HomeOption = None,
) -> None:
    """Stop a site or a home from publishing, for ever.

    What it has published stays. A revoked home cannot read what is published afterwards. Only the home that founded
    the ledger can revoke other homes and their sites.
    """
    opened = open_home(home)

    with _changing(opened) as replica:
        listed = {address.lower(): address for address in (*replica.history.members_of, *replica.history.sealed_keys)}
        if who in load_catalog(opened).sites:
            replica.enrol([who])
            replica.ledger.revoke(replica.address_of(who), replica.history)
        elif who.lower() in listed:
            replica.ledger.revoke(listed[who.lower()], replica.history)
            if replica.ledger.version < LATEST and listed[who.lower()] in replica.history.sealed_keys:
                note("warning: On this contract, a revoked home can still read. Run `plantwatch ledger upgrade`.")
        else:
            raise InputError(
                f"{who!r} is neither a site of this home nor an address on the ledger. See `plantwatch ledger show`."
            )
        print(printable(f"Revoked {who}."))


@ledger.command()
def upgrade(
    contract: Annotated[
        str | None,
        typer.Argument(metavar="[CONTRACT]", help="As this command printed it in the home that founded the ledger."),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Move this home to the latest contract, and publish its patterns there.

    Run it first in the home that founded the ledger, and then, with the address that it prints, in each other home.
    """
    opened = open_home(home)
    _expect_ledger(opened)
    from pipelines.cross_site.shared_patterns import write_shared_patterns
    from pipelines.cross_site.syncing import publish_patterns
    from pipelines.cross_site.upgrading import move_to_latest
    from pipelines.publishing.outputs import publish

    with _reporting_trouble():
        move = move_to_latest(opened, contract)
        print(f"This home is {'now' if move.has_moved else 'already'} on contract {LATEST}: {move.contract}")
        if move.others:
            print(f"In each other home, run `plantwatch ledger upgrade {move.contract}`.")
        for member in (member for member, is_admitted in move.others.items() if not is_admitted):
            print(f"The home {member} has published nothing, so admit it again with `plantwatch ledger admit`.")
        with progress_bars():
            try:
                publish_patterns(opened)
            finally:  # or the warehouse would keep the old ledger's rows, and fail an audit
                write_shared_patterns(opened)
                publish(opened)


def _expect_ledger(home: Home) -> None:
    from pipelines.audit.ledger_part import has_ledger

    if not has_ledger(home):
        raise InputError("This home has no ledger yet. Found or join one with `plantwatch ledger enrol`.")


@contextmanager
def _changing(home: Home) -> Iterator[Replica]:
    """The ledger that the home already has. Its copy then follows the change."""
    _expect_ledger(home)
    from pipelines.cross_site.replica import Replica, opened_ledger

    with _reporting_trouble(), opened_ledger(home) as chain:
        replica = Replica(home, chain)
        yield replica
        replica.follow()
        replica.save()


@contextmanager
def _reporting_trouble() -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        raise InputError(str(refusal)) from None
    except LedgerError as error:
        note(f"error: {error}")
        raise typer.Exit(1) from None
