"""Groups of patterns from different sites, what a grouping is worth, and two ways to find one without learning."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from heapq import heapify, heappop, heappush
from itertools import combinations

from numpy.typing import ArrayLike

from anomaly_core.cross_site.patterns import GAMMA
from anomaly_core.cross_site.similarity import Comparison

Group = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Graph:
    """`links[i][j]` is the similarity of two patterns; one that is not there is 0."""

    sites: list[int]
    links: list[dict[int, float]]
    gamma: float

    @classmethod
    def of(cls, comparison: Comparison, theta: ArrayLike, gamma: float = GAMMA) -> Graph:
        links: list[dict[int, float]] = [{} for _ in comparison.sites]
        ones, others = comparison.pairs.T.tolist()
        for one, other, similarity in zip(ones, others, comparison.similarities(theta).tolist(), strict=True):
            links[one][other] = links[other][one] = similarity
        return cls(comparison.sites.tolist(), links, gamma)

    def density(self, group: Sequence[int]) -> float:
        """The mean similarity of the group's pairs."""
        pairs = [self.links[one].get(other, 0) for one, other in combinations(group, 2)]
        return sum(pairs) / len(pairs) if pairs else 0.0

    def reward(self, group: Sequence[int]) -> float:
        """By how much its pairs exceed gamma, in all. A member that does not belong lowers this, even in a crowd."""
        return max(0.0, self.density(group) - self.gamma) * len(group) * (len(group) - 1) / 2

    def components(self) -> Iterator[list[int]]:
        """The sets that links of at least gamma join. No best group reaches across two."""
        seen: set[int] = set()
        for first in range(len(self.links)):
            if first not in seen:
                seen.add(first)
                found = [first]
                for one in found:
                    near = [
                        other for other, link in self.links[one].items() if link >= self.gamma and other not in seen
                    ]
                    seen.update(near)
                    found += near
                if len(found) > 1:
                    yield sorted(found)


def greedy_groups(graph: Graph) -> list[Group]:
    """Average linkage: merge the two most similar groups with no site in common, until none reach gamma."""
    groups: set[Group] = {(one,) for one in range(len(graph.links))}
    group_of = {group[0]: group for group in groups}

    def merges(group: Group) -> Iterator[tuple[float, Group, Group]]:
        for other in {group_of[near] for one in group for near in graph.links[one]} - {group}:
            link = sum(graph.links[one].get(near, 0) for one in group for near in other) / len(group) / len(other)
            if link >= graph.gamma and len({graph.sites[one] for one in group + other}) == len(group + other):
                yield -link, group, other

    waiting = [merge for group in groups for merge in merges(group)]
    heapify(waiting)
    while waiting:
        _, group, other = heappop(waiting)
        if {group, other} <= groups:
            merged = tuple(sorted(group + other))
            groups ^= {group, other, merged}
            group_of.update(dict.fromkeys(merged, merged))
            for merge in merges(merged):
                heappush(waiting, merge)
    return sorted(group for group in groups if len(group) > 1)


def best_groups(graph: Graph, members: Sequence[int]) -> list[Group]:
    """The grouping of the highest reward, by exhaustive search. The work triples with each member."""

    @cache
    def best(left: Group) -> tuple[float, list[Group]]:
        if len(left) < 2:
            return 0.0, []
        options = [best(left[1:])]
        for size in range(1, len(left)):
            for others in combinations(left[1:], size):
                group = (left[0], *others)
                if len({graph.sites[one] for one in group}) == len(group) and (reward := graph.reward(group)):
                    rest, groups = best(tuple(one for one in left[1:] if one not in others))
                    options.append((reward + rest, [group, *groups]))
        return max(options)

    return best(tuple(members))[1]
