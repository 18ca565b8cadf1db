"""How much each measure counts."""

from typing import NamedTuple


class Weight(NamedTuple):
    weight: float
    of_level: bool = True  # it responds to a new level, which says little in a channel that wanders
    for_noise: bool = False  # it averages over many steps, which pays only as far as the channel is noisy


BOTH_WAYS = {
    "mean excess": Weight(0.34),
    "error": Weight(0.03, of_level=False),
    "departure": Weight(0.04),
    "mismatch": Weight(0.18),
    "mean mismatch": Weight(0.11),
    "short shape": Weight(0.05, of_level=False),
    "cycle": Weight(0.03, of_level=False),
    "mean cycle": Weight(0.07, of_level=False),
    "mean long shape": Weight(0.03, of_level=False),
    "mean texture": Weight(0.18, for_noise=True),
}
CAUSAL = {
    "excess": Weight(0.2),
    "mean excess": Weight(0.1),
    "error": Weight(0.07, of_level=False),
    "recent error": Weight(0.07),
    "bias": Weight(0.07),
    "departure": Weight(0.06),
    "mean departure": Weight(0.05),
    "mismatch": Weight(0.2),
    "recent mismatch": Weight(0.09),
    "texture": Weight(0.06),
}
