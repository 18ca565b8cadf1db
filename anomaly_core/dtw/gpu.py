"""Running kernel.cu through CuPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

THREADS = 128
SCRATCH_CELLS = 1 << 26


def source() -> str:
    return files(__package__).joinpath("kernel.cu").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Device:
    arrays: Any  # the CuPy module
    kernel: Callable[[tuple[int], tuple[int], tuple[Any, ...]], None]

    def distances(
        self, ones: NDArray[np.float32], others: NDArray[np.float32], channels: int, band: int
    ) -> NDArray[np.float32]:
        """From each flat series in the rows of `ones` to each in those of `others`."""
        rows, columns = ones.shape[1] // channels, others.shape[1] // channels
        out, right = np.empty((len(ones), len(others)), np.float32), self._upload(others)
        step = max(1, SCRATCH_CELLS // (columns * len(others)))
        for start in range(0, len(ones), step):
            some = slice(start, start + step)
            left, pairs = self._upload(ones[some]), out[some].size
            cells, found = self.arrays.empty(pairs * columns, np.float32), self.arrays.empty(pairs, np.float32)
            sizes = np.array([left.shape[1], rows, len(others), columns, channels, band], np.int32)
            self.kernel((-(-pairs // THREADS),), (THREADS,), (left, *sizes[:2], right, *sizes[2:], cells, found))
            out[some] = self.arrays.asnumpy(found).reshape(out[some].shape)
        return out

    def _upload(self, series: NDArray[np.float32]) -> Any:
        return self.arrays.asarray(np.ascontiguousarray(series.T))


@cache
def device() -> Device | None:
    """The GPU, if CuPy is installed and can run the kernel on one."""
    try:
        import cupy

        if not cupy.cuda.runtime.getDeviceCount():
            return None
        kernel = cupy.RawKernel(source(), "warp")
        kernel.compile()
    except Exception:  # a missing driver, library or compiler each has an error of its own
        return None
    return Device(cupy, kernel)
