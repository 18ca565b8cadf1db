"""The commands that steer a home's models."""

from enum import StrEnum
from typing import Annotated

import typer

from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import note, printable, progress_bars
from pipelines.cli.updating import bring_up_to_date, exit_on_problems, finish
from pipelines.monitoring.site import load_site
from pipelines.store.home import Home, open_home


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    FALSE_ALARM = "false-alarm"
    NEW_NORMAL = "new-normal"
    UNDO = "undo"


def retrain(
    site: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this site; may be repeated.")] = None,
    home: HomeOption = None,
) -> None:
    """Train a challenger per site now, and promote each that does at least as well as its champion."""
    opened = open_home(home)
    from pipelines.monitoring.retraining import check_sites
    from pipelines.orchestration.asset_checks import problems_in
    from pipelines.orchestration.automation.retraining_triggers import retraining_config
    from pipelines.orchestration.failed_runs import RETRAINING, watched_command
    from pipelines.orchestration.launch import home_instance, run_job

    check_sites(opened, site or [])
    with progress_bars(), home_instance(opened) as instance, watched_command(opened, instance, RETRAINING):
        config = retraining_config(site or [], "user").to_config_dict()
        result = run_job(instance, "retraining", run_config=config)
    outcomes = result.asset_materializations_for_node("challengers")[0].metadata["outcomes"].value
    for name, outcome in outcomes.items():  # type: ignore[union-attr]
        print(printable(f"{name}: {outcome}."))
    exit_on_problems(finish(opened, problems_in([result]), has_run=True))


def rollback(site: Annotated[str, typer.Argument(metavar="SITE")], home: HomeOption = None) -> None:
    """Undo a site's last promotion, and score the days since then with the model before it."""
    opened = open_home(home)
    from pipelines.monitoring.retraining import roll_back

    withdrawn, restored = roll_back(opened, site)
    print(printable(f"{site}: model {withdrawn} is withdrawn, and {restored} is the champion again."))
    bring_up_to_date(opened)


def mark(
    event_id: Annotated[str, typer.Argument(metavar="EVENT_ID", help="From the report or the events table.")],
    verdict: Annotated[Verdict, typer.Argument(metavar="VERDICT", help="confirmed, false-alarm, new-normal, or undo.")],
    comment: Annotated[str, typer.Option(metavar="TEXT", help="What was found.")] = "",
    home: HomeOption = None,
) -> None:
    """Mark an event as confirmed, as a false alarm, or as the new normal.

    A false alarm that was marked twice is kept quiet when it comes again. The new normal closes a lasting incident.
    """
    opened = open_home(home)
    from pipelines.alerts.notices import accept_notice, notices
    from pipelines.monitoring import feedback
    from pipelines.publishing import outputs

    if any(notice["notice_id"] == event_id for notice in notices(opened)):
        if verdict != Verdict.NEW_NORMAL:
            raise InputError(
                f"{event_id} is a notice, which ends by itself. To close it all the same, give new-normal."
            )
        accept_notice(opened, event_id)
        print(f"Notice {event_id} is closed.")
        exit_on_problems(finish(opened, {}, has_run=False))
        return
    if verdict == Verdict.UNDO:
        undone = feedback.unmark(opened, event_id)
        print(printable(f"Event {event_id} at {undone['site']} is no longer marked as {undone['verdict']}."))
        follow_verdicts(opened, [undone["site"]])
        return
    marked = feedback.mark(opened, event_id, verdict.value, comment)
    print(printable(f"Event {event_id} at {marked['site']} is marked as {verdict.value}."))
    if verdict == Verdict.NEW_NORMAL:
        follow_verdicts(opened, [marked["site"]])
        return
    with progress_bars():
        outputs.publish(opened)
    if verdict == Verdict.FALSE_ALARM and marked.get("status") == "ongoing":
        note(f"That covers it up to {marked['end']}. If it goes on it is told again, unless you mark it new-normal.")


def follow_verdicts(home: Home, sites: list[str]) -> None:
    """Publish them. Those that change what is normal, or how far an incident reaches, take a run."""
    from pipelines.monitoring.event_tables import stale_events
    from pipelines.monitoring.retraining import awaits_new_normal
    from pipelines.monitoring.scores import stale_scores
    from pipelines.publishing import outputs

    if any(stale_scores(site) or stale_events(site) for site in (load_site(home, name) for name in sites)):
        bring_up_to_date(home)
    else:
        with progress_bars():
            outputs.publish(home)
    if waiting := [name for name in sites if awaits_new_normal(load_site(home, name))]:
        retrain(waiting, home.root)
