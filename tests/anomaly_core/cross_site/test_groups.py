from itertools import combinations

import numpy as np
import pytest

from anomaly_core.cross_site.groups import Graph, best_groups, greedy_groups
from anomaly_core.cross_site.policy import PRIOR_THETA, SHIPPED, Policy, learn_policy, teach_policy
from anomaly_core.cross_site.similarity import Comparison
from tests.anomaly_core.cross_site.graphs import alike_in_all, crowded_moments


@pytest.fixture(scope="module")
def graph():
    return Graph.of(crowded_moments(1, moments=60), PRIOR_THETA)


def share_of_best(graph, groups):
    small = [members for members in graph.components() if len(members) <= 9]
    best = sum(graph.reward(group) for members in small for group in best_groups(graph, members))
    return sum(graph.reward(group) for group in groups if any(group[0] in members for members in small)) / best


@pytest.mark.parametrize("grouping", [greedy_groups, SHIPPED.groups])
def test_groups_are_dense_disjoint_and_nearly_the_best(graph, grouping):
    groups = grouping(graph)
    members = [one for group in groups for one in group]
    assert len(members) == len(set(members))
    assert all(len({graph.sites[one] for one in group}) == len(group) for group in groups)
    assert min(map(graph.density, groups)) >= graph.gamma
    assert 0.98 < share_of_best(graph, groups) <= 1 + 1e-9


def test_training_from_nothing_gives_the_shipped_policy(graph):
    learnt = learn_policy(crowded_moments(0))
    np.testing.assert_allclose(learnt.weights, SHIPPED.weights, atol=0.01)
    untrained = Policy(np.zeros_like(learnt.weights), learnt.theta)
    assert share_of_best(graph, untrained.groups(graph)) < share_of_best(graph, learnt.groups(graph)) - 0.1


def test_theta_moves_to_the_term_that_tells_groups_apart():
    comparison = crowded_moments(2, moments=20)
    comparison.terms[:, 1], comparison.terms[:, 2:] = 0.8, np.nan
    theta = learn_policy(comparison, episodes=40).theta
    assert theta[0] > PRIOR_THETA[0] + 0.03
    np.testing.assert_allclose(theta[2:], PRIOR_THETA[2:])


def test_a_taught_policy_learns_what_no_single_gamma_can_say():
    """Here a true group has three members. A lone pair is chance, though it is just as alike."""
    rng, sizes = np.random.default_rng(0), [3, 2] * 40
    groups = [tuple(range(end - size, end)) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    pairs = np.array([pair for group in groups for pair in combinations(group, 2)])
    terms = alike_in_all(rng.normal(0.88, 0.01, len(pairs)))
    comparison = Comparison(np.concatenate([range(size) for size in sizes]), pairs, terms)
    taught = teach_policy(comparison, groups[::2], gamma=0.8)
    graph = Graph.of(comparison, taught.theta)
    assert greedy_groups(graph) == groups
    assert taught.groups(graph) == groups[::2]


def test_a_crowd_does_not_carry_an_outsider_in():
    pairs = np.array([(one, other) for one in range(7) for other in range(one + 1, 7)])
    similarity = np.where(pairs[:, 1] < 6, 0.97, np.where(pairs[:, 0] == 0, 0.82, 0.65))
    graph = Graph.of(Comparison(np.arange(7), pairs, similarity[:, None]), [1])
    assert graph.density(range(7)) > graph.gamma
    assert SHIPPED.groups(graph) == greedy_groups(graph) == best_groups(graph, range(7)) == [tuple(range(6))]
