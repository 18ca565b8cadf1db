"""The entry point: the list of commands, and the exit codes."""

import os
import sys

import typer

from anomaly_core.errors import InputError
from pipelines.cli import bench, detect, monitoring, queries, reading, retraining, ui
from pipelines.cli.console import note

app = typer.Typer(
    help="Find and explain faults in meter and sensor data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    reading.inspect,
    detect.detect,
    monitoring.demo,
    monitoring.init,
    monitoring.run,
    bench.bench,
    ui.ui,
    queries.sql,
    queries.audit,
    retraining.mark,
    retraining.retrain,
    retraining.rollback,
):
    app.command()(command)


def main() -> None:
    try:
        app()
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough; keep Python's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        note(f"error: {error}")
        sys.exit(1)
