"""Bringing a home up to date, and saying how it stands. Several commands end in this."""

from __future__ import annotations

import difflib
import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import typer

from anomaly_core.errors import InputError
from pipelines.cli.terminal import note, print_incidents, printable, progress_bars
from pipelines.monitoring import inbox
from pipelines.monitoring.catalog import last_open_day, load_catalog
from pipelines.monitoring.site import all_sites
from pipelines.orchestration.run_tags import ONLY_STALE, range_tags
from pipelines.store.home import Home
from pipelines.store.tracking import Tracker

PRINTED_EVENTS = PRINTED_NOTICES = 10


def bring_up_to_date(home: Home, first: str | None = None, last: str | None = None) -> None:
    """Compute, print the incidents, and end in an error if a site failed or a file was set aside just now."""
    from pipelines.monitoring.site_knowledge import misnamed_channels
    from pipelines.store.lake import now

    already = {name: _refused_at(home, name) for name in inbox.refusals(home)}
    began = now()
    problems = _compute(home, first, last)
    _print_state(home, began)
    _print_notices(home, began)
    exit_on_problems(problems)
    refused = [reason for name, reason in inbox.refusals(home).items() if already.get(name) != _refused_at(home, name)]
    set_aside = [*refused, f"Set aside in {home.set_aside}; any other files were read."] if refused else []
    if mistakes := [*set_aside, *misnamed_channels(home)]:
        raise InputError("\n".join(mistakes))


def _refused_at(home: Home, name: str) -> int:
    """By its reason, as on Windows no time of a file changes when it is moved."""
    return (home.set_aside / f"{name}{inbox.REASON_SUFFIX}").stat().st_mtime_ns


def _compute(home: Home, first: str | None, last: str | None) -> dict[str, bool]:
    from pipelines.monitoring.model_registry import notice_deletions
    from pipelines.orchestration.asset_checks import problems_in
    from pipelines.orchestration.failed_runs import MONITORING, watched_command
    from pipelines.orchestration.launch import home_instance, run_job
    from pipelines.orchestration.planning import due_ranges

    with progress_bars(), home_instance(home) as instance, watched_command(home, instance, MONITORING):
        _take_in(home)
        notice_deletions(home, Tracker(home))
        ranges = _named_range(home, first, last) if first or last else due_ranges(home)
        tags, results = {} if first or last else {ONLY_STALE: ""}, []
        for start, end in ranges:
            note(f"Computing {start}." if start == end else f"Computing {start} to {end}.")
            results.append(run_job(instance, "monitoring", tags=tags | range_tags(start, end)))
    if (first or last) and not ranges:  # only now, as a mistyped day is no failed run
        days = _days(home)
        held = f"It has them from {days[0]} to {days[-1]}." if days else f"Put files in {home.inbox}."
        raise InputError(f"{home.root} has no readings on the days that --from and --to name. {held}")
    return finish(home, problems_in(results), has_run=bool(results), beats=True)


def finish(home: Home, problems: dict[str, bool], *, has_run: bool, beats: bool = False) -> dict[str, bool]:
    """Tell what the runs could not, such as that they work again. Gives the problems, with those of telling."""
    from pipelines.alerts.heartbeat import beat
    from pipelines.alerts.telling import tell
    from pipelines.publishing.outputs import is_published, publish

    more = tell(home, retries=not has_run).problems
    if not is_published(home):
        with progress_bars():
            publish(home)
    more += filter(None, [beat(home)] if beats else [])
    return problems | dict.fromkeys(more, False)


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


def _days(home: Home) -> list[str]:
    return sorted({day for site in all_sites(home) for day in site.days if day <= last_open_day()})


def _named_range(home: Home, first: str | None, last: str | None) -> list[tuple[str, str]]:
    chosen = [day for day in _days(home) if (first or day) <= day <= (last or day)]
    return [(chosen[0], chosen[-1])] if chosen else []


def exit_on_problems(problems: Mapping[str, bool]) -> None:
    """Show what the runs' checks found. A site that failed gives exit code 1; a service that is down, a warning."""
    for problem, fatal in problems.items():
        note(f"{'error' if fatal else 'warning'}: {problem}")
    if any(problems.values()):
        raise typer.Exit(1)


def _print_state(home: Home, began: datetime) -> None:
    from anomaly_core.reading.account import counted
    from pipelines.monitoring.event_tables import stored_events
    from pipelines.monitoring.told import told_of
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
    events, news = [], set[str]()
    for site in all_sites(home):
        events += stored_events(site)
        news.update(told.event_id for told in told_of(site) if told.told_at >= began)
    shown = sorted(
        (one for one in events if not one["quieted_by"]), key=lambda one: (-one["severity"], one["event_id"])
    )
    quiet = f" Kept quiet by your verdicts: {len(events) - len(shown):,}." if len(shown) < len(events) else ""
    print(f"{counted(len(shown), 'incident')} at {counted(len(sites), 'site')}.{quiet}")
    _print_events(shown[:PRINTED_EVENTS])
    # A mild new one must not be lost among severe old ones.
    if len(news) < len(shown) and (others := [one for one in shown[PRINTED_EVENTS:] if one["event_id"] in news]):
        print(f"\nAlso new or worse in this run: {len(others):,}.")
        _print_events(others[:PRINTED_EVENTS])
    if shared := query(home, "SELECT count(DISTINCT pattern_id) FROM cross_site_patterns").iloc[0, 0]:
        print(f"\n{counted(shared, 'fault')} at more than one site: see the report's cross-site patterns.")
    note(f"The report is {home.report}")


def _print_events(events: Sequence[Mapping[str, Any]]) -> None:
    if events:
        print()
        print_incidents(
            ["id", "severity", "site", "start", "kind", "what happened"],
            (
                [
                    one["event_id"],
                    round(one["severity"], 1),
                    one["site"],
                    f"{one['start']:%Y-%m-%d %H:%M}",
                    one["kind"],
                    one["explanation"],
                ]
                for one in events
            ),
        )


def _print_notices(home: Home, began: datetime) -> None:
    """Each in full when it comes and when it is over, and in between only counted."""
    from pipelines.alerts.notices import notices

    lines, standing = [], Counter[str]()
    for notice in notices(home):
        if notice["raised_at"] >= began:
            lines.append(f"Notice: {notice['sentence']}")
        elif not notice["over_at"]:
            standing[notice["kind"]] += 1
        if notice["over_at"] and notice["over_at"] >= began and notice["when_over"]:
            lines.append(f"Over: {notice['when_over']}")
    if rest := len(lines[PRINTED_NOTICES:]):
        lines[PRINTED_NOTICES:] = [f"And {rest:,} more in the report."]
    if standing:
        lines.append(
            f"Still standing, as the report says: {', '.join(f'{kind} ({n:,})' for kind, n in standing.items())}."
        )
    if lines:
        print("", *map(printable, lines), sep="\n")
