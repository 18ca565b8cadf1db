"""What a method may tell the benchmark about its parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from anomaly_core.series import Floats, Series


class Tunable:
    """Mix this into a detector that has a tuning grid, or sizes that depend on the profile."""

    search_space: ClassVar[Mapping[str, Sequence[Any]]] = {}  # keyword -> the values to choose from
    profile_sizes: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # profile -> keywords; the defaults serve the rest


class Ablatable(ABC):
    """Mix this into a detector with its own threshold whose ablations can share its fit. Others are fitted anew."""

    @abstractmethod
    def ablated_scores(self, series: Series, ablations: Mapping[str, Mapping[str, Any]]) -> dict[str, Floats]:
        """After `fit`: for each name, the scores that a fit with those keywords changed would give."""
