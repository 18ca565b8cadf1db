"""A policy that builds groups by adding, skipping and closing, and its training by REINFORCE (Williams 1992)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from anomaly_core.cross_site.groups import Graph, Group
from anomaly_core.cross_site.patterns import GAMMA
from anomaly_core.cross_site.similarity import Comparison
from anomaly_core.series import Floats

ADD, SKIP, CLOSE = range(3)
FEATURES = ("constant", "gain", "pull", "rival", "founding", "closest")
SELF_TAUGHT = 4  # features; the others say nothing of the reward that needs no truth
PRIOR_THETA = (0.5, 0.25, 0.15, 0.1, 0.0)  # of `similarity.TERMS`; the last counts only where training finds it to
PRIOR_STRENGTH = 200
HOPELESS = 0.2  # a candidate this far below gamma is not offered
GAIN_SCALE = 20
EPISODES, ROLLOUTS, COMPONENTS_PER_EPISODE, LEARNING_RATE = 150, 4, 8, 0.3
TAUGHT_EPISODES = 400
UNSURE = 0.25  # of the shipped weights, which are so sure that nothing else would ever be tried


@dataclass(frozen=True, eq=False)
class Policy:
    """`weights` has a row for each action and a column for each feature; `theta` weighs the terms of similarity."""

    weights: Floats
    theta: Floats

    def groups(self, graph: Graph) -> list[Group]:
        return sorted(group for members in graph.components() for group in self.among(graph, members))

    def among(self, graph: Graph, members: Sequence[int]) -> list[Group]:
        """The groups in one component, which depend on it alone. Each has a density of at least gamma."""
        return _rollout(self.weights, graph, members)[0]


# Learnt on simulated graphs; tests/anomaly_core/cross_site/test_groups.py repeats the training.
# Monitoring does not train further, so homes agree with each other and old groups stay as they are.
SHIPPED = Policy(
    np.array([[0.66, 3.74, 0.34, -0.89], [0.11, -2.67, -0.35, 0.75], [-0.78, -1.07, 0.01, 0.14]]), np.array(PRIOR_THETA)
)


def learn_policy(comparison: Comparison, gamma: float = GAMMA, *, seed: int = 0, episodes: int = EPISODES) -> Policy:
    """No labels are used. Each episode draws theta from a Dirichlet posterior, which its groups then update."""
    rng, posterior = np.random.default_rng(seed), PRIOR_STRENGTH * np.array(PRIOR_THETA)
    weights = np.zeros((3, SELF_TAUGHT))
    for _ in range(episodes):
        graph = Graph.of(comparison, rng.dirichlet(posterior), gamma)
        weights += LEARNING_RATE * _step(weights, graph, graph.reward, rng)
        posterior += _evidence(comparison, Policy(weights, posterior).groups(graph), posterior / posterior.sum())
    return Policy(weights, posterior / posterior.sum())


def taught_theta(comparison: Comparison, truth: Sequence[Group]) -> Floats:
    """The posterior's mean, once each episode has seen the true groups."""
    prior = np.array(PRIOR_THETA)
    posterior = PRIOR_STRENGTH * prior + TAUGHT_EPISODES * _evidence(comparison, truth, prior)
    return np.asarray(posterior / posterior.sum())


def teach_policy(
    comparison: Comparison, truth: Sequence[Group], gamma: float, *, seed: int = 0, episodes: int = TAUGHT_EPISODES
) -> Policy:
    """Rewarded for agreeing with the true groups, and so free to do what greedy merging would not.

    It goes on from the shipped policy. `gamma` only says which groups are possible: it learns where to stop above that.
    """
    rng, theta = np.random.default_rng(seed), taught_theta(comparison, truth)
    weights = np.pad(UNSURE * SHIPPED.weights, ((0, 0), (0, len(FEATURES) - SELF_TAUGHT)))
    cause = {one: group for group in truth for one in group}

    def agreement(group: Sequence[int]) -> float:
        same = [other in cause.get(one, ()) for one, other in combinations(group, 2)]
        return (1 if cause.get(group[0]) == group else -1) + (2 * sum(same) - len(same)) / len(same)

    for episode in range(episodes):
        graph = Graph.of(comparison, rng.dirichlet((PRIOR_STRENGTH + episode) * theta), gamma)
        weights += LEARNING_RATE * (1 - episode / episodes) * _step(weights, graph, agreement, rng)
    return Policy(weights, theta)


