"""Which faults are planted where, and how many of them a list of events found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from anomaly_core.simulation.station import PUMP_CHANNELS

FAULT_FREE_DAYS = 28
HOURS_BY_KIND = {  # the shortest and the longest that a fault lasts
    "spike": (1, 2),
    "dip": (1, 3),
    "stuck": (10, 30),
    "level shift": (10, 36),
    "drift": (24, 44),
    "noise": (10, 24),
    "broken correlation": (12, 30),
    "missing data": (8, 20),
}
_SLOT_HOURS = 7 * 24  # each site has one fault in each slot
_MARGIN_HOURS = 12  # healthy at both ends of a slot, so that faults never run together
_LARGEST_LAG_HOURS = 3  # between the sites that share a fault
_SHARED_EVERY = 3  # slots
_SHORTEST_SLOT_HOURS = 2 * _MARGIN_HOURS + _LARGEST_LAG_HOURS + max(hours for _, hours in HOURS_BY_KIND.values())
LONGEST_OVERHANG = pd.Timedelta(hours=24)


@dataclass(frozen=True)
class PlantedFault:
    """A known fault, from `start` to `end` inclusive. Faults that hit several sites together share a `group`."""

    site: str
    start: pd.Timestamp
    end: pd.Timestamp
    kind: str
    channels: tuple[str, ...]
    group: int | None = None


class Tally(NamedTuple):
    found: int
    planted: int
    false_alarms: int


def plan_faults(sites: Sequence[str], timestamps: pd.DatetimeIndex, rng: np.random.Generator) -> list[PlantedFault]:
    """About one fault a week at each site after the fault-free days, in time order."""
    first, last = FAULT_FREE_DAYS * 24, len(timestamps)
    if last - first < _SHORTEST_SLOT_HOURS:
        return []
    edges = np.linspace(first, last, max(1, (last - first) // _SLOT_HOURS) + 1).astype(int)
    kinds = _dealt(list(HOURS_BY_KIND), rng)
    faults = []
    for slot, (opens, closes) in enumerate(pairwise(edges)):
        order = [sites[index] for index in rng.permutation(len(sites))]
        sharing = rng.integers(2, len(sites) + 1) if slot % _SHARED_EVERY == 0 and len(sites) > 1 else 1
        for struck in [order[:sharing], *([site] for site in order[sharing:])]:
            kind, channel = next(kinds), PUMP_CHANNELS[rng.integers(len(PUMP_CHANNELS))]
            hours = rng.integers(*HOURS_BY_KIND[kind], endpoint=True)
            latest = closes - _MARGIN_HOURS - _LARGEST_LAG_HOURS - hours
            onset = rng.integers(opens + _MARGIN_HOURS, latest, endpoint=True)
            group = slot // _SHARED_EVERY + 1 if len(struck) > 1 else None
            for site in struck:
                row = onset + rng.integers(_LARGEST_LAG_HOURS, endpoint=True)
                faults.append(PlantedFault(site, timestamps[row], timestamps[row + hours - 1], kind, (channel,), group))
    return sorted(faults, key=lambda fault: (fault.start, fault.site))


def tally(faults: Sequence[PlantedFault], events: pd.DataFrame) -> Tally:
    """Count the faults that `events` (site, start, end) found, and the events that found none.

    An event finds a fault if it is at the same site, overlaps it, and reaches no more than a day beyond either end.
    An alarm that never stops therefore finds nothing. Times are compared as the site's clock shows them.
    """
    if events.empty:
        return Tally(0, len(faults), 0)
    start, end = (pd.DatetimeIndex(events[column]).tz_localize(None) for column in ("start", "end"))
    site = events["site"].to_numpy()
    finds = np.zeros((len(faults), len(events)), dtype=bool)
    for row, fault in enumerate(faults):
        overlaps = (start <= fault.end) & (end >= fault.start)
        keeps_close = (start >= fault.start - LONGEST_OVERHANG) & (end <= fault.end + LONGEST_OVERHANG)
        finds[row] = (site == fault.site) & overlaps & keeps_close
    return Tally(int(finds.any(axis=1).sum()), len(faults), int((~finds.any(axis=0)).sum()))


def tally_shared(faults: Sequence[PlantedFault], members: pd.DataFrame) -> Tally:
    """Count the shared faults that `members` (pattern_id, site, start, end) found, and the patterns that found none.

    A pattern finds a shared fault if every one of its events finds that fault at its own site.
    """
    groups = [[f for f in faults if f.group == group] for group in {fault.group for fault in faults} - {None}]
    patterns = [events for _, events in members.groupby("pattern_id")]
    finds = [[not tally(group, events).false_alarms for events in patterns] for group in groups]
    matrix = np.array(finds, bool).reshape(len(groups), len(patterns))
    return Tally(int(matrix.any(axis=1).sum()), len(groups), int((~matrix.any(axis=0)).sum()))


def _dealt(cards: Sequence[str], rng: np.random.Generator) -> Iterator[str]:
    """Shuffled rounds of `cards`, so that each comes up before any comes twice."""
    while True:
        yield from (cards[index] for index in rng.permutation(len(cards)))
