"""The daily partitions: a day each, on the stretches that have readings."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import dagster as dg

from pipelines.monitoring.catalog import DAYS_AHEAD, last_open_day
from pipelines.monitoring.covered_days import open_stretches
from pipelines.store.home import Home

DAY = timedelta(days=1)


def daily_partitions(home: Home) -> dg.DailyPartitionsDefinition:
    stretches = open_stretches(home)
    edges = [[datetime.fromisoformat(day).replace(tzinfo=UTC) for day in stretch] for stretch in stretches]
    empty = [end + n * DAY for (_, end), (start, _) in pairwise(edges) for n in range(1, (start - end).days)]
    return dg.DailyPartitionsDefinition(
        start_date=stretches[0][0],
        end_date=None if stretches[-1][1] == last_open_day() else (edges[-1][1] + DAY).date().isoformat(),
        end_offset=1 + DAYS_AHEAD,
        exclusions=empty,
    )
