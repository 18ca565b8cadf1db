"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Watcher = Callable[[str, int, int], None]  # what is being done, steps done, steps in all

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def tracked(items: Iterable[Item], task: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, reporting each step to the current watcher, if there is one."""
    watcher = _watcher.get() or (lambda *_: None)
    if total is None:
        total = len(items) if isinstance(items, Sized) else 0
    watcher(task, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        watcher(task, done, total)
