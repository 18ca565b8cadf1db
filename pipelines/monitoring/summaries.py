"""What a range of days holds, for showing in Dagster."""

from collections.abc import Iterator
from heapq import nlargest

from anomaly_core.files import digest
from pipelines.monitoring.catalog import last_open_day
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.merging import sources_for, time_span
from pipelines.monitoring.site import all_sites
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records


def data_version(home: Home, step: str, first: str, last: str) -> str:
    """The same whenever the step's input on these days is."""
    return digest(
        [digest([getattr(site.days[date], step) for date in site.days_in(first, last)]) for site in all_sites(home)]
    )


def files_behind(home: Home, first: str, last: str) -> list[Record]:
    sources = {source.receipt: source for site in all_sites(home) for source in sources_for(site, first, last)}
    return [
        {"file": sources[number].file, "sha256": sources[number].sha256} for number in sorted(sources, reverse=True)
    ]


def champions(home: Home) -> list[Record]:
    return [model for model in _records(home, "models") if model["is_champion"]]


def worst_events(home: Home, first: str, last: str, count: int) -> list[Record]:
    within = (
        event
        for event in _records(home, "events")
        if date_of(event["start"]) <= last and date_of(event["end"]) >= first
    )
    worst = nlargest(count, within, key=lambda event: event["severity"])
    return [{name: event[name] for name in ("event_id", "site", "start", "kind", "explanation")} for event in worst]


def latest_readings(home: Home, first: str, last: str) -> dict[str, str]:
    """The time of each site's latest reading, where it falls on these days. One dated in the future does not count."""
    latest, newest = {}, last_open_day()
    for site in all_sites(home):
        day = max((date for date in site.days_with_readings if date <= newest), default="")
        if first <= day <= last:
            latest[site.name] = time_span(site, day, day)[1]
    return latest


def _records(home: Home, table: str) -> Iterator[Record]:
    return (record for path in sorted(home.lake.glob(f"{table}/*.parquet")) for record in read_records(path))
