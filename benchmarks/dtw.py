"""DTW against dtaidistance's `distance_matrix_fast`, on the same series, band and threads.

    python benchmarks/dtw.py

The series are simulated: windows of the plant's flow, and random walks. Neighbours are the 10 nearest of each series.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from dtaidistance import dtw
from numpy.lib.stride_tricks import sliding_window_view

from anomaly_core.dtw import distance_matrix, nearest_neighbours
from anomaly_core.simulation import simulate_plant

NEIGHBOURS = 10
CASES = [(24, 3, 4000), (24, None, 2000), (140, 14, 2000)]  # length, band, series


def fastest(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def collections(length: int, count: int) -> dict[str, np.ndarray]:
    flow = simulate_plant(sites=1, days=200).series[0].values[:, 0]
    flow = flow[~np.isnan(flow)]
    return {
        "flow": sliding_window_view((flow - flow.mean()) / flow.std(), length)[:count].copy(),
        "walks": np.random.default_rng(0).normal(size=(count, length)).cumsum(axis=1),
    }


def main() -> None:
    print("series length band count   dtaidistance   all pairs   neighbours")
    for length, band, count in CASES:
        for name, series in collections(length, count).items():
            window = None if band is None else band + 1  # its window counts the diagonal
            peer, expected = fastest(partial(dtw.distance_matrix_fast, series, window=window), 1)
            pairs, matrix = fastest(partial(distance_matrix, series, band=band), 5)
            search, (nearest, _) = fastest(partial(nearest_neighbours, series, k=NEIGHBOURS, band=band), 5)
            np.testing.assert_allclose(matrix, expected, rtol=1e-4, atol=1e-4)
            np.testing.assert_array_equal(nearest, np.sort(matrix)[:, 1 : NEIGHBOURS + 1])
            print(f"{name:6} {length:6} {band or 'none':>4} {count:5} {peer:12.2f} s", end="")
            print(f" {peer / pairs:9.0f} x {peer / search:10.0f} x")


if __name__ == "__main__":
    main()
