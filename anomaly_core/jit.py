"""Compiling a function with numba, once for all runs where that is possible."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from anomaly_core.files import digest, sha256_of


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Other threads run while the compiled function does. `options` are numba's."""
    try:
        return numba.njit(nogil=True, cache=True, **options)(function)
    except RuntimeError:  # there is no folder that the compiled code could be kept in
        return numba.njit(nogil=True, **options)(function)


def linked_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that uses others from its folder, and allocates nothing."""
    # Numba's cache would notice a change only in the function's own file.
    function.__qualname__ += f"_{_digest_of(Path(function.__code__.co_filename).parent)}"
    return kernel(function, _nrt=False, forceinline=True)  # counting references is a fifth of the time


@cache
def _digest_of(folder: Path) -> str:
    return digest([sha256_of(path) for path in sorted(folder.glob("*.py"))])[:8]
