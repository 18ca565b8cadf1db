"""The `inspect` command: how a user's table is read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipelines.cli.read_options import FilesArgument, read_options, with_read_flags
from pipelines.cli.standard_streams import print_csv
from pipelines.cli.terminal import note, print_table, printable

if TYPE_CHECKING:
    from anomaly_core.series import Series


@with_read_flags
def inspect(
    files: FilesArgument,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print only the table as read; notes go to standard error.")
    ] = False,
    **read_flags: Any,
) -> None:
    """Show how files are read: every guess, and every row that is dropped or changed."""
    from anomaly_core.reading import read

    reading = read(files, read_options(read_flags))
    if csv:
        for sentence in reading.notes:
            note(sentence)
        _print_readings(reading.series)
        return
    _print_list("Read as", [sentence for sentence in reading.notes if sentence not in reading.warnings])
    _print_list("Dropped or changed", reading.warnings or ["Nothing."])
    print_table(["site", "rows", "first", "last", "usual step", "gaps", "labelled"], map(_site_row, reading.series))
    print()
    print_table(
        ["site", "channel", "readings", "missing", "lowest", "median", "highest", ""],
        (row for series in reading.series for row in _channel_rows(series)),
    )


def _print_list(title: str, sentences: list[str]) -> None:
    print(title, *(f"  {printable(sentence)}" for sentence in sentences), "", sep="\n")


def _print_readings(sites: list[Series]) -> None:
    import pandas as pd

    frame = pd.concat(
        [pd.DataFrame(series.values, columns=list(series.channels)) for series in sites], ignore_index=True
    )
    times = sites[0].timestamps.append([series.timestamps for series in sites[1:]])
    frame.insert(
        0, "timestamp", times.tz_convert("UTC") if getattr(times, "tz", None) else times, allow_duplicates=True
    )
    names = pd.Index([series.site for series in sites]).repeat([len(series) for series in sites])
    frame.insert(0, "site", names, allow_duplicates=True)
    if any(series.labels is not None for series in sites):
        marks = ([None] * len(one) if one.labels is None else one.labels.tolist() for one in sites)
        labels = pd.array([flag for own in marks for flag in own], "Int8")
        frame.insert(frame.shape[1], "label", labels, allow_duplicates=True)
    print_csv(frame)


def _site_row(series: Series) -> list[object]:
    step = gaps = None
    if series.has_clock and len(series) > 1:
        steps = series.timestamps[1:] - series.timestamps[:-1]
        usual = steps.sort_values()[(len(steps) - 1) // 2]
        step, gaps = _duration(usual.total_seconds()), f"{(steps > 1.5 * usual).sum():,}"
    labelled = None if series.labels is None else f"{series.labels.sum():,} ({series.labels.mean():.1%})"
    return [series.site, f"{len(series):,}", series.timestamps[0], series.timestamps[-1], step, gaps, labelled]


def _duration(seconds: float) -> str:
    units = [("d", 86_400), ("h", 3_600), ("min", 60)]
    unit, length = next(((unit, length) for unit, length in units if seconds % length == 0), ("s", 1))
    return f"{seconds / length:g} {unit}"


def _channel_rows(series: Series) -> Iterator[list[object]]:
    import numpy as np

    for channel, values in zip(series.channels, series.values.T, strict=True):
        present = values[~np.isnan(values)]
        row: list[object] = [series.site, channel, f"{len(present):,}", f"{len(values) - len(present):,}"]
        if not len(present):
            yield [*row, None, None, None, "empty"]
            continue
        lowest, median, highest = np.quantile(present, [0, 0.5, 1], method="lower")
        yield [*row, f"{lowest:.6g}", f"{median:.6g}", f"{highest:.6g}", "constant" if lowest == highest else None]
