"""The `readings` table: a site's files, merged."""

from collections.abc import Sequence

from anomaly_core.series import Series
from pipelines.monitoring.heard import note_readings
from pipelines.monitoring.merging import SCHEMA, Grid, merge
from pipelines.monitoring.months import read_days, write_days
from pipelines.monitoring.site import Site, unbroken_runs


def stale_readings(site: Site) -> list[str]:
    return [date for date, day in site.days.items() if day.readings != day.received]


def write_readings(site: Site, days: Sequence[str]) -> int:
    written = 0
    for run in unbroken_runs(days, site.days):
        table = (grid := merge(site, run[0], run[-1])).table(site.name)
        with site.stamping("readings", {date: site.days[date].received for date in run}):
            write_days(site.folder_in("readings"), run, table, site.days)
            note_readings(site, grid, run[0], run[-1])
        written += len(table)
    return written


def stored_readings(site: Site, first: str, last: str) -> Grid:
    return Grid.of_table(read_days(site.folder_in("readings"), first, last, SCHEMA))


def current_series(site: Site, first: str, last: str) -> Series:
    """These days' readings, written first where stale: no result may depend on the order in which days are run."""
    write_readings(site, [date for date in stale_readings(site) if first <= date <= last])
    return stored_readings(site, first, last).series(site.name, site.timezone)
