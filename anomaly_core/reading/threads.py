"""Sharing the copying of large columns among the cores. NumPy and Arrow release the interpreter's lock for it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")
Result = TypeVar("Result")
FEWEST_ROWS = 200_000


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """`work` on each item, in as many threads as Arrow uses if the table has enough rows to gain by it."""
    if rows < FEWEST_ROWS:
        return list(map(work, items))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(work, items))
