"""The commands that make a home and keep it up to date."""

from __future__ import annotations

import difflib
import math
import os
import time
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import note, print_incidents, progress_bars
from pipelines.monitoring import inbox
from pipelines.monitoring.catalog import last_open_day, load_catalog
from pipelines.monitoring.site import all_sites
from pipelines.orchestration.run_tags import ONLY_STALE, range_tags
from pipelines.store.home import HOME_VARIABLE, Home, create_home, locate_home, open_home

DEMO_HOME = "plantwatch-demo"
PRINTED_EVENTS = 10


def init(home: HomeOption = None) -> None:
    """Make a home: the folder for your files, models and results."""
    existed = locate_home(home).marker.exists()
    made = create_home(home)
    print(f"{made.root} is {'already' if existed else 'now'} a Plantwatch home.")
    note(f"Put files in {made.inbox}, then run `plantwatch run`{' with the same --home' if home else ''}.")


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
    note(f"To see it in Dagster and MLflow: plantwatch ui --home {opened.root}")


def _day(option: str, text: str | None) -> str | None:
    try:
        return None if text is None else date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{option} is {text!r}, which is not a day. Write it as 2024-03-31.") from None


def bring_up_to_date(home: Home, first: str | None = None, last: str | None = None) -> None:
    """Compute, print the incidents, and end in an error if a site failed or a file was set aside just now."""
    from pipelines.monitoring.site_knowledge import misnamed_channels

    already = {name: (home.set_aside / name).stat().st_ctime_ns for name in inbox.refusals(home)}
    problems = _compute(home, first, last)
    _print_state(home)
    exit_on_problems(problems)
    refused = [
        reason
        for name, reason in inbox.refusals(home).items()
        if already.get(name) != (home.set_aside / name).stat().st_ctime_ns
    ]
    set_aside = [*refused, f"Set aside in {home.set_aside}; any other files were read."] if refused else []
    if mistakes := [*set_aside, *misnamed_channels(home)]:
        raise InputError("\n".join(mistakes))


def _compute(home: Home, first: str | None, last: str | None) -> dict[str, bool]:
    from pipelines.orchestration.asset_checks import problems_in
    from pipelines.orchestration.launch import home_instance, run_job
    from pipelines.orchestration.planning import due_ranges

    with progress_bars(), home_instance(home) as instance:
        _take_in(home)
        ranges = [_named_range(home, first, last)] if first or last else due_ranges(home)
        tags, results = {} if first or last else {ONLY_STALE: ""}, []
        for start, end in ranges:
            note(f"Computing {start}." if start == end else f"Computing {start} to {end}.")
            results.append(run_job(instance, "monitoring", tags=tags | range_tags(start, end)))
        return problems_in(results)


def _take_in(home: Home) -> None:
    from pipelines.live.handover import hand_over
    from pipelines.monitoring import intake

    quietest = min((one.quiet_for for one in inbox.arrivals(home, inbox.Seen.load(home))), default=math.inf)
    if (wait := home.settings.services.settle_seconds - quietest) > 0:
        note("Waiting a moment, in case the newest file is still being copied.")
        time.sleep(wait)
    hand_over(home)
    receipts = {row["receipt"]: row for row in intake.take_in(home)}.values()
    for row in receipts:
        for warning in row.get("warnings", "").splitlines():
            note(f"warning: {row['file']}: {warning}")
    for arrival in inbox.arrivals(home, inbox.Seen.load(home)):
        note(f"{arrival.name} is still changing, and is left for the next run.")


def _named_range(home: Home, first: str | None, last: str | None) -> tuple[str, str]:

    days = sorted({day for site in all_sites(home) for day in site.days if day <= last_open_day()})
    chosen = [day for day in days if (first or day) <= day <= (last or day)]
    if not chosen:
        held = f"It has them from {days[0]} to {days[-1]}." if days else f"Put files in {home.inbox}."
        raise InputError(f"{home.root} has no readings on the days that --from and --to name. {held}")
    return chosen[0], chosen[-1]


def exit_on_problems(problems: Mapping[str, bool]) -> None:
    """Show what the runs' checks found. A site that failed gives exit code 1; a service that is down, a warning."""
    for problem, fatal in problems.items():
        note(f"{'error' if fatal else 'warning'}: {problem}")
    if any(problems.values()):
        raise typer.Exit(1)


def _print_state(home: Home) -> None:
    from anomaly_core.reading.account import counted
    from pipelines.publishing import outputs
    from pipelines.store.warehouse import query

    sites = load_catalog(home).sites_with_readings
    if not sites:
        print(f"No readings yet. Put files in {home.inbox}.")
        return
    for name in sorted(home.settings.sites.keys() - sites):
        close = "".join(f" Is {site!r} meant?" for site in difflib.get_close_matches(name, sites, n=1))
        note(f"warning: plantwatch.toml has settings for site {name!r}, which has no readings.{close}")
    for line in outputs.warming_up(home):
        note(line)
    events = query(
        home,
        "SELECT event_id, round(severity, 1), site, strftime(start, '%Y-%m-%d %H:%M'), kind, explanation FROM events "
        "ANTI JOIN (FROM feedback WHERE verdict = 'false-alarm') USING (event_id) ORDER BY severity DESC, event_id",
    )
    print(f"{counted(len(events), 'incident')} at {counted(len(sites), 'site')}.")
    if len(events):
        print()
        print_incidents(
            ["id", "severity", "site", "start", "kind", "what happened"], events.head(PRINTED_EVENTS).to_numpy()
        )
    if shared := query(home, "SELECT count(DISTINCT pattern_id) FROM cross_site_patterns").iloc[0, 0]:
        print(f"\n{counted(shared, 'fault')} at more than one site: see the report's cross-site patterns.")
    note(f"The report is {outputs.report_file(home)}")
