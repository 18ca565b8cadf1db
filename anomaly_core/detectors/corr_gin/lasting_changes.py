"""Following the seasons: a channel that has looked odd for days on end is judged against those days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anomaly_core.series import Floats, Series

FEWEST_ROWS = 200
MOST_ROWS = 3000  # each live record is scored with all of them
REACH = 3  # steps from the median to the upper quartile, beyond that quartile


@dataclass(frozen=True, eq=False)
class Seasons:
    """Works on the nodes' parts of the odds. A change counts as normal once it fills a quarter of the last `rows`."""

    rows: int
    usual: Floats
    tolerated: Floats  # what each part reached in the healthy training rows

    @classmethod
    def fit(cls, healthy_parts: Floats, rows: int) -> Seasons:
        usual, upper, highest = np.quantile(healthy_parts, [0.5, 0.75, 0.99], axis=0)
        return cls(rows, usual, np.maximum(_fence(usual, upper), highest))

    def excused(self, parts: Floats) -> Floats:
        """How much of each row's parts the rows before it account for."""
        if not self.rows:
            return np.zeros_like(parts)
        earlier = pd.DataFrame(np.vstack([np.tile(self.usual, (self.rows, 1)), parts])).rolling(self.rows)
        median, upper = (earlier.quantile(share).to_numpy()[self.rows - 1 : -1] for share in (0.5, 0.75))
        fence = _fence(median, upper)
        # Twice the excess, or several channels would each be left at the edge of tolerance, and alarm together.
        return np.minimum(np.minimum(parts, fence) - self.usual, 2 * (fence - self.tolerated)).clip(min=0)


def rows_in(days: int, series: Series) -> int:
    """0 without a clock, or if they would be too many."""
    if not days or not series.has_clock or len(series) < 2:
        return 0
    rows = round(pd.Timedelta(days=days) / series.timestamps.diff().median())
    return max(rows, FEWEST_ROWS) if rows <= MOST_ROWS else 0


def _fence(median: Floats, upper: Floats) -> Floats:
    return upper + REACH * (upper - median)
