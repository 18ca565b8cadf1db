"""The `local_patterns` table: the outline of each event, taken again only when the event or its rows change."""

from collections.abc import Iterator

from anomaly_core.cross_site.local import local_pattern
from anomaly_core.files import digest
from anomaly_core.progress import tracked
from pipelines.cross_site import step_notes
from pipelines.cross_site.step_notes import LOCAL
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import date_of, stored_times
from pipelines.monitoring.event_tables import finding, stored_events
from pipelines.monitoring.readings import stored_readings
from pipelines.monitoring.scores import as_scored, stored_scores
from pipelines.monitoring.site import Site, editing_site
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records, write_records


class SitesFailed(RuntimeError):
    """The other sites were done."""


def write_local_patterns(home: Home) -> int:
    """Returns how many are new or changed."""
    with home.lock(LOCAL):
        if step_notes.is_done(home, LOCAL):
            return 0
        inputs, changed, failures = step_notes.inputs_of(home, LOCAL), 0, []
        for name in tracked(load_catalog(home).sites, "Outlining events"):
            try:
                with editing_site(home, name) as site:
                    changed += _write(site)
            except Exception as error:
                failures.append(f"site {name!r}: {type(error).__name__}: {error}")
        step_notes.note(home, LOCAL, None if failures else inputs)
    if failures:
        raise SitesFailed("; ".join(failures))
    return changed


def _write(site: Site) -> int:
    events = [event for event in stored_events(site) if not event["quieted_by"]]
    stamps = [_stamp(site, event) for event in events]
    try:
        known = {row["stamp"]: row for row in read_records(site.file_in(LOCAL))}
    except Exception:  # it is derived, so a damaged file is simply made again
        known = {"": {}}
    if stamps == list(known):
        return 0
    stale = {stamp: event for stamp, event in zip(stamps, events, strict=True) if stamp not in known}
    known |= {row["stamp"]: row for row in _outlined(site, stale)}
    write_records(site.file_in(LOCAL), [known[stamp] for stamp in stamps if stamp in known])
    return len(stale)


def _stamp(site: Site, event: Record) -> str:
    days = [site.days[date] for date in site.days_in(date_of(event["start"]), date_of(event["end"]))]
    return digest(repr(finding(event)), [(day.readings, day.scores) for day in days])


def _outlined(site: Site, events: dict[str, Record]) -> Iterator[Record]:
    if not events:
        return
    first, last = (pick(date_of(e[edge]) for e in events.values()) for pick, edge in ((min, "start"), (max, "end")))
    readings = stored_readings(site, first, last).series(site.name, site.timezone)
    series, scored = as_scored(site, readings, stored_scores(site, first, last))
    times, residuals = stored_times(series.timestamps), scored.as_judged(series).values - scored.expected
    moments = times.astype(object)
    for stamp, event in events.items():
        rows = slice(moments.searchsorted(event["start"]), moments.searchsorted(event["end"], "right"))
        if rows.start == rows.stop or event["top_channel"] not in series.channels:
            continue  # its readings were taken back, and it goes when its days are computed again
        pattern = local_pattern(
            site.name,
            event["event_id"],
            times[rows],
            residuals[rows, series.channels.index(event["top_channel"])],
            kind=event["kind"],
            channel=event["top_channel"],
            only_channel=bool((scored.spread[rows] >= 0).any(axis=0).sum() == 1),
        )
        yield pattern.model_dump(exclude={"level", "digest", "location"}) | {"stamp": stamp}
