"""The trained Q-network as plain arrays, so that scoring needs neither torch nor Stable-Baselines3."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Floats

INPUT_LIMIT = 5.0


@dataclass(frozen=True, eq=False)
class Policy:
    centre: Floats
    spread: Floats
    layers: list[list[NDArray]] = field(default_factory=list)  # the weight and the bias of each

    @classmethod
    def untrained(cls, states: Floats) -> Policy:
        spread = states.std(axis=0)
        return cls(states.mean(axis=0), np.where(spread > 1e-9, spread, 1.0))

    def observations(self, states: Floats) -> Floats:
        """Standardised, and limited so that a wild reading looks like the wildest that the agent has met."""
        return np.clip((states - self.centre) / self.spread, -INPUT_LIMIT, INPUT_LIMIT)

    def choose(self, states: Floats) -> NDArray[np.intp]:
        """The detector with the highest value in each state."""
        values = self.observations(states)
        for depth, (weight, bias) in enumerate(self.layers):
            values = (np.maximum(values, 0) if depth else values) @ weight.T + bias
        return values.argmax(axis=1)
