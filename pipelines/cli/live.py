"""The `stream` and `serve` commands."""

from __future__ import annotations

import gc
import signal
import sys
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from pipelines.cli.home_option import HomeOption
from pipelines.cli.knowledge_flags import FLAGS, knowledge_keywords, with_knowledge_flags
from pipelines.cli.read_options import read_options, with_read_flags
from pipelines.cli.terminal import note, progress_bars
from pipelines.live import access
from pipelines.store.home import Home, create_home, locate_home, open_home

if TYPE_CHECKING:
    from anomaly_core.live.origins import Origins, TrainingFile
    from pipelines.live.kept_sites import KeptSites

RECIPE = ("method", "budget", "seed")

TrainOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Learn from this file. Default: each site's champion in the home.")
]
MethodOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="With --train: auto (the default), sapdad, or any other.")
]
BudgetOption = Annotated[
    float | None, typer.Option(metavar="SHARE", help="With --train: the share of normal rows that may raise an alarm.")
]
SeedOption = Annotated[
    int | None, typer.Option(min=0, max=2**32 - 1, metavar="N", help="With --train: the seed of random numbers.")
]
SiteOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The site of records that name none. With --train: the column that names each row's site, or none.",
    ),
]


@with_read_flags
@with_knowledge_flags
def stream(
    context: typer.Context,
    train: TrainOption = None,
    method: MethodOption = None,
    budget: BudgetOption = None,
    seed: SeedOption = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state here, and go on from it after a stop or a crash.")
    ] = None,
    home: HomeOption = None,
    site: SiteOption = None,
    **flags: Any,
) -> None:
    """Score CSV or JSON Lines from standard input, and write a line of JSON for each record at once.

    Records are read like the training file, or like their site's latest file in the home.
    """
    if sys.stdin is None or sys.stdout is None:
        raise InputError("Standard input or output is closed. Connect each to a pipe or a file.")
    with suppress(KeyboardInterrupt, BrokenPipeError), ExitStack() as stack:
        if train is None and not locate_home(home).marker.exists():
            raise InputError(
                f"There is no model to score with, as {locate_home(home).root} is not a Plantwatch home. "
                "Give --train FILE, or --home."
            )
        from anomaly_core.live.sites import Sites
        from pipelines.live.kept_sites import keeping_sites, sole_use
        from pipelines.live.piping import Pipe

        if state is not None:
            stack.enter_context(
                sole_use(state, f"Another process keeps its state in {state}. Stop it, or choose another.")
            )
        origins = _champions(open_home(home), context.params) if train is None else _learning(train, context.params)
        sites = stack.enter_context(
            closing(Sites(origins, note)) if state is None else keeping_sites(state, origins, note)
        )
        pipe = Pipe(sites, origins.record_reader())
        if sys.stdin.isatty():
            keys = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
            note(f"Reading records from the terminal. Press {keys} to end.")
        _calm_collector()
        pipe.run(sys.stdin.fileno(), sys.stdout.fileno())
        _sum_up(pipe.outcomes)


@with_read_flags
@with_knowledge_flags
def serve(
    context: typer.Context,
    train: TrainOption = None,
    method: MethodOption = None,
    budget: BudgetOption = None,
    seed: SeedOption = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but a loopback address needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = 8000,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The token that requests must carry. Default: $PLANTWATCH_TOKEN."),
    ] = None,
    home: HomeOption = None,
    site: SiteOption = None,
    **flags: Any,
) -> None:
    """Score records that are posted over HTTP, and add them to the home's readings.

    Prints the server's address; its page /docs describes it. With --train, the home is made if need be.
    """

    token = access.token_for(host, token_file)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from pipelines.live import app
        from pipelines.live.handover import live_folder
        from pipelines.live.kept_sites import keeping_sites, sole_use
        from pipelines.live.service import Service

        learning = None if train is None else _learning(train, context.params)
        opened = open_home(home) if learning is None else create_home(home)
        taken = f"`plantwatch serve` is already running on {opened.root}. Use that one, or stop it."
        stack.enter_context(sole_use(live_folder(opened), taken))
        origins = learning or _champions(opened, context.params)
        sites = stack.enter_context(keeping_sites(live_folder(opened), origins, note, opened))
        if learning is not None:
            _prepare(learning, sites)
        listener = stack.enter_context(access.listen(host, port))
        service = Service(opened, sites, note)
        stack.enter_context(service.handing_over())
        application = app.create_app(service, token)
        _calm_collector()
        print(address := access.address_of(listener), flush=True)
        note(f"Records go to {opened.root}. See {address}/docs. Press Ctrl-C to stop.")
        app.run(application, listener)
    note("Stopped.")


def _learning(train: Path, arguments: Mapping[str, Any]) -> TrainingFile:
    from anomaly_core.knowledge import Knowledge
    from anomaly_core.live.origins import TrainingFile

    recipe = {name: arguments[name] for name in RECIPE if arguments[name] is not None}
    learning = TrainingFile(
        train, read_options(arguments), knowledge=Knowledge.of(**knowledge_keywords(arguments)), **recipe
    )
    for warning in learning.warnings:
        note(f"warning: Training data: {warning}")
    return learning


def _champions(home: Home, arguments: Mapping[str, Any]) -> Origins:
    from anomaly_core.reading import ReadOptions
    from pipelines.live.champions import Champions

    for name in (*RECIPE, *FLAGS, *(field.name for field in fields(ReadOptions))):
        if name != "site" and arguments[name] not in (None, (), []):
            raise InputError(
                f"--{name.replace('_', '-')} is for --train. A home's models, and how its records are read, "
                f"follow {home.settings_file}."
            )
    return Champions(home, arguments["site"])


def _prepare(learning: TrainingFile, sites: KeptSites) -> None:
    """Fit the models before the first request, and make sure that the home can take their sites' records."""

    with progress_bars():
        for name in tracked(learning.series, "Learning"):
            sites.check_clock(name)
            if not sites.can_resume(name):
                try:
                    learning.model(name)
                except InputError as refusal:
                    note(f"warning: {refusal}")
    if not all(series.has_clock for series in learning.series.values()):
        note("warning: The training file has no times, so records are scored but do not become the home's readings.")


def _calm_collector() -> None:
    """Left alone, Python would search all that the libraries have loaded, and each batch many times, for cycles."""
    gc.freeze()
    gc.set_threshold(100_000)


def _sum_up(outcomes: Mapping[str, int]) -> None:
    from anomaly_core.live.answers import SCORED, Fault
    from anomaly_core.reading.account import counted

    refused = {fault: outcomes[fault] for fault in Fault if fault in outcomes}
    if not refused:
        return
    reasons = ", ".join(f"{count:,} {fault}" for fault, count in refused.items())
    if outcomes.keys().isdisjoint([SCORED, Fault.LATE, Fault.REPEATED]):
        raise InputError(f"Standard input: no record could be scored ({reasons}). Each one's answer says why.")
    note(f"warning: {counted(sum(refused.values()), 'record')} got an error instead of a score: {reasons}.")
