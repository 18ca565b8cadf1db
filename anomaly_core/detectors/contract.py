"""What every method must do. One suite of tests holds each registered method to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import IntEnum, IntFlag
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from anomaly_core.knowledge import NOTHING, Knowledge
from anomaly_core.series import Floats, Series

State = dict[str, Any]  # JSON values and NumPy arrays, nested in dicts and lists; never a pickle

HELD_OUT_SHARE = 0.3
ALL_ROWS = 2**31 - 1  # the `context_rows` of a method that carries a memory: all rows since its training began


class Drift(IntEnum):
    """Whether normal behaviour itself seems to be changing."""

    NORMAL = 0
    ALERT = 1
    DRIFT = 2


class Condition(IntFlag):
    """What is amiss with a channel at a row. The values are stored, so they never change."""

    DEPARTED = 1  # from its own normal; it stays set through the quiet rows of a fault that may not be over
    DISAGREES = 2  # with what the other channels say; likewise
    ALARMED = 4  # one of those two shows at this very row
    ACCEPTED = 8  # the change is normal from here on
    STUCK = 16
    MISSING = 32
    ABSENT = 64  # no row came for long before this one
    FELL = 128  # a register read less than before


ALARMS = Condition.ALARMED | Condition.STUCK | Condition.MISSING | Condition.ABSENT | Condition.FELL


class Account(NamedTuple):
    """From a method with a model of normal: what lay behind its scores, by row and channel."""

    observed: Floats  # the readings, or a register's rise per step
    expected: Floats
    spread: Floats
    condition: NDArray


class Assessment(NamedTuple):
    """Scores, and whatever else a method knows about them."""

    score: Floats
    blame: Floats | None = None  # a row per row and a column per channel; each channel's part, on any scale
    source: NDArray | None = None  # from a method that chooses among detectors: the one chosen at each row
    drift: NDArray | None = None  # from a method that watches for drift: a `Drift` for each row, as int8


class Accounted(Assessment):
    """From a method with `has_account`."""

    account: Account


class Detector(ABC):
    """Learns normal behaviour from training rows and scores rows; thresholds and events are separate pieces.

    The same seed gives the same scores. With `causal`, a score depends only on the fitted state, its own row and
    the `context_rows` before it, so scoring a day at a time equals scoring a year at once. Missing readings, flat
    channels and short series are ordinary input. A subclass takes its own parameters as further keywords.
    """

    supervised: ClassVar[bool] = False  # only a supervised method is ever shown training labels
    takes_budget: ClassVar[bool] = False  # whether it is given the false-alarm budget, as the keyword `budget`
    format: ClassVar[int] = 1  # of the saved model: it rises when a method's state comes to mean something else
    # For a keyword that came after a release: the value under which that release's saved models keep their scores.
    former_defaults: ClassVar[Mapping[str, Any]] = {}
    has_account: ClassVar[bool] = False  # whether its assessments say what was expected, and what is amiss
    # Whether it deals with holidays, excluded periods and drivers itself. The model does so for any other.
    heeds_knowledge: ClassVar[bool] = False
    knowledge: Knowledge = NOTHING  # set by the model, as are the names of the `channels`
    channels: tuple[str, ...] = ()
    # It learns while it scores, so a score depends on all earlier rows unless it is given `adapt=False`.
    adaptive: ClassVar[bool] = False
    losses: Mapping[str, list[float]] = {}  # set by the `fit` of a network: each curve, with a value per epoch

    def __init__(self, *, seed: int = 0, causal: bool = False) -> None:
        self.seed = seed
        self.causal = causal

    @abstractmethod
    def fit(self, train: Series) -> Self:
        """Learn from rows that are mostly, but not surely, normal."""

    @abstractmethod
    def score(self, series: Series) -> Floats:
        """One finite score per row, higher meaning more anomalous. The channels are those of the training rows."""

    @property
    @abstractmethod
    def context_rows(self) -> int:
        """How many earlier rows a causal score can depend on, once fitted."""

    @abstractmethod
    def state(self) -> State:
        """All that was learnt."""

    @abstractmethod
    def restore(self, state: State) -> Self:
        """Take on what `state()` gave, in place of fitting."""

    def assess(self, series: Series) -> Assessment:
        """A method that can tell which channels raised a score says so here."""
        return Assessment(self.score(series))

    def parameters(self) -> dict[str, Any]:
        """The keywords that make an unfitted copy of this detector."""
        return {"seed": self.seed, "causal": self.causal}

    def held_out_scores(self, train: Series) -> Floats:
        """Scores of training rows from a model that was not fitted on them, for setting a threshold.

        Called after `fit`. A method that cross-fits can answer without the second fit made here.
        """
        read = np.flatnonzero(train.has_reading)
        held_out = read[max(1, round(len(read) * (1 - HELD_OUT_SHARE))) :]
        earlier = train[: held_out[0]] if len(held_out) else train
        return type(self)(**self.parameters()).fit(earlier).score(train.without_labels())[held_out]

    @property
    def knows_days_off(self) -> bool:
        """Whether it has a day of the week to hold a holiday against, once fitted."""
        return False

    def own_threshold(self) -> float | None:
        """The alarm threshold of a method that defines its own; others get one from the false-alarm budget."""
        return None
