"""The `ledger` commands."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from anomaly_core.errors import InputError
from anomaly_core.ledger.errors import LedgerError, Refused
from pipelines.cli.console import note, print_table, printable, progress_bars
from pipelines.cli.options import HomeOption
from pipelines.cli.queries import print_checks
from pipelines.home import open_home

EMPTY = "This home has no ledger yet. A run starts one once two sites have readings and there is an event."

ledger = typer.Typer(help="The ledger through which sites share patterns.", no_args_is_help=True, rich_markup_mode=None)


@ledger.command()
def verify(home: HomeOption = None) -> None:
    """Check the blocks, the signatures, the lake and the warehouse against each other.

    The exit code is 1 if anything was altered.
    """
    opened = open_home(home)
    from pipelines.audit.ledger import ledger_checks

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
    """List the ledger's sites and latest entries, as of this home's last run."""
    opened = open_home(home)
    from anomaly_core.reading.account import counted
    from pipelines.cross_site import progress
    from pipelines.lake import read_records

    known = progress.noted(opened, progress.LEDGER)
    if "ledger" not in known:
        print(EMPTY)
        return
    entries = read_records(progress.table_file(opened, progress.LEDGER))
    chain, contract = known["ledger"].split(":")
    homes, records = counted(len(known["sealed_keys"]), "home"), counted(len(entries), "record")
    print(f"Contract {contract} on chain {chain} at block {known['block']:,}: {homes}, {records}.\n")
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
            ["block", "site", "event", "disclosed", "state"],
            (
                [
                    row["block"],
                    row["site"],
                    row["event_id"],
                    row["level"],
                    "current" if row["is_current"] else "superseded",
                ]
                for row in latest
            ),
        )


@ledger.command()
def enrol(
    public_key: Annotated[
        str | None, typer.Argument(metavar="[PUBLIC_KEY]", help="Admit the home that printed this key.")
    ] = None,
    revoke: Annotated[
        str | None, typer.Option(metavar="WHO", help="Shut out for ever a site of this home, or any address.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Enrol this home's sites, founding the ledger if the settings name none; or admit another home, or revoke."""
    opened = open_home(home)
    if public_key is not None and revoke is not None:
        raise InputError("Give either a public key or --revoke.")
    if public_key is not None and not opened.settings.ledger.node:
        raise InputError(
            f"No other home can reach the embedded chain. Set node under [ledger] in {opened.settings_file}."
        )
    from pipelines.cross_site.replica import Replica, opened_ledger
    from pipelines.monitoring.catalog import load_catalog

    sites = load_catalog(opened).sites
    if revoke is not None and revoke not in sites and not re.fullmatch("0x[0-9a-fA-F]{40}", revoke):
        raise InputError(f"{revoke!r} is neither a site of this home nor an address. See `plantwatch ledger show`.")
    with _reporting_trouble(), opened_ledger(opened, create=True) as chain:
        identity = chain.identity
        if public_key is None and revoke is None:
            print(f"This home's address: {identity.address}\nIts public key: {identity.public_key}")
            if opened.settings.ledger.contract and chain.exists() and not chain.ask("admitted", identity.address):
                note("To admit it, run `plantwatch ledger enrol PUBLIC_KEY` in the home that founded the ledger.")
                return
        replica = Replica(opened, chain)
        if public_key is not None:
            print(f"Admitted the home {chain.admit(public_key, replica.key)}.")
        elif revoke is not None:
            if revoke in sites:
                replica.enrol([revoke])
            chain.revoke(replica.address_of(revoke) if revoke in sites else revoke)
            print(printable(f"Revoked {revoke}."))
        else:
            replica.enrol(sites)
            print(f"The contract: {chain.place.contract}\nSites enrolled: {len(sites):,}")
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
