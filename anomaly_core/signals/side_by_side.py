"""Work on several channels at once."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

FEWEST_ROWS = 10_000  # with fewer, the threads only wait for each other
MOST_THREADS = 4


def by_channel(work: Callable[[Item], Result], channels: Sequence[Item], rows: int) -> Iterator[Result]:
    """In order. It takes the threads that BLAS may use, which gains little from them on small products."""
    if rows < FEWEST_ROWS or len(channels) < 2:
        yield from map(work, channels)
        return
    blas = ThreadpoolController().select(user_api="blas")
    threads = min([MOST_THREADS, *(library["num_threads"] for library in blas.info())])
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, channels)
