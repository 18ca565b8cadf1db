"""Which day of the week a site takes off."""

from collections.abc import Iterable

import numpy as np

from anomaly_core.series import Floats

DAY = 86_400.0
SWING_WEIGHT = 2.0  # work shows more surely as a swing within the day than as a high level


def weekdays(wall: Floats) -> np.ndarray:
    """From 0 on Monday, for seconds on the site's own clock."""
    return ((wall // DAY + 3) % 7).astype(np.intp)


def quietest_weekday(weeks: Iterable[Floats]) -> int | None:
    """Each week is a channel's usual readings, with a row per weekday. Of days that are alike, the later is taken."""
    shares = [(week - week.min()) / np.ptp(week) for week in weeks if np.ptp(week, axis=0).any()]
    if not shares:
        return None
    activity = np.sum([week.mean(axis=1) + SWING_WEIGHT * week.std(axis=1) for week in shares], axis=0)
    return 6 - int(activity[::-1].argmin())
