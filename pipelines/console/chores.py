"""Bringing a home up to date after what was done on a page: one piece of work at a time, for all that has gathered."""

import threading
from collections.abc import Callable
from functools import partial

from pipelines.console.child_process import Child, Step, WorkFailed, log_of
from pipelines.store.home import Home

GRACE_SECONDS = 20

Update = Callable[[Home, list[str], bool], None]  # given the sites with new verdicts, and whether to run


class Chores:
    def __init__(self, home: Home, update: Update) -> None:
        self.failure: str | None = None  # of the last piece of work
        self.is_a_run = False
        self._home, self._update = home, update
        self._sites, self._wants_run = set[str](), False
        self._child: Child | None = None
        self._worker: threading.Thread | None = None
        self._lock = threading.Lock()

    @property
    def step(self) -> Step | None:
        """None while there is nothing to do."""
        child = self._child
        return None if self._worker is None else child.step if child else Step("Starting")

    def after_verdict(self, site: str) -> None:
        with self._lock:
            self._sites.add(site)
            self._begin()

    def run_monitoring(self) -> None:
        with self._lock:
            self._wants_run = self.is_a_run = True
            self._begin()

    def close(self) -> None:
        """What is cut short loses nothing, and is done by the next run."""
        if worker := self._worker:
            worker.join(GRACE_SECONDS)
            with self._lock:
                self._sites, self._wants_run = set(), False
                if self._child:
                    self._child.stop()
            worker.join()

    def _begin(self) -> None:
        if self._worker is None:
            self.failure, self._worker = None, threading.Thread(target=self._work, daemon=True)
            self._worker.start()

    def _work(self) -> None:
        while child := self._next():
            try:
                child.run()
            except (WorkFailed, OSError) as failure:
                self.failure = str(failure)

    def _next(self) -> Child | None:
        with self._lock:
            if self._sites or self._wants_run:
                work = partial(self._update, self._home, sorted(self._sites), self._wants_run)
                self._child = Child(work, log_of(self._home), "Starting")
            else:
                self._child = self._worker = None
            self.is_a_run, self._sites, self._wants_run = self._wants_run, set(), False
            return self._child
