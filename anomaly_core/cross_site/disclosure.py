"""How much to disclose of each pattern, as a constraint problem, and three ways to solve it.

A variable is a pattern's level, as a position in `LEVELS`. Its site's limit is never exceeded. The constraints that
are counted are that a pattern stays at the level its site volunteers, and that both of a pair reach the level it needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from anomaly_core.cross_site.patterns import LEVELS, Level, Pattern
from anomaly_core.cross_site.similarity import Pairs, coinciding
from anomaly_core.cross_site.swarm import maximise

Levels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Problem:
    limits: Levels
    volunteered: Levels
    pairs: Pairs
    needs: Levels

    @classmethod
    def of(
        cls, patterns: Sequence[Pattern], limits: Sequence[Level], volunteered: Sequence[Level], reach_hours: float
    ) -> Problem:
        """Patterns that coincide need the highest level that both sites allow."""
        most, usual = (np.array([*map(LEVELS.index, levels)], np.intp) for levels in (limits, volunteered))
        pairs = coinciding(patterns, np.unique([p.site for p in patterns], return_inverse=True)[1], reach_hours)
        return cls(most, np.minimum(usual, most), pairs, most[pairs].min(axis=1))

    @property
    def constraints(self) -> int:
        return len(self.limits) + len(self.pairs)

    def met(self, levels: Levels) -> Levels:
        """The number of constraints that an assignment meets, or that each row of assignments does."""
        matched = levels[..., self.pairs].min(axis=-1) >= self.needs
        return (levels <= self.volunteered).sum(axis=-1) + matched.sum(axis=-1)


def solve_exactly(problem: Problem) -> Levels:
    """Meets the most constraints, and of all such assignments goes beyond what is volunteered least.

    A pair gains one and requires its reluctant patterns to give way, which loses one each. That is a maximum closure,
    which one minimum cut solves (Picard 1976).
    """
    levels, count = problem.volunteered.copy(), len(problem.limits)
    is_open = (levels[problem.pairs].min(axis=1) < problem.needs) & (
        problem.limits[problem.pairs].min(axis=1) >= problem.needs
    )
    pairs, needs = problem.pairs[is_open], problem.needs[is_open]
    if not len(pairs):
        return levels
    from scipy.sparse import csgraph, csr_array

    nodes, (source, sink) = count + np.arange(len(pairs)), count + len(pairs) + np.arange(2)
    pair, side = np.nonzero(levels[pairs] < needs[:, None])
    tails = np.concatenate([np.full(len(pairs), source), np.arange(count), nodes[pair]])
    heads = np.concatenate([nodes, np.full(count, sink), pairs[pair, side]])
    widths = np.repeat([1, 2], [len(pairs) + count, len(pair)])  # 2 is more than can ever flow there
    network = csr_array((widths.astype(np.int32), (tails, heads)), shape=(sink + 1, sink + 1))
    unused = network - csgraph.maximum_flow(network, source, sink).flow
    reached = np.isin(nodes, csgraph.breadth_first_order(unused > 0, source, return_predecessors=False))
    np.maximum.at(levels, pairs[reached], needs[reached, None])
    return levels


def clustered(problem: Problem, clusters: int) -> Problem:
    """The problem without the pairs that cross between clusters, which are of equal size and cut few pairs."""
    from scipy.sparse import csgraph, csr_array

    count = len(problem.limits)
    graph = csr_array((np.ones(len(problem.pairs)), tuple(problem.pairs.T)), shape=(count, count))
    cluster = csgraph.reverse_cuthill_mckee(graph).argsort() * clusters // count
    inside = np.equal(*cluster[problem.pairs.T])
    return replace(problem, pairs=problem.pairs[inside], needs=problem.needs[inside])


def solve_approximately(problem: Problem, clusters: int) -> Levels:
    """Each cluster alone. It falls short of the exact solution by at most the number of pairs that cross."""
    return solve_exactly(clustered(problem, clusters))


def solve_by_swarm(problem: Problem, *, seed: int = 0, particles: int = 40, steps: int = 200) -> Levels:
    """Two particles start at the obvious answers: all that is allowed, and only what is volunteered."""

    def levels_at(positions: NDArray[np.float64]) -> Levels:
        return np.minimum(positions.astype(np.intp), problem.limits)

    def fitness(swarm: NDArray[np.float64]) -> Levels:
        return problem.met(levels_at(swarm))

    bounds, starts = (problem.volunteered, problem.limits + 1), [problem.limits + 0.5, problem.volunteered + 0.5]
    return levels_at(maximise(fitness, *bounds, particles=particles, steps=steps, seed=seed, starts=starts))