def _step(weights: Floats, graph: Graph, reward: Callable[[Sequence[int]], float], rng: np.random.Generator) -> Floats:
    """The direction in which a few tries on a few components say that the reward rises."""
    components, step = list(graph.components()), np.zeros_like(weights)
    for index in rng.permutation(len(components))[:COMPONENTS_PER_EPISODE]:
        tries = [_rollout(weights, graph, components[index], rng) for _ in range(ROLLOUTS)]
        rewards = np.array([sum(map(reward, groups)) for groups, _ in tries])
        advantages = (rewards - rewards.mean()) / (rewards.std() + 1 / GAIN_SCALE)
        step += np.tensordot(advantages, [gradient for _, gradient in tries], 1) / ROLLOUTS
    return step / max(1.0, float(np.linalg.norm(step)))


def _evidence(comparison: Comparison, groups: Sequence[Group], theta: Floats) -> Floats:
    """One observation, shared among the known terms by how well each sets grouped pairs apart from the others."""
    label = -1 - np.arange(len(comparison.sites))
    for number, group in enumerate(groups):
        label[list(group)] = number
    grouped, contrast = np.equal(*label[comparison.pairs.T]), np.zeros(len(theta))
    for term, values in enumerate(comparison.terms.T):
        inside, outside = (values[chosen & ~np.isnan(values)] for chosen in (grouped, ~grouped))
        if len(inside) and len(outside):
            contrast[term] = max(inside.mean() - outside.mean(), 1e-6)
    return np.where(contrast > 0, contrast / (contrast.sum() or 1) * theta[contrast > 0].sum(), theta)


def _rollout(
    weights: Floats, graph: Graph, members: Sequence[int], rng: np.random.Generator | None = None
) -> tuple[list[Group], Floats]:
    """The groups, and the gradient of the actions' log probability. Without `rng`, the likeliest action is taken."""
    free, groups, gradient = set(members), [], np.zeros_like(weights)
    promise = {one: sum(link - graph.gamma for link in graph.links[one].values() if link > graph.gamma) for one in free}
    for first in sorted(members, key=lambda one: -round(promise[one], 9)):
        if first not in free:
            continue
        group = [first]
        totals = {one: link for one, link in graph.links[first].items() if one in free}
        while totals := {one: total for one, total in totals.items() if total / len(group) > graph.gamma - HOPELESS}:
            candidate = max(totals, key=lambda one: (totals[one], -one))
            features = _features(graph, group, candidate, totals, free)[: weights.shape[1]]
            preferences = weights @ features
            action = int((preferences if rng is None else preferences + rng.gumbel(size=3)).argmax())
            if rng is not None:
                chances = np.exp(preferences - preferences.max())
                gradient += np.outer((np.arange(3) == action) - chances / chances.sum(), features)
            if action == CLOSE:
                break
            del totals[candidate]
            if action == ADD:
                group.append(candidate)
                links = graph.links[candidate]
                totals = {one: total + links[one] for one, total in totals.items() if one in links}
        if graph.density(group) >= graph.gamma:
            free.difference_update(group)
            groups.append(tuple(sorted(group)))
        elif len(group) == 1 and weights.shape[1] > SELF_TAUGHT:
            free.remove(first)  # or each partner that it refused would ask again
    return groups, gradient


def _features(graph: Graph, group: list[int], candidate: int, totals: dict[int, float], free: set[int]) -> Floats:
    """What the candidate adds to the reward now, with the others that may yet join, and with those that will not.

    Then whether it would found the group, and how near it is to the closest member.
    """
    enough, links = graph.gamma * len(group), graph.links[candidate]
    likely = {one for one, total in totals.items() if total >= enough and one != candidate}
    pull = sum(links[one] - graph.gamma for one in likely if one in links)
    elsewhere = (free & links.keys()) - likely - set(group)
    rival = max((links[one] - graph.gamma for one in elsewhere), default=0)
    gains = np.arcsinh(GAIN_SCALE * np.array([totals[candidate] - enough, pull, max(rival, 0)]))
    closest = GAIN_SCALE / 2 * (max(links[one] for one in group) - graph.gamma)
    return np.array([1, *gains, len(group) == 1, closest])
