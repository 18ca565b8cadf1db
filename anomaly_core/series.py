"""The one data type that flows between the parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Series:
    """One site's readings.

    `timestamps` rise strictly, in steps that may be uneven. They are a `DatetimeIndex` (in the site's zone where
    that is known, else its clock as written) or, for a table without times, row numbers. `values` has a row per
    timestamp and a column per channel; a missing reading is NaN, and none is infinite. `labels` marks known faults.
    """

    site: str
    timestamps: pd.Index
    channels: tuple[str, ...]
    values: Floats
    labels: Flags | None = None

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.timestamps), len(self.channels)):
            raise ValueError(f"{self.values.shape} values for {len(self)} rows of {len(self.channels)} channels")
        if self.labels is not None and self.labels.shape != (len(self),):
            raise ValueError(f"{len(self.labels)} labels for {len(self)} rows")
        if not (self.timestamps.is_monotonic_increasing and self.timestamps.is_unique):
            raise ValueError("timestamps must rise strictly")

    def __len__(self) -> int:
        return len(self.timestamps)

    def __getitem__(self, rows: slice | Flags) -> Series:
        labels = None if self.labels is None else self.labels[rows]
        return replace(self, timestamps=self.timestamps[rows], values=self.values[rows], labels=labels)

    @property
    def has_clock(self) -> bool:
        return isinstance(self.timestamps, pd.DatetimeIndex)

    @property
    def has_reading(self) -> Flags:
        """For each row, whether any channel was read."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def channels_with_readings(self) -> list[str]:
        return [name for name, column in zip(self.channels, self.values.T, strict=True) if not np.isnan(column).all()]

    def followed_by(self, later: Series) -> Series:
        """Both have the same channels. The result has no labels."""
        timestamps = self.timestamps.append(later.timestamps) if len(self) else later.timestamps
        return Series(later.site, timestamps, self.channels, np.vstack([self.values, later.values]))

    def without_labels(self) -> Series:
        return replace(self, labels=None)

    def leaving_out(self, rows: Flags) -> Series:
        """Blanked rather than dropped, so that the remaining rows keep their places in time."""
        return replace(self, values=np.where(rows[:, None], np.nan, self.values))

    def with_channels(self, channels: Sequence[str]) -> Series:
        """These channels in this order; one that the series lacks is all missing."""
        if tuple(channels) == self.channels:
            return self
        values = np.full((len(self), len(channels)), np.nan)
        for column, name in enumerate(channels):
            if name in self.channels:
                values[:, column] = self.values[:, self.channels.index(name)]
        return replace(self, channels=tuple(channels), values=values)
