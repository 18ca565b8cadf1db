"""Simulated comparisons, on which the shipped policy is trained."""

from itertools import combinations

import numpy as np

from anomaly_core.cross_site.similarity import Comparison


def crowded_moments(seed, moments=150):
    """At each moment up to three faults coincide, each at some of six sites. Their similarities overlap."""
    rng, sites, pairs, terms = np.random.default_rng(seed), [], [], []
    for _ in range(moments):
        faults = [(fault, site) for fault in range(rng.integers(1, 4)) for site in range(6) if rng.random() < 0.5]
        for one, other in combinations(range(len(faults)), 2):
            if faults[one][1] != faults[other][1]:
                pairs.append((len(sites) + one, len(sites) + other))
                terms.append(rng.normal(0.86 if faults[one][0] == faults[other][0] else 0.68, 0.08))
        sites += [site for _, site in faults]
    return Comparison(np.array(sites), np.array(pairs), alike_in_all(np.clip(terms, 0, 1)))


def alike_in_all(similarities):
    """The terms of pairs of which it is not known whether they are in step."""
    return similarities[:, None] * [1, 1, 1, 1, np.nan]
