"""What the views have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from anomaly_core.detectors.contract import State
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import Grid, Integers, Layout
from anomaly_core.signals.rolling import Rolling
from anomaly_core.signals.seasons import Season

# Named tables with a row per channel and a column per step: higher is stranger, and NaN is "cannot tell".
Measures = Iterator[tuple[str, Floats]]


@dataclass(frozen=True, eq=False)
class Setting:
    """What every view may know about the site."""

    layout: Layout
    rolling: Rolling
    seasons: list[Season]
    periods: Integers  # the steps in which each channel repeats itself, or 0
    idle: Flags  # the channels that rest at one value nearly all the time
    seed: int

    @classmethod
    def restore(cls, state: State) -> Setting:
        seasons = [Season(**season) for season in state["seasons"]]
        layout, rolling = Layout(**state["layout"]), Rolling(**state["rolling"])
        return cls(layout, rolling, seasons, state["periods"], state["idle"], state["seed"])


class View(ABC):
    """One way of looking at the readings. Subclasses are dataclasses whose fields are all that they learnt."""

    @abstractmethod
    def measure(self, grid: Grid, setting: Setting) -> Measures: ...

    @abstractmethod
    def reach(self, setting: Setting) -> int:
        """How many earlier steps a causal measure depends on."""
