"""Holidays, for a method that knows of none: it is shown each as the working day that it would have been."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from anomaly_core.series import Floats, Series
from anomaly_core.signals.days_off import DAY, quietest_weekday, weekdays

MOST_SLOTS = 96  # in a day
FEWEST_DAYS = 13
CLEAR_CONTRAST = 2.0  # times the usual error: a smaller difference between weekdays may be chance


@dataclass(frozen=True, eq=False)
class Workdays:
    extra: Floats  # by weekday, slot and channel: the usual reading less that of the day off

    @classmethod
    def fit(cls, train: Series) -> Workdays | None:
        """None if the rows show no day off."""
        wall = _wall(train)
        if np.ptp(wall) < FEWEST_DAYS * DAY:
            return None
        slots = int(np.clip(round(DAY / np.median(np.diff(wall))), 1, MOST_SLOTS))
        places = weekdays(wall) * slots + _slots(wall, slots)
        usual = pd.DataFrame(train.values).groupby(places).median().reindex(range(7 * slots))
        usual = usual.ffill().bfill().fillna(0).to_numpy()
        error = pd.DataFrame(train.values - usual[places]).abs().mean().fillna(0).to_numpy()
        weeks = usual.reshape(7, slots, -1)
        contrast = np.abs(weeks - np.median(weeks, axis=0)).mean(axis=1).max(axis=0)
        weeks = weeks * (contrast > CLEAR_CONTRAST * error)
        day_off = quietest_weekday(weeks.transpose(2, 0, 1))
        return None if day_off is None else cls(weeks - weeks[day_off])

    def work_in(self, series: Series) -> Floats:
        """What work adds to each reading."""
        wall = _wall(series)
        return self.extra[weekdays(wall), _slots(wall, self.extra.shape[1])]


def _wall(series: Series) -> Floats:
    return series.timestamps.tz_localize(None).as_unit("us").asi8 / 1e6


def _slots(wall: Floats, slots: int) -> np.ndarray:
    return (wall % DAY * slots // DAY).astype(np.intp)
