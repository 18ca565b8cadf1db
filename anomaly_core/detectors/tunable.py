"""What a method may tell the benchmark about its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar


class Tunable:
    """Mix this into a detector that has a tuning grid, or sizes that depend on the profile."""

    search_space: ClassVar[Mapping[str, Sequence[Any]]] = {}  # keyword -> the values to choose from
    profile_sizes: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # profile -> keywords; the defaults serve the rest
