"""Compiling a function with numba, once for all runs where that is possible."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Other threads run while the compiled function does. `options` are numba's."""
    try:
        return numba.njit(nogil=True, cache=True, **options)(function)
    except RuntimeError:  # there is no folder that the compiled code could be kept in
        return numba.njit(nogil=True, **options)(function)
