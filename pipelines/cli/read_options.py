"""The flags of every command that reads a user's table: one for each field of `ReadOptions`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from anomaly_core.reading import ReadOptions

_FORMATS = "CSV or other text, Excel, Parquet, JSON, XML or ARFF; gzip or zip too."
FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help=_FORMATS)]
FilesArgument = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help=f"{_FORMATS} Several files, or a folder, are joined.")
]
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "time": (str, "COLUMN", "The time column; Date+Time for two; none to take the rows in order."),
    "site": (str, "COLUMN", "The column that names each row's site, or none."),
    "label": (str, "COLUMN", "The column that marks known faults, or none."),
    "timezone": (str, "ZONE", "The clock's zone, such as Europe/Berlin."),
    "time_format": (
        str,
        "FORMAT",
        "day-first, month-first, year-first, seconds, milliseconds, excel, or a pattern such as '%d/%m/%Y %H:%M'.",
    ),
    "sensor": (str, "COLUMN", "In a long table, the column that names the channel; or none."),
    "value": (str, "COLUMN", "In a long table, the column of readings."),
    "missing": (list[str], "MARK", "A mark that means no reading, such as -200. Repeatable."),
    "ignore": (list[str], "COLUMN", "A column to leave out. Repeatable."),
    "counters": (
        list[str],
        "COLUMN",
        "A cumulative channel, to read as its rise per step; or auto, or none. Repeatable.",
    ),
    "columns": (str, "A,B,...", "Names for the columns of a file without a header."),
    "header": (int, "LINE", "The line that holds the names; 0 if none does."),
    "separator": (str, "MARK", "What separates cells: a character, tab or space."),
    "decimal": (str, "MARK", "The decimal mark: '.' or ','."),
    "encoding": (str, "NAME", "The text's encoding, such as cp1252 or gbk."),
    "sheet": (str, "NAME", "The sheet of a workbook, the file in a zip archive, or the list in JSON or XML."),
    "unfold": (bool, "", "Whether time runs across the columns; --no-unfold reads each column as a channel."),
}


def with_flags(flags: Mapping[str, tuple[Any, str, str]]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer these flags in place of a command's `**keywords`, all but those that the command declares itself."""

    def add_to(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command, eval_str=True)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        more = [_parameter(name, *about) for name, about in flags.items() if name not in signature.parameters]
        command.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        return command

    return add_to


with_read_flags = with_flags(_FLAGS)


def _parameter(name: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    flag = name.replace("_", "-")
    flags = f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}"
    option = typer.Option(flags, metavar=metavar or None, help=text, show_default=False)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def read_options(arguments: Mapping[str, Any]) -> ReadOptions:
    """The reading options among a command's arguments."""
    from anomaly_core.reading import ReadOptions

    given = {name: arguments[name] for name in _FLAGS if name in arguments}
    if given.get("columns"):
        given["columns"] = given["columns"].split(",")
    return ReadOptions(**given)
