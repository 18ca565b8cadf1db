"""The class that a home's dagster.yaml names, so that it is in force in Dagster's own daemon and web server."""

from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from dagster._daemon import controller
from filelock import FileLock

from pipelines.orchestration.event_log import keeping_connections, store_together

BACKFILL_SECONDS = 3  # between the daemon's looks at backfills, and so until one starts, goes on or is cancelled
EVENTS_AT_ONCE = 100
_page_of_days = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys


def _page_within_end(self: dg.TimeWindowPartitionsDefinition, context: Any, *arguments: Any, **keywords: Any) -> Any:
    """Dagster pages back from today even where the partitions end earlier, which leaves its plots empty."""
    if self.end and self.end < context.effective_dt:
        context = context.updated(self.end, None)
    return _page_of_days(self, context, *arguments, **keywords)


class HomeInstance(dg.DagsterInstance):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        controller.DEFAULT_DAEMON_INTERVAL_SECONDS = BACKFILL_SECONDS  # Dagster has no setting for its 30
        dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = _page_within_end  # type: ignore[method-assign]
        if isinstance(log := self.event_log_storage, SqliteEventLogStorage):
            log.__dict__["store_event_batch"] = partial(store_together, log)

    def _get_event_batch_size(self) -> int:
        return EVENTS_AT_ONCE

    def create_run(self, **keywords: Any) -> dg.DagsterRun:
        with keeping_connections():  # it stores an event for each asset and day that the run is to cover
            return super().create_run(**keywords)

    def update_backfill(self, partition_backfill: PartitionBackfill) -> None:
        """The daemon reads a backfill and writes it back whole, which would undo a Cancel that came in between."""
        with FileLock(Path(self.root_directory) / "backfills.lock"):
            stored, new = self.get_backfill(partition_backfill.backfill_id), partition_backfill
            if stored and (stored.status, new.status) == (BulkActionStatus.CANCELING, BulkActionStatus.REQUESTED):
                new = new.with_status(stored.status)
            super().update_backfill(new)

    @staticmethod
    def config_schema() -> dict[str, Any]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Any:
        return InstanceRef.config_defaults(base_dir)
