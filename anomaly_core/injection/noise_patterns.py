"""The noise patterns of Belhadi et al. (2021), Equation 14: within one site, and recurring across sites."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from anomaly_core.errors import InputError
from anomaly_core.injection.faults import spread_of
from anomaly_core.injection.placement import Fault, Injected, is_free, slots, somewhere_in, varying_columns, with_faults
from anomaly_core.series import Floats, Series

PATTERN_ROWS = 24
ROWS_PER_PATTERN = 400
MU = 0.5


def inject_local_noise(series: Series, seed: int, start_row: int = 0, *, mu: float = MU) -> Injected:
    """Add N(0, 1) to the standardised points of each pattern where p >= `mu`, with p uniform on (0.8, 1)."""
    rng = np.random.default_rng(seed)
    site = _Site(series)
    for slot in slots(start_row, len(series), max(1, (len(series) - start_row) // ROWS_PER_PATTERN)):
        span = somewhere_in(slot, PATTERN_ROWS, rng)
        site.add(_noise(span.stop - span.start, 0.8, mu, rng), span.start, "local noise", rng)
    return with_faults(series, site.values, site.faults)


def inject_cross_site_noise(
    sites: Sequence[Series],
    seed: int,
    start_rows: Sequence[int],
    *,
    mu: float = MU,
    rows_per_pattern: int = ROWS_PER_PATTERN,
    unrelated: float = 0.0,
) -> list[Injected]:
    """Add each pattern, with p uniform on (0, 1), to two or more sites.

    It falls at the same time where the sites' rows overlap, and otherwise equally far after their `start_rows`.
    With the chance `unrelated`, one of those sites gets noise of its own at that time instead.
    """
    if len(sites) < 2:
        raise InputError("Cross-site noise needs at least two sites, and there is only one.")
    rng = np.random.default_rng(seed)
    aligned, noisy = _aligned_rows(sites, start_rows), [_Site(series) for series in sites]
    length = len(aligned[0])
    for pattern, slot in enumerate(slots(0, length, max(1, length // rows_per_pattern))):
        span = somewhere_in(slot, PATTERN_ROWS, rng)
        noise = _noise(span.stop - span.start, 0.0, mu, rng)
        for member in rng.choice(len(sites), rng.integers(2, len(sites) + 1), replace=False):
            start = int(aligned[member][span.start])
            if unrelated and rng.random() < unrelated:
                noisy[member].add(_noise(span.stop - span.start, 0.0, mu, rng), start, "coincident noise", rng)
            else:
                noisy[member].add(noise, start, "cross-site noise", rng, pattern)
    return [with_faults(site.series, site.values, site.faults) for site in noisy]


class _Site:
    def __init__(self, series: Series) -> None:
        self.series, self.values = series, series.values.copy()
        self.spreads = {column: spread_of(series.values[:, column]) for column in varying_columns(series)}
        self.faults: list[Fault] = []

    def add(self, noise: Floats, start: int, kind: str, rng: np.random.Generator, pattern: int | None = None) -> None:
        span = slice(start, start + len(noise))
        free = [column for column in self.spreads if is_free(self.series, column, span)]
        if free:
            column = int(rng.choice(free))
            self.values[span, column] += noise * self.spreads[column]
            self.faults.append(Fault(kind, self.series.channels[column], span.start, span.stop, pattern))


def _noise(rows: int, least_p: float, mu: float, rng: np.random.Generator) -> Floats:
    """One pattern, cut to run from its first changed point to its last."""
    return np.trim_zeros(np.where(rng.uniform(least_p, 1, rows) >= mu, rng.normal(size=rows), 0.0))


def _aligned_rows(sites: Sequence[Series], start_rows: Sequence[int]) -> list[NDArray[np.intp]]:
    later = [series.timestamps[start:] for series, start in zip(sites, start_rows, strict=True)]
    shortest = min(map(len, later))
    if len({(series.has_clock, getattr(series.timestamps, "tz", None) is None) for series in sites}) == 1:
        shared = reduce(pd.Index.intersection, later)
        if len(shared) >= shortest / 2:
            return [series.timestamps.get_indexer(shared) for series in sites]
    return [np.arange(start, start + shortest) for start in start_rows]
