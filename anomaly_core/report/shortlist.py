"""The highest few of many items, without keeping the others."""

import heapq
from itertools import count
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Shortlist(Generic[Item]):
    """Of items with the same merit, the one added first ranks first."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._heap: list[tuple[float, int, Item]] = []
        self._seniority = count(0, -1)

    def would_keep(self, merit: float) -> bool:
        """Ask before making an item that is costly to make."""
        return len(self._heap) < self._length or merit > self._heap[0][0]

    def add(self, merit: float, item: Item) -> None:
        push = heapq.heappush if len(self._heap) < self._length else heapq.heappushpop
        push(self._heap, (merit, next(self._seniority), item))

    def best_first(self) -> list[Item]:
        return [item for *_, item in sorted(self._heap, reverse=True)]
