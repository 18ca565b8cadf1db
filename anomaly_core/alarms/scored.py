"""What a model says about each row."""

from __future__ import annotations

from dataclasses import dataclass, replace

from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats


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

    def __len__(self) -> int:
        return len(self.score)

    def __getitem__(self, rows: slice | Flags) -> Scored:
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if part is not None})
