"""Changes in what is normal. They are not faults, and get no label."""

from dataclasses import replace

import numpy as np

from anomaly_core.injection.faults import fault_size_of
from anomaly_core.injection.placement import varying_columns
from anomaly_core.series import Floats, Series

DRIFT_KINDS = ("sudden", "gradual", "recurring")


def apply_concept_drift(series: Series, kind: str, seed: int, start_row: int = 0) -> tuple[Series, Floats]:
    """The series with its channels moved to a new level, and how far each row has moved, from 0 to 1.

    Of the rows from `start_row` on, a sudden drift moves all after about the first third, a gradual one ramps up
    over the next third, and a recurring one moves every second fifth.
    """
    if kind not in DRIFT_KINDS:
        raise ValueError(f"no drift kind {kind!r}; the kinds are {', '.join(DRIFT_KINDS)}")
    rng = np.random.default_rng(seed)
    position = (np.arange(len(series)) - start_row) / max(len(series) - start_row, 1) - rng.uniform(0, 0.05)
    moved = {
        "sudden": position >= 0.3,
        "gradual": np.clip((position - 0.3) * 3, 0, 1),
        "recurring": (position >= 0) & (np.floor(position * 5) % 2 == 1),
    }[kind].astype(float)
    values, direction = series.values.copy(), rng.choice([-1.0, 1.0])
    for column in varying_columns(series):
        values[:, column] += moved * direction * rng.uniform(1, 1.5) * fault_size_of(series.values[:, column])
    return replace(series, values=values), moved
