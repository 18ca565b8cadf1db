"""The commands that ask a home questions."""

from __future__ import annotations

import json
import math
import sys
from dataclasses import asdict
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import print_table, printable, progress_bars
from pipelines.store.home import open_home

if TYPE_CHECKING:
    from pipelines.audit.checks import Check


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="Such as 'SHOW TABLES' or 'SELECT * FROM events'.")],
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")] = False,
    home: HomeOption = None,
) -> None:
    """Query the warehouse, read-only."""
    opened = open_home(home)
    from anomaly_core.spreadsheet import write_csv
    from pipelines.store import warehouse

    rows = warehouse.query(opened, query)
    for position in (position for position, kind in enumerate(rows.dtypes) if kind == "object"):
        rows.isetitem(position, rows.iloc[:, position].map(_nested_as_json))
    if csv:
        write_csv(rows, sys.stdout)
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
    home: HomeOption = None,
) -> None:
    """Trace an event to its scores, model, code and source files, and check each against what is stored.

    The exit code is 1 if anything does not match.
    """
    if everything == (event_id is not None):
        raise InputError("Give either an event's id or --all.")
    opened = open_home(home)
    from pipelines.audit.links import Links
    from pipelines.audit.trail import audit_event, audit_home
    from pipelines.orchestration.launch import describe_run, home_instance

    with progress_bars(), home_instance(opened) as instance:
        links = Links(opened, partial(describe_run, instance))
        trail = None if event_id is None else audit_event(links, event_id)
        checks = trail.checks if trail else audit_home(links)
    failed = [check for check in checks if not check.passed]
    if as_json:
        found = asdict(trail) if trail else {"checks": [asdict(check) for check in checks]}
        print(json.dumps(_plain({"passed": not failed} | found), indent=2))
    else:
        if trail:
            gone = "" if trail.is_current else "\nIt was removed by a later correction, setting or rollback."
            heading = "Event {event_id} at {site}, {start} to {end}: {kind}\n{explanation}".format_map(trail.event)
            quiet = "".join(
                f"\nKept quiet by the verdict {mark['verdict']} on event {mark['event_id']}, given on "
                f"{mark['marked_at']:%Y-%m-%d}{mark['comment'] and ': ' + mark['comment']}"
                for mark in trail.quieted_by
            )
            print(printable(f"{heading}{gone}{quiet}\n"))
        print_checks(checks if trail else failed)
        print(f"{len(failed):,} of {len(checks):,} checks failed." if failed else f"All {len(checks):,} checks passed.")
    if failed:
        raise typer.Exit(1)


def print_checks(checks: list[Check]) -> None:
    if checks:
        rows = (["ok" if check.passed else "MISMATCH", check.link, check.subject, check.detail] for check in checks)
        print_table(["result", "link", "of", "finding"], rows)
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
