"""The `bench` command."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anomaly_core.datasets.registry import DATASETS, OWN
from anomaly_core.detectors.registry import FLOORS, METHODS, check_method
from anomaly_core.errors import InputError
from anomaly_core.evaluation.profiles import PROFILES, check_profile
from anomaly_core.evaluation.protocols import PROTOCOLS, STRICT, check_protocol
from anomaly_core.evaluation.reproduction import PAPERS
from anomaly_core.evaluation.variants import ORIGINAL, VARIANTS
from pipelines.benchmark.partitions import SIMULATED, Partition, variants_of
from pipelines.benchmark.plans import Plan, plan_for
from pipelines.cli.home_option import HomeOption
from pipelines.cli.terminal import note, print_table, printable, progress_bars
from pipelines.store.home import Home, create_home
from pipelines.store.tracking import TrackingError

if TYPE_CHECKING:
    from pipelines.publishing.leaderboard import Board

QUICK_VARIANTS = (ORIGINAL, "field")
_COLUMNS = {  # heading: the figure and its decimals
    "AUC-PR": ("auc_pr", 3),
    "VUS-PR": ("vus_pr", 3),
    "ROC-AUC": ("roc_auc", 3),
    "F1": ("f1", 3),
    "false alarms": ("false_alarm_rate", 3),
    "events found": ("events_found", 2),
    "fit s": ("fit_seconds", 2),
}


def _choice(flag: str, names: Collection[str], text: str) -> Any:
    return typer.Option(flag, metavar="NAME", help=f"One of: {', '.join(names)}. {text}", show_default=False)


def bench(
    data: Annotated[
        Path | None, typer.Option("--data", metavar="DIR", help="Has a folder for each data set.", show_default=False)
    ] = None,
    dataset: Annotated[
        list[str] | None,
        _choice("--dataset", [*DATASETS, OWN], "Repeatable. Default: all that --data holds; without it, simulated."),
    ] = None,
    method: Annotated[
        list[str] | None,
        _choice("--method", [*METHODS, "pyod:NAME"], "Repeatable. Default: all our own. The floors always run."),
    ] = None,
    variant: Annotated[
        list[str] | None,
        _choice("--variant", VARIANTS, "Repeatable. Default: original and field if quick, otherwise all."),
    ] = None,
    profile: Annotated[str | None, _choice("--profile", PROFILES, "Default: the home's setting, or quick.")] = None,
    protocol: Annotated[str, _choice("--protocol", PROTOCOLS, "Default: strict, the only one ranked.")] = STRICT,
    home: HomeOption = None,
    paper: Annotated[
        list[str] | None,
        _choice("--paper", PAPERS, "Rebuild that paper's tables and plots, by default in the standard profile."),
    ] = None,
) -> None:
    """Rank the methods on public data sets, or on a file of yours. Only what has changed is computed again."""
    from pipelines.benchmark import raw_store

    for kind, chosen, known in (
        ("data set", dataset, [*DATASETS, OWN]),
        ("paper", paper, PAPERS),
        ("variant", variant, VARIANTS),
    ):
        for name in chosen or ():
            if name not in known:
                raise InputError(f"There is no {kind} {name!r}. Choose one of: {', '.join(known)}.")
    for name in method or ():
        check_method(name)
    if paper and (dataset or method or variant or protocol != STRICT):
        raise InputError("--paper chooses the data sets, methods, variants and protocols. Leave those options out.")
    check_protocol(protocol)
    if profile is not None:
        check_profile(profile)
    if data is not None:
        if not data.expanduser().is_dir():
            raise InputError(f"--data {data} is not a folder. Give one that has a folder for each data set.")
        os.environ[raw_store.DATA_VARIABLE] = str(data.expanduser().resolve())
    opened = create_home(home)
    if paper:
        _rebuild(opened, list(dict.fromkeys(paper)), profile or "standard")
        return
    names = list(dict.fromkeys(dataset or (_present(opened, data) if data else [SIMULATED])))
    partitions = _partitions(opened, names, variant, profile or opened.settings.benchmark.profile, protocol)
    methods = [name for name in METHODS if name in (method or METHODS) or name in FLOORS]
    methods += [name for name in dict.fromkeys(method or ()) if name not in METHODS]
    across_sites = [partition.dataset for partition in partitions if partition.judges_itsa and "itsa" in methods]
    _run(opened, Plan(partitions[0].profile, [(partition, methods) for partition in partitions], across_sites))
    _show(opened, partitions)
    if across_sites:
        note("ITSA's figures across sites: plantwatch sql 'FROM itsa_results'")


def _run(home: Home, plan: Plan) -> None:
    from pipelines.orchestration.bench_runs import run_benchmark

    try:
        with progress_bars():
            run_benchmark(home, plan, note)
    except TrackingError as error:
        note(f"error: {error}. What was finished is kept; run the command again once MLflow answers.")
        raise typer.Exit(1) from None


def _rebuild(home: Home, papers: Sequence[str], profile: str) -> None:
    """Prints Markdown, as the manual has it."""
    from pipelines.publishing.leaderboard import PAGE
    from pipelines.publishing.papers import rebuilt_papers

    _run(home, plan_for(home, papers, profile))
    rebuilt = [one for one in rebuilt_papers(home) if one.method in papers and one.profile == profile]
    gaps = dict.fromkeys(gap for one in rebuilt for gap in one.gaps)
    if all(one.is_empty for one in rebuilt):
        raise InputError("\n".join(["Nothing could be evaluated.", *gaps]))
    for one in rebuilt:
        print(f"# {one.method}: {one.paper.citation} ({profile} profile; published figures in brackets)\n")
        if one.caveats:
            print(f"Caveats. {one.caveats}.\n")
        for table in one.tables:
            print(table.markdown(), end="\n\n")
    for gap in gaps:
        note(gap)
    note(f"These tables, and the plots: {home.reports / PAGE}")


def _present(home: Home, data: Path) -> list[str]:
    from pipelines.benchmark.raw_store import is_present

    present = [name for name in DATASETS if is_present(home, name)]
    if present == [SIMULATED]:
        raise InputError(
            f"{data} holds no data set. Give the folder above those named {', '.join(list(DATASETS)[:3])} and so on."
        )
    if absent := [name for name in DATASETS if name not in present]:
        note(f"Not in {data}: {', '.join(absent)}. `plantwatch datasets show NAME` says where to get each.")
    return present


def _partitions(
    home: Home, datasets: Sequence[str], variants: Sequence[str] | None, profile: str, protocol: str
) -> list[Partition]:
    wanted = variants or (QUICK_VARIANTS if profile == "quick" else VARIANTS)
    partitions = [
        Partition(home, dataset, variant, profile, protocol)
        for dataset in datasets
        for variant in variants_of(dataset)
        if variant in wanted
    ]
    lacking = [dataset for dataset in datasets if all(partition.dataset != dataset for partition in partitions)]
    if not partitions:
        offered = ", ".join(variants_of(lacking[0]))
        raise InputError(f"{lacking[0]} has no variant {' or '.join(wanted)}. Choose from: {offered}.")
    if lacking:
        note(f"Left out, having no such variant: {', '.join(lacking)}.")
    return partitions


def _show(home: Home, partitions: Sequence[Partition]) -> None:
    from pipelines.publishing.leaderboard import PAGE, boards_of
    from pipelines.store.warehouse import query

    protocol, profile = partitions[0].protocol, partitions[0].profile
    source = (
        "leaderboard"
        if protocol == STRICT
        else "(SELECT *, NULL AS rank FROM benchmark_results WHERE protocol = 'paper' ORDER BY method)"
    )
    results = query(
        home,
        f"FROM {source} WHERE profile = ? AND list_contains(?, dataset || '/' || variant)",
        [profile, [partition.key for partition in partitions]],
    )
    boards = boards_of(results)
    if not any(board.done for board in boards):
        reasons = dict.fromkeys(f"{board.dataset}: {board.rows[0]['reason']}" for board in boards)
        raise InputError("\n".join(["Nothing could be evaluated.", *reasons]))
    for board in boards:
        _print_board(board, protocol)
    note(f"Plots and the published figures: {home.reports / PAGE}")


def _print_board(board: Board, protocol: str) -> None:
    first = board.rows[0]
    print(f"{board.dataset} / {board.variant} ({protocol} protocol, {board.profile} profile)")
    for heading, text in ("Caveats", first["caveats"]), ("Capped", first["cap"]):
        if text:
            print(f"{heading}: {text}.")
    if board.unranked:
        print(board.unranked)
    if board.done:
        print_table(
            ["#", "method", *_COLUMNS],
            (
                [
                    row["rank"],
                    row["method"] + " (floor)" * row["is_floor"],
                    *(_cell(row, *c) for c in _COLUMNS.values()),
                ]
                for row in board.done
            ),
        )
    for methods, status, reason in board.troubles:
        print(printable(f"{methods}: {status}. {reason}"))
    print()


def _cell(row: dict[str, Any], metric: str, decimals: int) -> str:
    if row[metric] is None:
        return "-"
    spread = row[f"{metric}_sd"] if metric in ("auc_pr", "f1") else None
    return f"{row[metric]:.{decimals}f}" + ("" if spread is None else f" ±{spread:.{decimals}f}")
