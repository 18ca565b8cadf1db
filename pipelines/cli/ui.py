"""The `ui` command."""

from typing import Annotated

import typer

from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import note
from pipelines.store.home import open_home


def ui(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="Dagster's port. Default: 3000, or the next free.")
    ] = None,
    mlflow_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="MLflow's port. Default: 5000, or the next free.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Start Dagster's web server and daemon, and MLflow's UI, on this machine only.

    While they run, new inbox files are picked up and models are retrained. Ctrl-C stops them.
    """
    opened = open_home(home)
    from pipelines.orchestration.servers import serving

    note("Starting...")
    try:
        with serving(opened, port, mlflow_port) as servers:
            print(f"Dagster: {servers.dagster_address}\nMLflow:  {servers.mlflow_address}", flush=True)
            note(f"Watching {opened.inbox}. Press Ctrl-C to stop.")
            servers.watch()
    except KeyboardInterrupt:
        note("Stopped.")
