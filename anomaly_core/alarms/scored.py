"""What a model says about each row."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats, Series

NAMED_SHARE = 0.25  # of the top channel's blame, for another channel to be named


@dataclass(frozen=True, eq=False)
class Scored:
    """`score` and `alarm` have a value per row; the others have one per row and channel.

    `score` rises with the detector's own, and the alarm threshold is 1. `expected` is the reading that would have
    been normal and `spread` the usual error of that, both in the user's units. `blame` is each channel's share.
    """

    score: Floats
    alarm: Flags
    expected: Floats
    spread: Floats
    blame: Floats
    source: NDArray | None = None  # from a method that chooses among detectors: the one chosen at each row
    drift: NDArray | None = None  # from a method that watches for drift: a `Drift` for each row
    condition: NDArray | None = None  # from a method that follows faults: a `Condition` for each row and channel
    observed: Floats | None = None  # what `expected` is held against, where that is not the readings themselves
    broken: NDArray | None = None  # where limits were given: those that each row breaks, as JSON, or None

    def __len__(self) -> int:
        return len(self.score)

    @property
    def is_calm(self) -> Flags:
        """The rows with no alarm, and with no fault being watched."""
        return ~self.alarm if self.condition is None else ~(self.alarm | self.condition.any(axis=1))

    def as_judged(self, series: Series) -> Series:
        """The series that was scored, with a register's rises in place of its readings."""
        return series if self.observed is None else replace(series, values=self.observed)

    def followed_by(self, later: Scored) -> Scored:
        if not len(later):
            return self
        parts = {name: part for name, part in vars(self).items() if part is not None}
        return replace(self, **{name: np.concatenate([part, getattr(later, name)]) for name, part in parts.items()})

    def __getitem__(self, rows: slice | Flags) -> Scored:
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if part is not None})
