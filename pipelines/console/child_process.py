"""Long work in a process of its own, so that pages stay quick and a crash takes nothing else with it."""

import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from anomaly_core.errors import InputError
from anomaly_core.progress import watched_by
from pipelines.store.home import DamagedFile, Home

# Not a plain fork, which is unsafe beside the server's threads.
_CONTEXT: Any = multiprocessing.get_context("forkserver" if hasattr(os, "fork") else "spawn")


class WorkFailed(Exception):
    """The one argument is a message for the user."""


@dataclass(frozen=True)
class Step:
    task: str
    done: int = 0
    total: int = 0


def log_of(home: Home) -> Path:
    return home.root / "logs" / "console.log"


def preload(modules: list[str]) -> None:
    """Have these modules loaded once for all children, on a system that can fork."""
    if _CONTEXT.get_start_method() == "forkserver":
        _CONTEXT.set_forkserver_preload(modules)


class Child:
    """Calls `work`, whose output goes to the end of `log`."""

    def __init__(self, work: Callable[[], Any], log: Path, task: str) -> None:
        self.step = Step(task)
        self._log = log
        self._news, self._sender = _CONTEXT.Pipe(duplex=False)
        self._process = _CONTEXT.Process(target=_call, args=(work, log, self._sender))
        self._is_stopped = False

    def run(self) -> Any:
        """Keep `step` up to date until the work ends, and give its result."""
        self._log.parent.mkdir(exist_ok=True)
        with self._sender:
            self._process.start()
        if self._is_stopped:
            self.stop()
        try:
            while isinstance(news := self._news.recv(), Step):
                self.step = news
        except (EOFError, OSError):
            news = WorkFailed(f"The work was cut short, perhaps for lack of memory. See {self._log}.")
        finally:
            self._news.close()
            self._process.join()
        if isinstance(news, WorkFailed):
            raise news
        return news

    def stop(self) -> None:
        self._is_stopped = True
        if self._process.is_alive():
            self._process.kill()


def _call(work: Callable[[], Any], log: Path, parent: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server decides what Ctrl-C cuts short
    # New streams too: those of a Windows console cannot write to a file, and others may have a legacy code page.
    sys.stdout = sys.stderr = log.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
    for stream in (1, 2):
        os.dup2(sys.stdout.fileno(), stream)
    try:
        with watched_by(lambda *step: parent.send(Step(*step))):
            parent.send(work())
    except (InputError, DamagedFile, OSError) as error:
        parent.send(WorkFailed(str(error)))
    except KeyboardInterrupt:
        parent.send(WorkFailed("Its run was cancelled in Dagster."))
    except Exception as error:
        traceback.print_exc()
        parent.send(WorkFailed(f"It failed with {type(error).__name__}. See {log}."))
