"""What each of a range of days holds, for showing in Dagster."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from anomaly_core.files import digest
from pipelines.monitoring.catalog import last_open_day
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.decisions import KEPT
from pipelines.monitoring.merging import sources_for, time_span
from pipelines.monitoring.site import all_sites
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records


def data_version(home: Home, step: str, first: str, last: str) -> str:
    """The same whenever the step's input on these days is."""
    return digest(
        [digest([getattr(site.days[date], step) for date in site.days_in(first, last)]) for site in all_sites(home)]
    )


def files_by_day(home: Home, days: Sequence[str]) -> dict[str, list[Record]]:
    """The latest first."""
    sources = [source for site in all_sites(home) for source in sources_for(site, days[0], days[-1])]
    sources.sort(key=lambda source: -source.receipt)
    found = {day: {one.receipt: one for one in sources if one.first[:10] <= day <= one.last[:10]} for day in days}
    return {day: [{"file": one.file, "sha256": one.sha256} for one in own.values()] for day, own in found.items()}


def counts_by_day(home: Home, days: Sequence[str]) -> dict[str, dict[str, int]]:
    counts = {day: {"sites": 0, "rows": 0, "alarms": 0} for day in days}
    for site in all_sites(home):
        for date in counts.keys() & site.days_with_readings:
            counts[date]["sites"] += 1
            counts[date]["rows"] += site.days[date].rows
            counts[date]["alarms"] += site.days[date].alarms
    return counts


def incidents_by_day(home: Home) -> dict[str, list[Record]]:
    """By the day on which they start, the most severe first."""
    found = defaultdict[str, list[Record]](list)
    for event in sorted(_records(home, "events"), key=lambda event: -event["severity"]):
        shown = {name: event[name] for name in ("event_id", "site", "start", "kind", "explanation")}
        found[date_of(event["start"])].append(shown)
    return found


def first_models_by_day(home: Home) -> dict[str, list[Record]]:
    """By the last day of their training."""
    found = defaultdict[str, list[Record]](list)
    for model in _records(home, "models"):
        if model["origin"] == "first":
            found[date_of(model["train_end"])].append({name: model[name] for name in ("site", "model_id", "method")})
    return found


def trials(home: Home) -> list[Record]:
    """The decisions on challengers that hold."""
    return [
        {name: one[name] for name in ("site", "first_day", "trigger", "outcome", "reason", "dagster_run_id")}
        for one in _records(home, "retraining")
        if one["challenger_id"] and one["outcome"] != KEPT and not one.get("superseded_at")
    ]


def champions(home: Home) -> list[Record]:
    return [model for model in _records(home, "models") if model["is_champion"]]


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
