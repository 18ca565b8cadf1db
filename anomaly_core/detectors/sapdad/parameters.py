"""SAPDAD's keywords, and their checks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

from anomaly_core.detectors.keywords import check_count, check_switch
from anomaly_core.errors import InputError

CHOICES = {
    "scaling": ("standard", "log"),
    "network": ("lstm", "gru", "cnn", "lstm-cnn"),
    "activation": ("tanh", "relu"),
    "optimiser": ("adam", "sgd"),
    "loss": ("mse", "mae"),
}
LEAST = {
    **dict.fromkeys(("window", "horizon", "hidden", "layers", "epochs", "batch_size", "patience", "handover"), 1),
    **dict.fromkeys(("max_batches", "generations"), 0),
    **dict.fromkeys(("sliding_rows", "adaptive_rows"), 30),
    "population": 2,
}
SHARES = ("learning_rate", "alert_rise", "drift_rise")
DEFAULT_PROBABILITY = 0.9  # the paper's 0.65 counts about a quarter of normal rows as anomalous
ROWS_PER_WINDOW = 4  # the fewest training rows for each row of the window, and of the horizon


@dataclass(frozen=True)
class Settings:
    """The paper's symbols are in the comments."""

    scaling: str = "standard"  # with "log", that of each reading's signed logarithm
    pca: bool = True
    cycles: Sequence[float] | None = None  # seasons in rows; by default the day and the week, if there is a clock

    network: str = "lstm"
    window: int = 12  # TimeStep; 1 says that the rows have no order
    horizon: int = 10  # L
    hidden: int = 32
    layers: int = 1  # h
    activation: str = "tanh"

    optimiser: str = "adam"
    loss: str = "mse"
    learning_rate: float = 0.01
    batch_size: int = 32
    epochs: int = 30
    patience: int = 4
    max_batches: int = 40  # in an epoch; 0 for all

    tamed: bool = True  # whether a miss counts by its logarithm
    wary: bool = True  # whether to refuse to learn a flood, or a stuck sensor that reads in coarse steps
    probability: float | None = None  # T; if given, it also takes the place of the false-alarm budget
    alert_rise: float = 0.09  # A_th
    drift_rise: float = 0.03  # D_th
    sliding_rows: int = 240  # L_s
    adaptive_rows: int = 1000  # L_a
    handover: int = 64  # rows that the old network still scores once a retraining has begun

    generations: int = 0  # of genetic tuning
    population: int = 70

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            self._require(name, getattr(self, name) in choices, f"one of: {', '.join(choices)}")
        for name, least in LEAST.items():
            check_count("sapdad", name, getattr(self, name), least)
        for name in SHARES + ("probability",) * (self.probability is not None):
            self._require(name, _is_between(getattr(self, name), 0, 1), "a number above 0 and below 1")
        for name in "pca", "tamed", "wary":
            check_switch("sapdad", name, getattr(self, name))
        cycles = () if self.cycles is None else self.cycles
        are_lengths = isinstance(cycles, Sequence) and all(_is_between(rows, 2, math.inf) for rows in cycles)
        self._require("cycles", are_lengths, "a list of lengths above 2 rows, such as [24, 168]")

    @property
    def anomalous_above(self) -> float:
        """T as log-odds, which is the scale of the scores."""
        probability = self.probability or DEFAULT_PROBABILITY
        return math.log(probability / (1 - probability))

    def cut_to(self, rows: int) -> Settings:
        """With a window and a horizon that so many training rows can teach."""
        longest = max(1, rows // ROWS_PER_WINDOW)
        horizon = 1 if self.window == 1 else min(self.horizon, longest)
        return replace(self, window=min(self.window, longest), horizon=horizon)

    def _require(self, name: str, is_met: bool, wanted: str) -> None:
        if not is_met:
            raise InputError(f"sapdad cannot use {name} = {getattr(self, name)!r}. Give {wanted}.")


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and low < float(value) < high
