"""Graph building against a loop that calls SciPy for each pair, on simulated windows of 51 channels, as SWaT has.

    python benchmarks/graphs.py

Both measure all 1,275 pairs of each window. Memory is the peak beyond the result itself.
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.spatial import distance

from anomaly_core.graphs.measures import Pairs, all_pairs, measure_pairs, windows_of
from anomaly_core.series import Floats

CHANNELS, WINDOW = 51, 5
LOOPED_WINDOWS, WINDOWS = 3, 2000


def by_scipy(windows: Floats, pairs: Pairs) -> Floats:
    def measured(one: Floats, other: Floats) -> list[float]:
        both = ~np.isnan(one + other)
        one, other = one[both], other[both]
        distances = [measure(one, other) for measure in (distance.cityblock, distance.euclidean, distance.chebyshev)]
        return [*distances, stats.pearsonr(one, other).statistic, stats.spearmanr(one, other).statistic]

    return np.array([[measured(*window[pair]) for pair in pairs] for window in windows])


def timed(measure: Callable[[Floats, Pairs], Floats], windows: Floats) -> tuple[float, Floats]:
    """Processor seconds for each window, and the measures."""
    began = time.process_time()
    measures = measure(windows, all_pairs(CHANNELS))
    return (time.process_time() - began) / len(windows), measures


def working_megabytes(windows: Floats) -> float:
    tracemalloc.start()
    measures = measure_pairs(windows, all_pairs(CHANNELS))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (peak - measures.nbytes) / 1e6


def main() -> None:
    rng = np.random.default_rng(0)
    print(f"missing   SciPy per window   vectorised   memory at {WINDOWS // 10} and {WINDOWS} windows")
    for missing in 0, 0.02:
        values = rng.normal(size=(WINDOWS + WINDOW, CHANNELS)).cumsum(axis=0)
        values[rng.random(values.shape) < missing] = np.nan
        windows = windows_of(values, WINDOW)[WINDOW:]
        peer, expected = timed(by_scipy, windows[:LOOPED_WINDOWS])
        ours, measures = timed(measure_pairs, windows)
        np.testing.assert_allclose(measures[:LOOPED_WINDOWS], expected, atol=1e-9)
        few, many = working_megabytes(windows[: WINDOWS // 10]), working_megabytes(windows)
        print(f"{missing:7.0%} {peer:16.2f} s {peer / ours:10,.0f} x {few:10.1f} MB {many:6.1f} MB")


if __name__ == "__main__":
    main()
