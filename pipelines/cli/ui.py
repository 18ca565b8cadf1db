"""The `ui` command."""

from typing import Annotated

import typer

from pipelines.cli.console import LOOPBACK, listening, serving_console
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import note
from pipelines.live.access import token_for
from pipelines.store.home import open_home


def ui(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="Dagster's port. Default: 3000, or the next free.")
    ] = None,
    mlflow_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="MLflow's port. Default: 5000, or the next free.")
    ] = None,
    console_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, metavar="N", help="The console's port. Default: 8050, or the next free."),
    ] = None,
    home: HomeOption = None,
) -> None:
    """Start the console, Dagster's web server and daemon, and MLflow's UI, on this machine only.

    While they run, new inbox files are picked up and models are retrained. Ctrl-C stops them.
    """
    opened, token = open_home(home), token_for(LOOPBACK, None)
    from pipelines.orchestration.servers import serving

    note("Starting...")
    try:
        with (
            serving(opened, port, mlflow_port) as servers,
            listening(LOOPBACK, console_port, "--console-port") as listener,
            serving_console(opened, listener, token) as (address, _),
        ):
            print(f"Console: {address}", flush=True)
            servers.wait()
            print(f"Dagster: {servers.dagster_address}\nMLflow:  {servers.mlflow_address}", flush=True)
            note(f"Watching {opened.inbox}. Press Ctrl-C to stop.")
            servers.watch()
    except KeyboardInterrupt:
        note("Stopped.")
