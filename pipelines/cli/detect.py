"""The `detect` command: one table in, and scores, events and a report out."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from anomaly_core.detectors.registry import METHODS
from anomaly_core.errors import InputError
from anomaly_core.files import replacing
from pipelines.cli.read_options import FileArgument, read_options, with_read_flags
from pipelines.cli.terminal import note, print_incidents, progress_bars

if TYPE_CHECKING:
    from anomaly_core import Detection

SCORES, EVENTS, REPORT = OUTPUTS = ("scores.parquet", "events.csv", "report.html")
PRINTED_EVENTS = 10


@with_read_flags
def detect(
    file: FileArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help=f"The folder for {SCORES}, {EVENTS} and {REPORT}.")],
    train_rows: Annotated[
        int | None, typer.Option(metavar="N", help="Learn what is normal from each site's first N rows.")
    ] = None,
    train_until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Learn from the rows before this time, such as 2024-03-31.")
    ] = None,
    train: Annotated[Path | None, typer.Option(metavar="FILE", help="Learn from another file.")] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(METHODS)}.")] = "auto",
    causal: Annotated[
        bool, typer.Option("--causal", help="Score each row from earlier rows only, as live monitoring must.")
    ] = False,
    budget: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share of normal rows that may raise an alarm. Lower it for fewer."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of methods that draw random numbers.")] = 0,
    **read_flags: Any,
) -> None:
    """Find and explain the faults in one file.

    With none of the --train options, normal behaviour is learnt from the file itself.
    """
    with _output_folder(out, inputs=[file] if train is None else [file, train]), progress_bars():
        from anomaly_core import detection
        from anomaly_core.model import DEFAULT_BUDGET

        found = detection.detect(
            file,
            train_rows=train_rows,
            train_until=train_until,
            train=train,
            method=method,
            causal=causal,
            budget=DEFAULT_BUDGET if budget is None else budget,
            seed=seed,
            **asdict(read_options(read_flags)),
        )
        _write_results(found, out, title=f"Incidents in {file.name}")
    for warning in found.warnings:
        note(f"warning: {warning}")
    _print_events(found)
    note(f"Wrote {SCORES} and {EVENTS} to {out}. The report is {out / REPORT}")


@contextmanager
def _output_folder(out: Path, inputs: Sequence[Path]) -> Iterator[None]:
    """Make sure that the results can be written, and take away any new folder again if the block fails."""
    made: list[Path] = []
    try:
        try:
            made = [folder for folder in (out, *out.parents) if not folder.exists()]
            _prepare(out, inputs)
        except OSError as error:
            raise InputError(f"--out {out}: cannot write there: {error.strerror}. Choose another folder.") from None
        yield
    except BaseException:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
        raise


def _prepare(out: Path, inputs: Sequence[Path]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file. Name a folder; it is made if it does not exist.")
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()
    for target in (out / name for name in OUTPUTS):
        if target.is_dir():
            raise InputError(f"--out {out}: {target} is a folder. Move it, or choose another --out.")
        for source in inputs:
            with suppress(OSError):  # one of the two does not exist, and the reader tells of a missing input
                if target.samefile(source):
                    raise InputError(f"--out {out}: the results would overwrite {source}. Choose another folder.")


def _write_results(found: Detection, out: Path, title: str) -> None:
    """No file takes its place until all three are written, so a failure leaves an earlier result whole."""
    from anomaly_core.report.incidents import write_report
    from anomaly_core.spreadsheet import write_csv

    with ExitStack() as pending:
        scores, events, report = (pending.enter_context(replacing(out / name)) for name in OUTPUTS)
        with scores.open("wb") as stream:  # given a path, pandas would take some names for addresses
            found.scores.to_parquet(stream, index=False)
        write_csv(found.events, events)
        write_report(report, found.sites, title=title, notes=found.notes)


def _print_events(found: Detection) -> None:
    from anomaly_core.reading.account import counted
    from anomaly_core.report.axes import number_text, period_text

    events, several_sites = found.events, len(found.sites) > 1
    scope = counted(len(found.scores), "row") + (f" at {len(found.sites):,} sites" if several_sites else "")
    if events.empty:
        print(f"No incidents in {scope}.")
        return
    cut = f" The {PRINTED_EVENTS} most severe:" if len(events) > PRINTED_EVENTS else ""
    print(f"{counted(len(events), 'incident')} in {scope}.{cut}\n")
    print_incidents(
        ["id", "severity", *["site"] * several_sites, "when", "kind", "what happened"],
        (
            [
                event.event_id,
                number_text(event.severity),
                *[event.site] * several_sites,
                period_text(event.start, event.end),
                event.kind,
                event.explanation,
            ]
            for event in events.head(PRINTED_EVENTS).itertuples()
        ),
    )
