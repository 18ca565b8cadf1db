"""What is amiss in a home now, besides its incidents."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from anomaly_core.errors import nearest
from anomaly_core.file_names import site_of_file
from pipelines.monitoring import inbox
from pipelines.monitoring.clock import site_times
from pipelines.monitoring.heard import lost_sensors
from pipelines.monitoring.merging import time_span
from pipelines.monitoring.models import model_records, reigns
from pipelines.monitoring.quieting import MISSING
from pipelines.monitoring.receipts import receipt_file
from pipelines.monitoring.site import Site, all_sites, load_site
from pipelines.monitoring.site_knowledge import misnamed_channels
from pipelines.monitoring.told import told_of
from pipelines.monitoring.verdicts import NEW_NORMAL, verdicts
from pipelines.store.home import Home
from pipelines.store.lake import read_records
from pipelines.store.settings import matches

FRESH = timedelta(days=7)  # a home is fed live if some site's latest reading was no older than this when it came
BACKLOG_SECONDS = 60
NEW_SENSOR = "new sensor"


@dataclass(frozen=True)
class Concern:
    """Its `kind`, `site` and `subject` say which it is. The sentence may change while it lasts."""

    kind: str
    site: str | None
    subject: str
    sentence: str
    when_over: str | None
    known_up_to: float | None = None  # the severity of an incident that has said as much already
    is_sure: bool = True  # if not, it may go on but is not raised


class _Reading(NamedTuple):
    at: datetime
    zone: str | None

    def __str__(self) -> str:
        return f"{site_times(np.array([self.at], 'datetime64[us]'), self.zone)[0]:%Y-%m-%d %H:%M}"


def concerns(home: Home) -> Iterator[Concern]:
    latest, of_sensors = {}, list[Concern]()
    for site in all_sites(home):
        if days := site.days_so_far:
            latest[site.name] = _Reading(datetime.fromisoformat(time_span(site, days[-1], days[-1])[1]), site.timezone)
            of_sensors += _sensors(site)
    yield from _silent_sites(home, latest)
    yield from of_sensors
    names = set(latest)
    for name, reason in inbox.refusals(home).items():
        owner = site_of_file(name) if site_of_file(name) in names else None
        yield Concern("file set aside", owner, name, f"Set aside: {reason}", f"{name} is no longer set aside.")
    for mistake in (*misnamed_channels(home), *_misnamed_sites(home, names)):
        yield Concern("mistaken setting", None, mistake, mistake, "A setting that was mistaken is no longer so.")


def _misnamed_sites(home: Home, names: set[str]) -> Iterator[str]:
    for number, entry in enumerate(home.settings.services.notify, start=1):
        for pattern in entry.sites:
            if names and not any(matches(name, pattern) for name in names):
                mend = nearest(pattern, sorted(names), "sites")
                yield f"Entry {number} of notify names {pattern!r}, which matches no site. {mend}"


def _silent_sites(home: Home, latest: Mapping[str, _Reading]) -> Iterator[Concern]:
    newest = sorted(latest, key=lambda name: latest[name].at)[-5:]
    is_live = any(_came_fresh(load_site(home, name), latest[name].at) for name in newest)
    # Files that have lain in the inbox while Plantwatch was stopped may hold what seems to be missing.
    unread = {
        site_of_file(one.name) for one in inbox.arrivals(home, inbox.Seen.load(home)) if one.quiet_for > BACKLOG_SECONDS
    }
    for name, last in latest.items():
        # Times without a zone are taken to be on this machine's clock.
        clock = datetime.now(UTC if last.zone else None).replace(tzinfo=None)
        present = clock if is_live else min(clock, latest[newest[-1]].at)
        if present - last.at > timedelta(hours=home.settings.for_site(name).silent_hours):
            others = "" if is_live else ", while other sites have"
            sentence = f"Site {name!r} has sent no reading since {last}{others}."
            over, is_sure = f"Site {name!r} is no longer silent.", unread <= latest.keys() - {name}
            yield Concern("silent site", name, "", sentence, over, is_sure=is_sure)


def _came_fresh(site: Site, latest: datetime) -> bool:
    first = min(source.receipt for source in site.sources if source.last >= latest.isoformat())
    received = read_records(receipt_file(site.home, first))[0]["received_at"]
    return bool(received - latest <= max(FRESH, timedelta(hours=2 * min(site.settings.silent_hours, 24 * 90))))


def _sensors(site: Site) -> Iterator[Concern]:
    lost = lost_sensors(site)
    for name, last in lost.items():
        marks = [mark for mark in verdicts(site.home, site.name) if mark["verdict"] == NEW_NORMAL]
        if any(name in mark["amiss"] and mark["kind"] == MISSING and mark["end"] > last for mark in marks):
            continue
        told = [one for one in told_of(site) if name in one.channels and one.kind == MISSING and one.end > last]
        known_up_to = max((one.highest_severity for one in told), default=None)
        sensor = f"Sensor {name!r} at site {site.name!r}"
        sentence = f"{sensor} has sent no reading since {_Reading(last, site.timezone)}, while others there have."
        yield Concern("lost sensor", site.name, name, sentence, f"{sensor} is no longer missed.", known_up_to)
    line = reigns(site)
    if champion := line and model_records(site).get(line[-1].model_id):
        for name in sorted(site.heard.keys() - {*champion["channels"], *lost}):
            sensor = f"Sensor {name!r} at site {site.name!r}"
            sentence = f"{sensor} is stored, but not scored until a model that knows it is promoted."
            yield Concern(NEW_SENSOR, site.name, name, sentence, f"{sensor} no longer waits for a model.")
