import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from anomaly_core.cross_site.disclosure import Problem, clustered, solve_approximately, solve_by_swarm, solve_exactly


def problem_of(seed, count, pairs):
    rng = np.random.default_rng(seed)
    limits = rng.choice(4, count, p=[0.05, 0.1, 0.25, 0.6])
    ends = np.array([rng.choice(count, 2, replace=False) for _ in range(pairs)], np.intp).reshape(-1, 2)
    return Problem(limits, rng.integers(limits + 1), ends, rng.integers(1, 4, pairs))


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_strategy_equals_brute_force(seed):
    problem = problem_of(seed, 6, seed % 15)
    every = np.array(list(product(*(range(limit + 1) for limit in problem.limits))))
    met, levels = problem.met(every), solve_exactly(problem)
    assert problem.met(levels) == met.max()
    np.testing.assert_array_equal(levels, np.maximum(every[met == met.max()], problem.volunteered).min(axis=0))


@pytest.mark.parametrize("seed", range(10))
def test_no_strategy_exceeds_a_limit_and_clusters_lose_at_most_what_crosses(seed):
    problem = problem_of(seed, 40, 90)
    exact, approximate = solve_exactly(problem), solve_approximately(problem, 4)
    swarm = solve_by_swarm(problem, seed=seed, steps=20)
    assert (np.array([exact, approximate, swarm]) <= problem.limits).all()
    crossing = problem.constraints - clustered(problem, 4).constraints
    assert problem.met(exact) - crossing <= problem.met(approximate) <= problem.met(exact)


def test_the_swarm_improves_on_disclosing_all_that_is_allowed():
    problems = [problem_of(seed, 150, 600) for seed in range(5)]
    gains = [one.met(solve_by_swarm(one, steps=50)) - one.met(one.limits) for one in problems]
    assert min(gains) >= 0
    assert sum(gains) > 0


def test_the_papers_bound_fails_where_not_every_constraint_can_be_met():
    reluctant = Problem(np.full(2, 3), np.full(2, 1), np.array([[0, 1]]), np.array([3]))
    assert clustered(reluctant, 1).constraints == reluctant.constraints
    assert reluctant.met(solve_approximately(reluctant, 1)) < reluctant.constraints


def test_the_swarm_solves_a_small_problem():
    problem = problem_of(0, 6, 12)
    assert (
        problem.met(solve_by_swarm(problem)) == problem.met(solve_exactly(problem)) > problem.met(problem.volunteered)
    )


def test_pyswarms_leaves_no_trace(tmp_path):
    script = """if True:
        import logging, numpy as np
        from anomaly_core.cross_site.swarm import maximise
        np.random.seed(5)
        one, two = (maximise(lambda x: -abs(x[:, 0] - 3), [0], [9], particles=9, steps=40, seed=1) for _ in "12")
        print(one == two, one.round(1), logging.root.handlers, np.random.rand() == np.random.RandomState(5).rand())
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == ("[ True] [3.] [] True\n", "", [])
