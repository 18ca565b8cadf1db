"""Source files as an audit has read them. One that serves many sites is read once, and waits on disk for the others."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Callable
from functools import lru_cache

from pipelines.monitoring.merging import Grid

IN_MEMORY = 8  # grids


class Shelf:
    def __init__(self, read: Callable[[int], dict[str, Grid]]) -> None:
        """`read` gives a receipt's readings by site."""
        self._read = read
        # It has no name, so nothing but this object can write what is unpickled.
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[int, dict[str, int]] = {}
        self.grid = lru_cache(IN_MEMORY)(self._grid)

    def _grid(self, receipt: int, site: str) -> Grid:
        if receipt not in self._places:
            grids = self._read(receipt)
            self._places[receipt] = {name: self._put(grid) for name, grid in grids.items()}
            return grids[site]
        self._file.seek(self._places[receipt][site])
        return pickle.load(self._file)

    def _put(self, grid: Grid) -> int:
        place = self._file.seek(0, os.SEEK_END)
        pickle.dump(grid, self._file, pickle.HIGHEST_PROTOCOL)
        return place
