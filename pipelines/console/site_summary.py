"""What the console keeps in memory of one site."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from pipelines.monitoring.clock import Times, site_times
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.merging import time_span
from pipelines.monitoring.site import WARMUP, Site
from pipelines.store.lake import Record

_STORED = pa.schema(
    dict.fromkeys(("event_id", "site", "kind", "status", "channels", "top_channel", "explanation"), pa.string())
    | dict.fromkeys(("group_id", "quieted_by"), pa.string())
    | dict.fromkeys(("start", "end"), pa.timestamp("us"))
    | dict.fromkeys(("severity", "observed", "expected", "excess"), pa.float64())
)


@dataclass(frozen=True, eq=False)
class SiteSummary:
    name: str
    timezone: str | None
    rows: int
    readings: int  # at most
    span: tuple[np.datetime64, np.datetime64] | None  # of its readings, in stored times
    days: Times  # those with readings
    is_scored: NDArray[np.bool_]  # for each of them
    events: pa.Table
    former_ids: frozenset[str]  # of events that a correction has removed, to which old messages still link

    @classmethod
    def of(cls, site: Site) -> "SiteSummary":
        days, events = site.days_so_far, stored_events(site)
        edges = time_span(site, days[0], days[-1]) if days else None
        return cls(
            name=site.name,
            timezone=site.timezone,
            rows=(rows := sum(day.rows for day in site.days.values())),
            readings=rows * max(len(site.heard), 1),
            span=edges and (np.datetime64(edges[0], "us"), np.datetime64(edges[1], "us")),
            days=np.array(days, "datetime64[D]"),
            is_scored=np.array([WARMUP not in (site.days[date].scores or WARMUP) for date in days], bool),
            events=events_table(events, site.timezone),
            former_ids=_ids_in(site.file_in("event_history")) - {event["event_id"] for event in events},
        )


def events_table(events: list[Record], timezone: str | None) -> pa.Table:
    """With the zone, and with `local_start` and `local_end` on its clock."""
    table = pa.Table.from_pylist(events, _STORED)
    for edge in ("start", "end"):
        local = site_times(table[edge].to_numpy(), timezone).tz_localize(None)
        table = table.append_column(f"local_{edge}", pa.array(local.to_numpy()))
    return table.append_column("timezone", pa.repeat(timezone or "", len(table)))


def _ids_in(path: Path) -> frozenset[str]:
    try:
        with pq.ParquetFile(path) as file:
            return frozenset(file.read(["event_id"], use_threads=False)["event_id"].to_pylist())
    except (FileNotFoundError, pa.ArrowInvalid):
        return frozenset()
