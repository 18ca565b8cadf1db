"""Every figure of one fleet and one seed. Nothing is tuned or learnt on the test rows."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from anomaly_core.cross_site import disclosure
from anomaly_core.cross_site.groups import Graph, Group, best_groups, greedy_groups
from anomaly_core.cross_site.patterns import GAMMA, Level
from anomaly_core.cross_site.policy import PRIOR_THETA, SHIPPED, learn_policy, taught_theta, teach_policy
from anomaly_core.cross_site.swarm import maximise
from anomaly_core.detectors.contract import HELD_OUT_SHARE
from anomaly_core.evaluation.itsa.local_stage import local_figures, tuned_keywords, whole_series_figures
from anomaly_core.evaluation.itsa.trials import Trial
from anomaly_core.evaluation.profiles import Profile
from anomaly_core.evaluation.splits import TRAIN_SHARE
from anomaly_core.injection.time_warp import time_warped
from anomaly_core.series import Series

Results = Iterator[tuple[str, str, Mapping[str, float | None]]]  # the part of ITSA, the method, and its figures
Grouping = Callable[[Graph], list[Group]]

GAMMAS = (0.5, 0.95)
PULL_TO_DEFAULT = 0.3  # on few training patterns, a wide range of gamma does equally well
BUDGETS = (0.03, 0.01)  # of the local alarms
LONG_WINDOW, LONG_BAND, FAINT = 24, 4, 0.25  # the paper's noise is so loud that warping hardly hides it
REPEATS = 4
PRACTICE_ROWS_PER_TRIAL, MOST_PRACTICES = 1500, 40  # few held-out rows are injected more often
LEEWAY = 0.02  # below greedy merging's gamma, for the taught policy to use or not
LARGEST_SEARCHED = 10
PATTERNS_PER_CLUSTER = 16
# What sites allow and volunteer, dealt out in turn.
SITE_POLICIES: list[tuple[Level, Level]] = [
    ("shape", "digest"),
    ("shape", "time"),
    ("shape", "shape"),
    ("time", "digest"),
]


def study(sites: Sequence[Series], seed: int, profile: Profile) -> Results:
    cut, steps = round(len(sites[0]) * TRAIN_SHARE), max(1, min(profile.tuning_trials // 3, 10))
    seeds = np.random.SeedSequence(seed).generate_state(len(sites) + REPEATS + MOST_PRACTICES).tolist()
    warped = [time_warped(series, seeds.pop()) for series in sites]
    tuned = {}
    for part, fleet in ("local", sites), ("time-warped", warped):
        for method in ("dtw", "euclidean"):
            keywords = tuned_keywords([series[:cut] for series in fleet], seed, steps, warping=method == "dtw")
            tuned[part, method] = keywords
            figures, seconds = _timed(partial(local_figures, fleet, cut, seed, keywords))
            chosen = {name: value for name, value in keywords.items() if name != "scaling"}
            yield part, method, {**figures, "seconds": seconds, **chosen, "log_scaling": keywords["scaling"] == "log"}
    for method, band in ("dtw", LONG_BAND), ("euclidean", 0):
        yield (
            "time-warped and faint",
            method,
            local_figures(warped, cut, seed, {"window": LONG_WINDOW, "band": band}, FAINT),
        )
    for method, band, placed in ("dtw", LONG_BAND, False), ("dtw and places", LONG_BAND, True), ("euclidean", 0, False):
        later = [series[cut:] for series in sites]
        yield "whole series", method, whole_series_figures(later, seed, band=band, placed=placed)
    keywords, earlier = tuned["local", "dtw"], round(cut * (1 - HELD_OUT_SHARE))
    training = [series[:cut] for series in sites]
    repeats = max(REPEATS, profile.tuning_trials * PRACTICE_ROWS_PER_TRIAL // (cut - earlier))
    practices = {budget: Trial.of(training, earlier, seeds[REPEATS:][:repeats], keywords, budget) for budget in BUDGETS}
    budget = max(BUDGETS, key=lambda one: _pair_f1(practices[one], greedy_groups, PRIOR_THETA, GAMMA))
    practice, test = practices[budget], Trial.of(sites, cut, seeds[:REPEATS], keywords, budget)
    yield from _groups("groups", practice, test, seed)
    yield from _groups("described groups", practice.described(), test.described(), seed)
    yield from _strategies(test, seed)


def _groups(part: str, practice: Trial, test: Trial, seed: int) -> Results:
    gamma = _tuned_gamma(practice, greedy_groups, PRIOR_THETA, seed)
    learnt = learn_policy(practice.comparison, gamma, seed=seed)
    learnt_gamma = _tuned_gamma(practice, learnt.groups, learnt.theta, seed)
    graph = Graph.of(test.comparison, learnt.theta, learnt_gamma)
    truth = practice.true_groups()
    taught_gamma = _tuned_gamma(practice, greedy_groups, taught_theta(practice.comparison, truth), seed)
    taught = teach_policy(practice.comparison, truth, taught_gamma - LEEWAY, seed=seed)
    methods: dict[str, tuple[Grouping, Graph]] = {
        "taught policy": (taught.groups, Graph.of(test.comparison, taught.theta, taught_gamma - LEEWAY)),
        "learnt policy": (learnt.groups, graph),
        "greedy": (greedy_groups, Graph.of(test.comparison, PRIOR_THETA, gamma)),
        "greedy, taught weights": (greedy_groups, Graph.of(test.comparison, taught.theta, taught_gamma)),
        "shipped policy": (SHIPPED.groups, Graph.of(test.comparison, SHIPPED.theta)),
    }
    for method, (grouping, own) in methods.items():
        groups, seconds = _timed(partial(grouping, own))
        figures = {"gamma": own.gamma, "seconds": seconds, "share_of_best_reward": _share_of_best(own, groups)}
        yield part, method, test.judge(groups) | figures


def _share_of_best(graph: Graph, groups: Sequence[Group]) -> float | None:
    """Against exhaustive search, on the components that are small enough for it."""
    small = [members for members in graph.components() if len(members) <= LARGEST_SEARCHED]
    best = sum(graph.reward(group) for members in small for group in best_groups(graph, members))
    searched = {one for members in small for one in members}
    return sum(graph.reward(group) for group in groups if group[0] in searched) / best if best else None


def _pair_f1(trial: Trial, grouping: Grouping, theta: Any, gamma: float) -> float:
    return trial.judge(grouping(Graph.of(trial.comparison, theta, gamma)))["pair_f1"] or 0.0


def _tuned_gamma(practice: Trial, grouping: Grouping, theta: Any, seed: int) -> float:
    def fitness(swarm: np.ndarray) -> list[float]:
        return [
            _pair_f1(practice, grouping, theta, float(gamma)) - PULL_TO_DEFAULT * abs(gamma - GAMMA)
            for (gamma,) in swarm
        ]

    return float(maximise(fitness, GAMMAS[:1], GAMMAS[1:], particles=6, steps=5, seed=seed)[0])


def _strategies(test: Trial, seed: int) -> Results:
    if not test.patterns:
        return
    limits, volunteered = zip(
        *(SITE_POLICIES[site % len(SITE_POLICIES)] for site in test.comparison.sites), strict=True
    )
    problem = disclosure.Problem.of(test.patterns, limits, volunteered, test.reach_hours)
    clusters = max(1, len(test.patterns) // PATTERNS_PER_CLUSTER)
    strategies: dict[str, Callable[[], disclosure.Levels]] = {
        "exact": partial(disclosure.solve_exactly, problem),
        "approximate": partial(disclosure.solve_approximately, problem, clusters),
        "particle swarm": partial(disclosure.solve_by_swarm, problem, seed=seed),
        "all that is allowed": lambda: problem.limits,
        "only what is volunteered": lambda: problem.volunteered,
    }
    strategies["exact"]()  # pays for the imports
    for method, solve in strategies.items():
        levels, seconds = _timed(solve)
        met = int(problem.met(levels))
        yield "disclosure", method, {"constraints": problem.constraints, "constraints_met": met, "seconds": seconds}


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began
