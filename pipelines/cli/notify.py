"""The `notify` command."""

from typing import Annotated

import typer

from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import note, printable
from pipelines.store.home import open_home


def notify(
    test: Annotated[bool, typer.Option("--test", help="Send each receiver a test message instead.")] = False,
    home: HomeOption = None,
) -> None:
    """Send the messages that are waiting, or test the receivers.

    The exit code is 1 if any receiver fails.
    """
    opened = open_home(home)
    if not opened.settings.services.has_receivers:
        raise InputError(f"Nobody is to be told. Set `notify` or `webhook` under [services] in {opened.settings_file}.")
    from pipelines.alerts.delivery import send_test
    from pipelines.alerts.telling import tell

    if test:
        outcomes = send_test(opened)
        print(*(f"{name} took the test message." for name, problem in outcomes.items() if not problem), sep="\n")
        problems = [f"{name} {problem.rstrip('.')}." for name, problem in outcomes.items() if problem]
    else:
        delivery = tell(opened)
        print(printable(f"Messages sent: {delivery.sent:,}."))
        problems = delivery.problems
    for problem in problems:
        note(f"error: {problem}")
    if problems:
        raise typer.Exit(1)
