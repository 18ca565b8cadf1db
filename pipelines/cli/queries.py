"""The commands that ask a home questions."""

from __future__ import annotations

import json
import math
import os
from collections import Counter
from dataclasses import asdict
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anomaly_core.errors import InputError
from anomaly_core.files import write_text
from pipelines.audit.topics import Topic, by_topic
from pipelines.cli.home_option import HomeOption
from pipelines.cli.standard_streams import print_csv
from pipelines.cli.terminal import note, print_table, printable, progress_bars
from pipelines.store.home import open_home

if TYPE_CHECKING:
    from pipelines.audit.checks import Check
    from pipelines.audit.trail import Trail


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="Such as 'SHOW TABLES' or 'SELECT * FROM events'.")],
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")] = False,
    home: HomeOption = None,
) -> None:
    """Query the warehouse, read-only."""
    opened = open_home(home)
    from pipelines.store import warehouse

    rows = warehouse.query(opened, query)
    for position in (position for position, kind in enumerate(rows.dtypes) if kind == "object"):
        rows.isetitem(position, rows.iloc[:, position].map(_nested_as_json))
    if csv:
        print_csv(rows)
    else:
        print_table(list(rows.columns), rows.astype(object).where(rows.notna(), None).to_numpy())


def _nested_as_json(cell: Any) -> Any:
    """NumPy would print a long list with its middle left out."""
    plain = _plain(cell)
    return json.dumps(plain, default=str, ensure_ascii=False) if isinstance(plain, list | dict) else cell


def audit(
    event_id: Annotated[str | None, typer.Argument(metavar="[EVENT_ID]", help="The event to trace.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Check the whole home instead.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    page: Annotated[
        Path | None, typer.Option("--html", metavar="FILE", help="Also write the event's page, for an auditor.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Trace an event to its scores, model, code and source files, and check each against what is stored.

    The exit code is 1 if anything does not match.
    """
    if everything == (event_id is not None):
        raise InputError("Give either an event's id or --all.")
    if page and everything:
        raise InputError("--html writes the page of one event. Give an event's id instead of --all.")
    if page and (page.is_dir() or not os.access(page.parent, os.W_OK) or not page.parent.is_dir()):
        raise InputError(f"{page} cannot be written. Give --html the name of a file in a folder that you may write to.")
    opened = open_home(home)
    from pipelines.audit.links import Links
    from pipelines.audit.standing import end_mended
    from pipelines.audit.trail import audit_event, audit_home
    from pipelines.orchestration.launch import describe_run, home_instance

    with progress_bars(), home_instance(opened) as instance:
        links = Links(opened, partial(describe_run, instance))
        trail = None if event_id is None else audit_event(links, event_id)
        checks = trail.checks if trail else audit_home(links)
    if everything:
        end_mended(opened, checks)
    passed = all(check.passed for check in checks)
    if as_json:
        found = asdict(trail) if trail else {"checks": [asdict(check) for check in checks]}
        print(json.dumps(_plain({"passed": passed} | found), indent=2))
    else:
        _print_audit(trail, checks)
    if page and trail:
        from pipelines.audit.incident_page import incident_page

        write_text(page, incident_page(opened, trail))
        note(f"The page is {page}")
    if not passed:
        raise typer.Exit(1)


def _print_audit(trail: Trail | None, checks: list[Check]) -> None:
    from pipelines.audit.checks import conclusion

    topics = {topic: own for topic, own in by_topic(checks).items() if own}
    if trail:
        print(printable(_heading(trail)), end="\n\n")
        print_checks(checks)
    else:
        print_table(["result", "what was checked", "checks"], (_summary(*topic) for topic in topics.items()))
        print()
        print_checks([check for check in checks if not check.passed])
    for topic, own in topics.items():
        if failed := sorted({check.link for check in own if not check.passed}):
            print(f"To mend ({', '.join(failed)}): {topic.mend}")
    print(conclusion(checks))


def _heading(trail: Trail) -> str:
    lines = ["Event {event_id} at {site}, {start} to {end}: {kind}\n{explanation}".format_map(trail.event)]
    if not trail.is_current:
        lines.append("It was removed by a later correction, setting or rollback.")
    lines += (
        f"Kept quiet by the verdict {mark['verdict']} on event {mark['event_id']}, given on "
        f"{mark['marked_at']:%Y-%m-%d}{mark['comment'] and ': ' + mark['comment']}"
        for mark in trail.quieted_by
    )
    return "\n".join(lines)


def _summary(topic: Topic, checks: list[Check]) -> list[str]:
    counts = Counter("waiting" if one.is_waiting else "passed" if one.passed else "failed" for one in checks)
    worst = min(checks, key=lambda check: (check.passed, not check.is_waiting))
    return [worst.result, topic.claim, ", ".join(f"{count:,} {how}" for how, count in sorted(counts.items()))]


def print_checks(checks: list[Check]) -> None:
    if checks:
        rows = ([check.result, check.link, check.subject, check.detail] for check in checks)
        print_table(["result", "check", "of", "what was found"], rows)
        print()


def _plain(value: Any) -> Any:
    """As strict JSON has it: ISO times, and null for NaN."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
