"""The commands that make a home and keep it up to date."""

from __future__ import annotations

import os
import shutil
import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import command_line, note
from pipelines.cli.updating import bring_up_to_date
from pipelines.monitoring.catalog import load_catalog
from pipelines.store.home import HOME_VARIABLE, create_home, locate_home, open_home

DEMO_HOME = "plantwatch-demo"


def init(home: HomeOption = None) -> None:
    """Make a home: the folder for your files, models and results."""
    existed = locate_home(home).marker.exists()
    made = create_home(home)
    print(f"{made.root} is {'already' if existed else 'now'} a Plantwatch home.")
    note(f"Put files in {made.inbox}, then run `plantwatch run`{' with the same --home' if home else ''}.")
    note("Or drop them on the page that `plantwatch console` serves.")


def run(
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="Recompute from this day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="Recompute up to and with this day.")] = None,
    home: HomeOption = None,
) -> None:
    """Bring a home up to date with the files in its inbox.

    Only the days that need it are computed, unless --from or --to names the days.
    """
    first, last = _day("--from", first), _day("--to", last)
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    bring_up_to_date(open_home(home), first, last)


def withdraw(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Its path within the inbox.")], home: HomeOption = None
) -> None:
    """Take back every version of an inbox file, and recompute without them.

    If a file of that name is still in the inbox, it is read afresh.
    """
    opened = open_home(home)
    from pipelines.monitoring import receipts

    note(f"Withdrew {file}; versions: {receipts.withdraw(opened, file)}.")
    bring_up_to_date(opened)


def demo(
    home: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"The demo's home. Default: ${HOME_VARIABLE}, else ./{DEMO_HOME}."),
    ] = None,
) -> None:
    """Monitor a simulated plant with known faults, in a home of its own."""
    from anomaly_core.simulation import simulate_plant, tally, tally_shared
    from pipelines.store.warehouse import query

    plant, place = simulate_plant(), locate_home(home or os.environ.get(HOME_VARIABLE) or DEMO_HOME)
    sites = {series.site for series in plant.series}
    if {*load_catalog(place).sites, *(path.stem for path in place.inbox.glob("*"))} - sites:
        raise InputError(f"{place.root} holds other data than the simulated plant's. Give the demo another --home.")
    opened = create_home(place.root)
    plant.write(opened.inbox)
    bring_up_to_date(opened)
    count = tally(plant.faults, query(opened, "SELECT * FROM events"))
    print(
        f"\nSimulated plant: found {count.found} of {count.planted} planted faults; false alarms: {count.false_alarms}."
    )
    shared = tally_shared(plant.faults, query(opened, "FROM cross_site_patterns"))
    print(f"Shared by several sites: found {shared.found} of {shared.planted}; false patterns: {shared.false_alarms}.")
    # As it was called, since `make run` leaves the command off the PATH.
    is_on_path = Path(shutil.which("plantwatch") or "none").with_suffix("") == Path(sys.argv[0]).with_suffix("")
    program = "plantwatch" if is_on_path else sys.argv[0]
    note(f"\nTo see it in Dagster and MLflow as well: {command_line(program, 'ui', '--home', str(opened.root))}")
    note(f"To open the console: {command_line(program, 'console', '--home', str(opened.root))}")


def _day(option: str, text: str | None) -> str | None:
    try:
        return None if text is None else date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{option} is {text!r}, which is not a day. Write it as 2024-03-31.") from None
