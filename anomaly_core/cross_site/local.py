"""Local patterns: the outline of an event, with no reading, unit or size in it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.cross_site.patterns import SHAPE_PEAK, SHAPE_POINTS, Pattern
from anomaly_core.series import Floats

LONGEST_NAME = 200


def local_pattern(
    site: str, event_id: str, times: NDArray[np.datetime64], residuals: Floats, **described: Any
) -> Pattern:
    """`residuals` are one channel's readings less what was expected, on the event's rows, which are at `times`."""
    seconds = (times - times[0]) / np.timedelta64(1, "s")
    step = float(np.median(np.diff(seconds))) if len(times) > 1 else 1.0
    while round(seconds[-1] / step) >= SHAPE_POINTS:
        step *= 2
    outline = averaged(np.nan_to_num(residuals, posinf=0, neginf=0), np.round(seconds / step).astype(int))
    peak = np.abs(outline).max()
    described = {name: text[:LONGEST_NAME] if isinstance(text, str) else text for name, text in described.items()}
    return Pattern(
        site=site[:LONGEST_NAME],
        event_id=event_id,
        start=times[0].astype("datetime64[us]").item(),
        end=times[-1].astype("datetime64[us]").item(),
        shape=np.round(outline / peak * SHAPE_PEAK).astype(int).tolist() if 0 < peak < np.inf else (),
        step_seconds=step,
        **described,
    )


def averaged(values: Floats, bins: NDArray[np.intp]) -> Floats:
    return np.bincount(bins, values) / np.maximum(np.bincount(bins), 1)
