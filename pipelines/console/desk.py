"""What all the pages share: the home, what is remembered of it, and the work that is under way."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from heapq import nlargest

from pipelines.console.child_process import Child, log_of
from pipelines.console.chores import Chores, Update
from pipelines.console.snapshot import Lookout
from pipelines.console.trace_store import TraceStore
from pipelines.console.tryouts import Tryouts
from pipelines.monitoring.site import Site, load_site
from pipelines.store.home import Home

LOOK_SECONDS = 5
MANY_READINGS, MOST_PREPARED = 500_000, 16  # such a site's first chart would be slow, so some are read beforehand


@dataclass(frozen=True)
class Commands:
    """What needs Dagster, and so comes from a higher layer. Each is called in a child process."""

    update: Update
    audit_page: Callable[[Home, str], str]


class Desk:
    def __init__(self, home: Home, commands: Commands) -> None:
        self._root, self._commands, self._auditing = home.root, commands, threading.Lock()
        self.lookout, self.traces = Lookout(home), TraceStore()
        self.chores, self.tryouts = Chores(self.home, commands.update), Tryouts(log_of(home))

    @property
    def home(self) -> Home:
        """A new one each time, as a `Home` keeps the settings that it first read."""
        return Home(self._root)

    def site(self, name: str) -> Site:
        return load_site(self.home, name)

    def audit_page(self, event_id: str) -> str:
        with self._auditing:  # one at a time, as each scores its days again
            return Child(partial(self._commands.audit_page, self.home, event_id), log_of(self.home), "Auditing").run()

    @contextmanager
    def attended(self) -> Iterator[None]:
        """Keep up with runs between requests, and end all work with the block."""
        stop = threading.Event()
        thread = threading.Thread(target=self._keep_up, args=(stop,), daemon=True)
        self.lookout.look_at_all()
        thread.start()
        try:
            yield
        finally:
            stop.set()
            self.tryouts.close()
            self.chores.close()
            thread.join()

    def _keep_up(self, stop: threading.Event) -> None:
        prepared: list[object] = []
        while not stop.is_set():
            try:
                snapshot = self.lookout.look_at_all()
                _ = snapshot.incidents
                largest = nlargest(MOST_PREPARED, snapshot.sites.values(), key=lambda site: site.readings)
                for site in (one for one in largest if one.readings > MANY_READINGS and one not in prepared):
                    self.traces.prepare(self.site(site.name), stop)
                prepared = [*largest]
            except Exception:  # the page that needs the same file will name the cause
                logging.getLogger(__name__).debug("The home could not be read ahead.", exc_info=True)
            stop.wait(LOOK_SECONDS)
