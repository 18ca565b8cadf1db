"""From disclosed patterns to groups, looking again only at what a change can reach."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from anomaly_core.cross_site.groups import Graph
from anomaly_core.cross_site.patterns import GAMMA, REACH_HOURS, Pattern
from anomaly_core.cross_site.policy import SHIPPED
from anomaly_core.cross_site.similarity import compare, hours_of


class Cluster(NamedTuple):
    """Patterns that strong links join, by key, and the groups among them with their densities."""

    keys: list[str]
    groups: list[tuple[list[str], float]]


def match(
    patterns: Mapping[str, tuple[str, Pattern]],
    earlier: Sequence[Cluster] = (),
    *,
    gamma: float = GAMMA,
    reach_hours: float = REACH_HOURS,
) -> list[Cluster]:
    """`patterns` gives a site's identity and a pattern for each key. A key must change when its pattern does.

    `earlier` is any result under the same settings. It saves work, and changes nothing.
    """
    known = {key for cluster in earlier for key in cluster.keys}
    unsettled = _within_reach(patterns, patterns.keys() - known, reach_hours) | known - patterns.keys()
    kept = [cluster for cluster in earlier if unsettled.isdisjoint(cluster.keys)]
    settled = {key for cluster in kept for key in cluster.keys}
    # Sites of two homes can have the same name, and so events of the same id.
    keys = sorted(patterns.keys() - settled, key=lambda key: (order(patterns[key][1]), patterns[key][0]))
    comparison = compare([patterns[key][1] for key in keys], reach_hours, [patterns[key][0] for key in keys])
    graph, alone = Graph.of(comparison, SHIPPED.theta, gamma), set(range(len(keys)))
    for members in graph.components():
        groups = [([keys[one] for one in group], graph.density(group)) for group in SHIPPED.among(graph, members)]
        kept.append(Cluster([keys[one] for one in members], groups))
        alone.difference_update(members)
    return kept + [Cluster([keys[one]], []) for one in sorted(alone)]


def order(pattern: Pattern) -> tuple[datetime, str, str]:
    """One that does not depend on when, or from which home, the patterns were published."""
    return pattern.start or datetime.max, pattern.site, pattern.event_id


def _within_reach(patterns: Mapping[str, tuple[str, Pattern]], new: set[str], reach_hours: float) -> set[str]:
    """The new patterns, and all that they could be compared with."""
    start, end = hours_of([pattern for _, pattern in patterns.values()])
    timed = np.array([key in new for key in patterns], bool) & np.isfinite(start)
    by_start = start[timed].argsort()
    latest_end = np.maximum.accumulate(np.concatenate([[-np.inf], end[timed][by_start]]))
    near = latest_end[start[timed][by_start].searchsorted(end + reach_hours, "right")] + reach_hours >= start
    digests = {patterns[key][1].digest for key in new} - {None}
    return new | {key for key, close in zip(patterns, near, strict=True) if close or patterns[key][1].digest in digests}
