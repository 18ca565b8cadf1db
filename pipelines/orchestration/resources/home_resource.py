"""The home, as assets and sensors receive it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import dagster as dg

from pipelines.orchestration.cancelling import heeding_cancel
from pipelines.orchestration.event_log import keeping_connections
from pipelines.orchestration.runs import marked_alive
from pipelines.store.home import Home, open_home


class HomeResource(dg.ConfigurableResource):
    """The folder of settings, data and models; by default the one that PLANTWATCH_HOME names."""

    path: str | None = None

    def open(self) -> Home:
        return open_home(self.path)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        if context.run is None or context.instance is None:
            yield self
        else:
            run_id = context.run.run_id
            with marked_alive(self.open(), run_id), keeping_connections(), heeding_cancel(context.instance, run_id):
                yield self
