"""What settings and verdicts say of a site. Models are applied with it as it stands, so an edit keeps their line."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from anomaly_core.errors import InputError
from anomaly_core.files import digest, write_text
from anomaly_core.knowledge import NOTHING, Knowledge
from anomaly_core.signals.days_off import DAY
from pipelines.monitoring.clock import shifted, zone_of
from pipelines.monitoring.site import Site, all_sites
from pipelines.monitoring.verdicts import NEW_NORMAL, verdicts
from pipelines.store.home import DamagedFile, Home
from pipelines.store.lake import read_records


def knowledge_of(site: Site) -> Knowledge:
    keywords = site.settings.known
    known = _parsed(json.dumps(keywords, default=str)) if keywords else NOTHING
    accepted = sorted(
        (mark["end"].replace(tzinfo=UTC).timestamp(), tuple(mark["other_channels"]))
        for mark in verdicts(site.home, site.name)
        if mark["verdict"] == NEW_NORMAL
    )
    return replace(known, accepted=tuple(accepted)) if accepted else known


@lru_cache(maxsize=256)
def _parsed(keywords: str) -> Knowledge:
    return Knowledge.of(**json.loads(keywords))


def stretches_within(knowledge: Knowledge, first: str, last: str) -> list[str]:
    """The holidays and excluded periods that may touch these days, on any clock, by their first day."""
    first, last = shifted(first, -1), shifted(last, 1)
    marked = [*(f"{days} off" for days in knowledge.days_off), *knowledge.exclude]
    return sorted(one for one in marked if one[:10] <= last and one.rpartition("/")[2][:10] >= first)


def knowledge_stamps(site: Site, dates: Sequence[str]) -> list[str]:
    """For each of these days, in order: a mark of all that is known and can bear on it. Empty if nothing is."""
    knowledge = knowledge_of(site)
    if not knowledge or not dates:
        return [""] * len(dates)
    accepted = [f"{datetime.fromtimestamp(second, UTC)} {others}" for second, others in knowledge.accepted]
    stretches = sorted([*stretches_within(knowledge, next(iter(site.days)), dates[-1]), *accepted])
    always = [knowledge.limits, knowledge.direction, knowledge.least_change, knowledge.drivers]
    marks = list(accumulate(stretches, digest, initial=digest(always) if any(always) else ""))
    starts = [one[:10] for one in stretches]
    return [marks[bisect_right(starts, shifted(date, 1))] for date in dates]


def excluded_days(site: Site) -> set[str]:
    """Those that mostly are."""
    if not (knowledge := knowledge_of(site)).exclude:
        return set()
    excluded = knowledge.diary(zone_of(site.timezone)).excluded
    starts = np.array([*site.days], "datetime64[s]").astype(float)
    shares = excluded.between(np.column_stack([starts, starts + DAY]).ravel())[::2] / DAY
    return {date for date, share in zip(site.days, shares, strict=True) if share > 0.5}


def knowledge_file(home: Home, knowledge_id: str) -> Path:
    return home.lake / "knowledge" / f"{knowledge_id}.json"


def keep_knowledge(site: Site) -> str | None:
    """Store what is known now, for audits, and give its id."""
    if not (state := knowledge_of(site).state()):
        return None
    if not knowledge_file(site.home, digest(state)).exists():
        write_text(knowledge_file(site.home, digest(state)), json.dumps(state, indent=1))
    return digest(state)


def kept_knowledge(home: Home, knowledge_id: str | None) -> Knowledge:
    if knowledge_id is None:
        return NOTHING
    state = json.loads(knowledge_file(home, knowledge_id).read_bytes())
    if digest(state) != knowledge_id:
        raise DamagedFile(knowledge_file(home, knowledge_id))
    return Knowledge.restore(state)


def misnamed_channels(home: Home) -> Iterator[str]:
    """A mistyped name would silently watch nothing. One under [monitoring] need be at only one site."""
    settings, everywhere = home.settings, set[str]()
    if not any(table.known for table in (settings.monitoring, *settings.sites.values())):
        return
    checks = []
    for site in all_sites(home):
        modelled = (name for model in read_records(site.file_in("models")) for name in model["channels"])
        if channels := {*site.heard, *modelled}:
            everywhere |= channels
            if site.name in settings.sites:
                checks.append((f'[sites."{site.name}"]', settings.sites[site.name], channels))
    for heading, table, channels in [*checks, ("[monitoring]", settings.monitoring, everywhere)] if everywhere else []:
        try:
            Knowledge.of(**table.known).check_channels(sorted(channels))
        except InputError as error:
            yield f"{home.settings_file.name}, {heading}: {error}"
