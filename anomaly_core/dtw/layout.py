"""Checking series, and laying them out for the kernels."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from anomaly_core.dtw import gpu
from anomaly_core.errors import InputError

Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Collection = Sequence[ArrayLike] | NDArray[Any]

LARGEST = 1e15  # sums of squares stay finite in single precision
QUERIES_PER_TASK = 256


@dataclass(frozen=True, eq=False)
class Group:
    """The series of one length, flat, and their positions in the collection."""

    names: Indices
    series: Singles
    channels: int

    def __getitem__(self, rows: slice | Indices) -> "Group":
        return Group(self.names[rows], self.series[rows], self.channels)

    def starts(self) -> range:
        return range(0, len(self.names), QUERIES_PER_TASK)


def in_lanes(series: Singles) -> Singles:
    """Blocks by readings by lanes, starting on a cache line. The last series fills the lanes that are left over."""
    from anomaly_core.dtw.lanes import LANES

    blocks, size = -(-len(series) // LANES), series.shape[1]
    spare = np.empty(blocks * size * LANES + 16, np.float32)
    out = spare[-spare.ctypes.data % 64 // 4 :][: blocks * size * LANES].reshape(blocks, size, LANES)
    padded = series[np.minimum(np.arange(blocks * LANES), len(series) - 1)]
    out[:] = padded.reshape(blocks, LANES, size).transpose(0, 2, 1)
    return out


def thread_count(tasks: int) -> int:
    from numba import config

    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(tasks, config.NUMBA_NUM_THREADS, int(limit) if limit.isdecimal() else tasks))


def in_threads(work: Callable[[Any], None], tasks: Sequence[Any]) -> None:
    """Plain threads around kernels that free the GIL: numba's own pool survives neither a fork nor two callers."""
    threads = thread_count(len(tasks))
    if threads == 1 or gpu.device():
        for task in tasks:
            work(task)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, tasks))


def checked(ones: Collection, others: Collection | None, band: int | None) -> tuple[list[Group], list[Group], int]:
    if band is not None and band < 0:
        raise InputError(f"A band of {band} steps allows no path. Give 0 or more.")
    rows = _by_length(ones)
    columns = rows if others is None else _by_length(others)
    if len({group.channels for group in (*rows, *columns)}) > 1:
        raise InputError("The series differ in their number of channels. Give all of them the same channels.")
    longest = max((group.series.shape[1] for group in (*rows, *columns)), default=0)
    return rows, columns, longest if band is None else min(int(band), longest)


def _by_length(collection: Collection) -> list[Group]:
    if isinstance(collection, np.ndarray) and collection.dtype != object:
        return [_group(range(len(collection)), collection)] if len(collection) else []
    positions: dict[tuple[int, ...], list[int]] = {}
    for position, series in enumerate(collection):
        positions.setdefault(np.shape(series), []).append(position)
    return [_group(names, np.array([collection[name] for name in names], float)) for names in positions.values()]


def _group(names: Iterable[int], series: NDArray[Any]) -> Group:
    positions = np.fromiter(names, np.int64)
    if series.ndim not in (2, 3) or not series.size:
        raise InputError(f"Series {positions[0]} has the shape {series.shape[1:]}. Give steps, or steps by channels.")
    flat = series.reshape(len(series), -1)
    if not (usable := (np.abs(flat) <= LARGEST).all(axis=1)).all():
        raise InputError(
            f"Series {positions[usable.argmin()]} has a value that is missing or beyond {LARGEST:g}. Fill or scale it."
        )
    return Group(positions, np.array(flat, np.float32, order="C"), series.shape[2] if series.ndim == 3 else 1)
