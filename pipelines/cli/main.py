"""The entry point: the list of commands, and the exit codes."""

import atexit
import errno
import gc
import os
import sys
from typing import Annotated

import typer

from anomaly_core import __version__
from anomaly_core.errors import InputError
from pipelines.cli import bench, console, datasets, detect, homes, ledger, live, notify, queries, reading, steering, ui
from pipelines.cli.standard_streams import prepared_streams
from pipelines.cli.terminal import note
from pipelines.store.home import DamagedFile

LONGEST_WINDOWS_PATH = 247  # of a folder; a file's may have 12 characters more
_LONG_PATH_MEND = ". The path may be too long for Windows. Choose a folder with a shorter one, or enable long paths."

app = typer.Typer(
    help="Find and explain faults in meter and sensor data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"plantwatch {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


for command in (
    reading.inspect,
    detect.detect,
    homes.demo,
    homes.init,
    homes.run,
    homes.withdraw,
    live.stream,
    live.serve,
    bench.bench,
    console.console,
    ui.ui,
    queries.sql,
    queries.audit,
    notify.notify,
    steering.mark,
    steering.retrain,
    steering.rollback,
):
    # Without a short help of its own, a command's line in the list is cut off.
    app.command(short_help=(command.__doc__ or "").partition("\n\n")[0])(command)
app.add_typer(datasets.datasets, name="datasets")
app.add_typer(ledger.ledger, name="ledger")


def main() -> None:
    # By default Python walks the libraries' million objects again and again, and once more as it exits.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    with prepared_streams():
        _run()


def _run() -> None:
    try:
        app()
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        pass  # the reader, such as `head`, has had enough
    except Exception as error:
        if _is_full_disk(error):
            note("error: The disk is full. Nothing is lost: make room, and give the same command again.")
        elif isinstance(error, OSError | DamagedFile):
            note(f"error: {error}{_LONG_PATH_MEND if _has_long_path(error) else ''}")
        else:
            raise
        sys.exit(1)


def _has_long_path(error: Exception) -> bool:
    """Windows says of such a path that it does not exist."""
    if sys.platform != "win32" or not isinstance(error, OSError) or isinstance(error, PermissionError):
        return False
    return any(len(str(name)) > LONGEST_WINDOWS_PATH for name in (error.filename, error.filename2))


def _is_full_disk(error: BaseException | None) -> bool:
    """SQLite, DuckDB and Arrow each have their own error for it, and Dagster and MLflow wrap those."""
    chain: list[BaseException] = []
    while error is not None and error not in chain:  # Dagster raises an asset's error again, which closes a loop
        chain.append(error)
        error = error.__cause__ or error.__context__
    signs = os.strerror(errno.ENOSPC), "disk is full", "not enough space on the disk"  # the last is Windows'
    return any(getattr(link, "errno", None) == errno.ENOSPC or sign in str(link) for link in chain for sign in signs)
