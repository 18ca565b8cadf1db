"""The `console` command."""

from __future__ import annotations

import gc
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.steering import follow_verdicts
from pipelines.cli.terminal import note
from pipelines.cli.updating import bring_up_to_date
from pipelines.console.child_process import preload
from pipelines.live import access
from pipelines.store.home import Home, create_home
from pipelines.store.web_addresses import CONSOLE_PORT, note_addresses

LOOPBACK = "127.0.0.1"
PORTS_TRIED = 50


def console(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but a loopback address needs a token.")] = LOOPBACK,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help=f"Default: {CONSOLE_PORT}, or the next free.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The token that users sign in with. Default: $PLANTWATCH_TOKEN.")
    ] = None,
    home: HomeOption = None,
) -> None:
    """Serve the web pages on which you work through incidents, and try new files.

    Prints their address. The home is made if need be. Ctrl-C stops it.
    """
    token = access.token_for(host, token_file)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), listening(host, port) as listener:
        opened = create_home(home)
        with serving_console(opened, listener, token) as (address, server):
            print(address, flush=True)
            note(f"That is the console of {opened.root}. Press Ctrl-C to stop.")
            while server.is_alive():
                server.join(0.5)  # on Windows, Ctrl-C does not end a wait without a limit
    note("Stopped.")


def listening(host: str, port: int | None, option: str = "--host or --port") -> socket.socket:
    for usual in range(CONSOLE_PORT, CONSOLE_PORT + PORTS_TRIED) if port is None else ():
        with suppress(InputError):
            return access.listen(host, usual)
    try:
        return access.listen(host, CONSOLE_PORT if port is None else port)
    except InputError as error:
        raise InputError(str(error).replace("--host or --port", option)) from None


@contextmanager
def serving_console(home: Home, listener: socket.socket, token: str | None) -> Iterator[tuple[str, Thread]]:
    from pipelines.console.desk import Commands
    from pipelines.console.server import running

    # So that trying a file starts at once.
    preload(["pipelines.console.tryouts", __name__])
    address = access.address_of(listener)
    for everywhere in ("//0.0.0.0:", "//[::]:"):
        address = address.replace(everywhere, f"//{socket.gethostname()}:")
    with running(home, listener, token, Commands(update, audit_page)) as server:
        gc.freeze()  # or a page would now and then wait while Python searches all the libraries for cycles
        note_addresses(home, console=address)
        yield address, server


def update(home: Home, judged_sites: list[str], wants_run: bool) -> None:
    """What `run` and `mark` do."""
    with suppress(typer.Exit):  # a site that failed is a notice, which the pages show
        if wants_run:
            bring_up_to_date(home)
        if judged_sites:
            follow_verdicts(home, judged_sites)


def audit_page(home: Home, event_id: str) -> str:
    """What `audit --html` writes."""
    from pipelines.audit.incident_page import incident_page
    from pipelines.audit.links import Links
    from pipelines.audit.trail import audit_event
    from pipelines.orchestration.launch import describe_run, home_instance

    with home_instance(home) as instance:
        return incident_page(home, audit_event(Links(home, partial(describe_run, instance)), event_id))
