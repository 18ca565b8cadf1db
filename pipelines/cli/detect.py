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
from anomaly_core.files import replacing_together
from anomaly_core.held_files import require_free
from pipelines.cli.knowledge_flags import knowledge_keywords, with_knowledge_flags
from pipelines.cli.read_options import FilesArgument, read_options, with_read_flags
from pipelines.cli.terminal import note, print_incidents, progress_bars

if TYPE_CHECKING:
    from anomaly_core import Detection, PlantModel

SCORES, EVENTS, REPORT = OUTPUTS = ("scores.parquet", "events.csv", "report.html")
PRINTED_EVENTS = 10


@with_read_flags
@with_knowledge_flags
def detect(
    files: FilesArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help=f"The folder for {SCORES}, {EVENTS} and {REPORT}.")],
    train_rows: Annotated[
        int | None, typer.Option(metavar="N", help="Learn what is normal from each site's first N rows.")
    ] = None,
    train_until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Learn from the rows before this time, such as 2024-03-31.")
    ] = None,
    train: Annotated[Path | None, typer.Option(metavar="FILE", help="Learn from another file.")] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of: {', '.join(METHODS)}, pyod:NAME. Default: auto.")
    ] = None,
    causal: Annotated[
        bool, typer.Option("--causal", help="Score each row from earlier rows only, as live monitoring must.")
    ] = False,
    budget: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share of normal rows that may raise an alarm. Lower it for fewer."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of methods that draw random numbers. Default: 0.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Score with this saved model, going on from the rows it has seen."),
    ] = None,
    save_model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save a model that goes on from the end of this file.")
    ] = None,
    **flags: Any,
) -> None:
    """Find and explain the faults in a file, or in several that belong together.

    With none of the --train options, and no --model, normal behaviour is learnt from the file itself.
    """
    learning: dict[str, Any] = {"train_rows": train_rows, "train_until": train_until, "train": train}
    learning |= {"method": method, "budget": budget, "seed": seed}
    inputs = files if train is None else [*files, train]
    with ExitStack() as stack:
        stack.enter_context(_output_folder("--out", out, inputs))
        for name in OUTPUTS:
            require_free(out / name)
        if save_model is not None:
            stack.enter_context(_output_folder("--save-model", save_model, inputs))
        stack.enter_context(progress_bars())
        if model is None:
            found, kept = _learn_and_search(files, learning, flags, causal=causal, keeps_model=save_model is not None)
        else:
            found, kept = _search_with(model, files, learning, flags)
        _write_results(found, out)
        if save_model is not None and kept is not None:
            kept.save(save_model)  # last, so that rows whose results were lost can be scored again
    for warning in found.warnings:
        note(f"warning: {warning}")
    _print_events(found)
    note(f"Wrote {SCORES} and {EVENTS} to {out}. The report is {out / REPORT}")


def _learn_and_search(
    files: list[Path], learning: dict[str, Any], flags: dict[str, Any], *, causal: bool, keeps_model: bool
) -> tuple[Detection, PlantModel | None]:
    from anomaly_core.detection.calls import detect_by
    from anomaly_core.detection.site_models import Recipe
    from anomaly_core.knowledge import Knowledge

    given = {name: value for name, value in learning.items() if value is not None}
    recipe = Recipe(Knowledge.of(**knowledge_keywords(flags)), read_options(flags), **given)
    return detect_by(recipe, files, causal=causal, keeps_model=keeps_model)


def _search_with(
    folder: Path, files: list[Path], learning: dict[str, Any], flags: dict[str, Any]
) -> tuple[Detection, PlantModel]:
    from anomaly_core.detection import load

    for name, value in (learning | knowledge_keywords(flags)).items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is for learning, and the model in {folder} has learnt already. "
                "Leave it out, or give it with --save-model to make a new model."
            )
    model = load(folder)
    changes = {name: value for name, value in asdict(read_options(flags)).items() if flags[name] not in (None, [], ())}
    return model.detect(files, **changes), model


@contextmanager
def _output_folder(flag: str, out: Path, inputs: Sequence[Path]) -> Iterator[None]:
    """Make sure that the results can be written, and take away any new folder again if the block fails."""
    made: list[Path] = []
    try:
        try:
            made = [folder for folder in (out, *out.parents) if not folder.exists()]
            _prepare(flag, out, inputs)
        except OSError as error:
            raise InputError(f"{flag} {out}: cannot write there: {error.strerror}. Choose another folder.") from None
        yield
    except BaseException:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
        raise


def _prepare(flag: str, out: Path, inputs: Sequence[Path]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{flag} {out} is a file. Name a folder; it is made if it does not exist.")
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()
    for folder in inputs:
        if folder.is_dir() and out.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{flag} {out} is inside {folder}, where results would be read as data. Choose another.")
    for target in (out / name for name in OUTPUTS):
        if target.is_dir():
            raise InputError(f"{flag} {out}: {target} is a folder. Move it, or choose another {flag}.")
        for source in inputs:
            with suppress(OSError):  # one of the two does not exist, and the reader tells of a missing input
                if target.samefile(source):
                    raise InputError(f"{flag} {out}: the results would overwrite {source}. Choose another folder.")


def _write_results(found: Detection, out: Path) -> None:
    """A failure leaves an earlier result whole."""
    from anomaly_core.spreadsheet import write_csv

    with replacing_together([out / name for name in OUTPUTS]) as (scores, events, report):
        with scores.open("wb") as stream:  # given a path, pandas would take some names for addresses
            found.scores.to_parquet(stream, index=False)
        write_csv(found.events, events)
        found.report(report)


def _print_events(found: Detection) -> None:
    from anomaly_core.report.axes import number_text, period_text

    events, several_sites = found.events, len(found.sites) > 1
    if events.empty:
        print(found.summary())
        return
    cut = f" The {PRINTED_EVENTS} most severe:" if len(events) > PRINTED_EVENTS else ""
    print(f"{found.summary()}{cut}\n")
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
