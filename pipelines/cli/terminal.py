"""What commands show: results on standard output, notes and progress on standard error."""

import os
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from anomaly_core.progress import watched_by
from pipelines.cli.standard_streams import ESCAPING, as_shown


def printable(text: object) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def command_line(*words: str) -> str:
    """As it would be typed, on Windows in PowerShell."""
    if sys.platform != "win32":
        return shlex.join(words)
    line = subprocess.list2cmdline(words)
    return f"& {line}" if line.startswith('"') else line  # or the program's name would be taken for a text


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, wrapped to fit a terminal but never cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(as_shown(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*("" if cell is None else as_shown(printable(cell)) for cell in row))
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_incidents(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose last column is a sentence. A terminal has no room for that, so there it goes under its row."""
    if not sys.stdout.isatty():
        print_table(header, rows)
        return
    width = shutil.get_terminal_size().columns
    for identity, severity, *facts, sentence in rows:
        print(printable("  ".join([f"{identity}  {header[1]} {severity}", *map(str, facts)])))
        print(textwrap.fill(printable(sentence), width, initial_indent="    ", subsequent_indent="    "))


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show a bar for each task that `anomaly_core.progress.tracked` reports, while the block runs."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    if not sys.stderr.isatty():
        yield
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # A handle of our own, as Dagster points standard error at its log while a run lasts.
    terminal = open(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding, errors=ESCAPING)  # noqa: SIM115, PTH123
    bars = Progress(*columns, console=Console(file=terminal), transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def show(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(printable(task), total=total)
        bars.update(tasks[task], completed=done, total=total, visible=done < total)

    with terminal, bars, watched_by(show):
        yield
