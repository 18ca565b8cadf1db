"""Particle swarm optimisation by pyswarms, without its side effects."""

from collections.abc import Callable, Sequence
from unittest.mock import patch

import numpy as np
from numpy.typing import ArrayLike

from anomaly_core.series import Floats

CONSTRICTION = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}


def maximise(
    fitness: Callable[[Floats], ArrayLike],
    low: ArrayLike,
    high: ArrayLike,
    *,
    particles: int,
    steps: int,
    seed: int,
    starts: Sequence[ArrayLike] = (),
) -> Floats:
    """The best position found. `fitness` gets a row for each particle, and gives a number for each.

    The first particles begin at `starts`, and the others at random.
    """
    bounds = np.asarray(low, float), np.asarray(high, float)
    generator = np.random.get_state()  # noqa: NPY002 - pyswarms draws from the global generator
    # Each of its objects would reconfigure the root logger, and open report.log in the working folder.
    with patch("logging.config.dictConfig"):
        try:
            from pyswarms.single import GlobalBestPSO

            np.random.seed(seed)  # noqa: NPY002
            swarm = GlobalBestPSO(particles, len(bounds[0]), CONSTRICTION, bounds, bh_strategy="nearest")
            for particle, start in enumerate(starts):
                swarm.swarm.position[particle] = start
            return swarm.optimize(lambda positions: -np.asarray(fitness(positions), float), steps, verbose=False)[1]
        finally:
            np.random.set_state(generator)  # noqa: NPY002
