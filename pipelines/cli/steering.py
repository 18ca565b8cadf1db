"""The commands that steer a home's models."""

from enum import StrEnum
from typing import Annotated

import typer

from pipelines.cli.home_option import HomeOption
from pipelines.cli.homes import bring_up_to_date, exit_on_problems
from pipelines.cli.terminal import printable, progress_bars
from pipelines.store.home import open_home


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    FALSE_ALARM = "false-alarm"


def retrain(
    site: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this site; may be repeated.")] = None,
    home: HomeOption = None,
) -> None:
    """Train a challenger per site now, and promote each that does at least as well as its champion."""
    opened = open_home(home)
    from pipelines.monitoring.retraining import check_sites
    from pipelines.orchestration.asset_checks import problems_in
    from pipelines.orchestration.automation.retraining_triggers import retraining_config
    from pipelines.orchestration.launch import home_instance, run_job

    check_sites(opened, site or [])
    with progress_bars(), home_instance(opened) as instance:
        config = retraining_config(site or [], "user").to_config_dict()
        result = run_job(instance, "retraining", run_config=config)
    outcomes = result.asset_materializations_for_node("challengers")[0].metadata["outcomes"].value
    for name, outcome in outcomes.items():  # type: ignore[union-attr]
        print(printable(f"{name}: {outcome}."))
    exit_on_problems(problems_in([result]))


def rollback(site: Annotated[str, typer.Argument(metavar="SITE")], home: HomeOption = None) -> None:
    """Undo a site's last promotion, and score the days since then with the model before it."""
    opened = open_home(home)
    from pipelines.monitoring.retraining import roll_back

    withdrawn, restored = roll_back(opened, site)
    print(printable(f"{site}: model {withdrawn} is withdrawn, and {restored} is the champion again."))
    bring_up_to_date(opened)


def mark(
    event_id: Annotated[str, typer.Argument(metavar="EVENT_ID", help="From the report or the events table.")],
    verdict: Annotated[Verdict, typer.Argument(metavar="VERDICT", help="confirmed or false-alarm.")],
    comment: Annotated[str, typer.Option(metavar="TEXT", help="What was found.")] = "",
    home: HomeOption = None,
) -> None:
    """Mark an event as confirmed or as a false alarm. Retraining learns from it."""
    opened = open_home(home)
    from pipelines.monitoring import feedback
    from pipelines.publishing import outputs

    marked = feedback.mark(opened, event_id, verdict.value, comment)
    with progress_bars():
        outputs.publish(opened)
    print(printable(f"Event {event_id} at {marked['site']} is marked as {verdict.value}."))
