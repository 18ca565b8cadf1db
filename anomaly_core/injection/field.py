"""A series with the faults that meters and sensors have in the field."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anomaly_core.injection.faults import DEFAULT_LAG_ROWS, apply_fault
from anomaly_core.injection.placement import Fault, Injected, is_free, slots, somewhere_in, varying_columns, with_faults
from anomaly_core.series import Floats, Series

# Missing data is left out: a gap needs no detector.
FIELD_KINDS = (
    "spike",
    "stuck",
    "under-reading",
    "drift",
    "noise",
    "clock shift",
    "broken correlation",
    "dip",
    "level shift",
)
ROWS_PER_FAULT = 250
FEWEST_ROWS_PER_FAULT = 40
MOST_FAULTS = 200
FAULT_ROWS = (8, 30)
ATTEMPTS = 12
RELATED = 0.5  # the correlation that there must be, for one to be broken


def inject_field_faults(
    series: Series, seed: int, start_row: int = 0, *, kinds: Sequence[str] = FIELD_KINDS, strength: float = 1.0
) -> Injected:
    """The series with labelled faults from `start_row` on, each on one channel, and the list of them.

    The kinds take turns, about one fault to 250 rows. Faults avoid each other, missing readings and rows that are
    already labelled. One that would change nothing, such as a flat channel sticking, is left out.
    """
    rng = np.random.default_rng(seed)
    rows = len(series) - start_row
    count = min(max(rows // ROWS_PER_FAULT, min(len(kinds), rows // FEWEST_ROWS_PER_FAULT), 1), MOST_FAULTS)
    varying = varying_columns(series)
    columns = {kind: _related(series.values, varying) if kind == "broken correlation" else varying for kind in kinds}
    turns = rng.permutation([kind for kind in kinds if columns[kind]]).tolist()
    values, faults, lag = series.values.copy(), [], _quarter_day_rows(series)
    for turn, slot in enumerate(slots(start_row, len(series), count) if turns else []):
        kind = turns[turn % len(turns)]
        for _ in range(ATTEMPTS):
            column = int(rng.choice(columns[kind]))
            span = somewhere_in(slot, 1 if kind in ("spike", "dip") else int(rng.integers(*FAULT_ROWS)), rng)
            if not is_free(series, column, span):
                continue
            faulty = apply_fault(series.values[:, column], kind, span, rng, strength=strength, lag=lag)[span]
            changed = faulty != series.values[span, column]
            if changed[0] and changed[-1] and changed.mean() >= 0.75:
                values[span, column] = faulty
                faults.append(Fault(kind, series.channels[column], span.start, span.stop))
                break
    return with_faults(series, values, faults)


def _related(values: Floats, columns: list[int]) -> list[int]:
    sample = values[:: max(1, len(values) // 2000), columns]
    correlation = pd.DataFrame(sample).corr().abs().fillna(0).to_numpy() - np.eye(len(columns))
    return [column for column, row in zip(columns, correlation, strict=True) if row.max() >= RELATED]


def _quarter_day_rows(series: Series) -> int:
    """The lag of a shifted clock: six hours, where the series is long enough to have a daily shape."""
    if not series.has_clock or len(series) < 2:
        return DEFAULT_LAG_ROWS
    rows = round(pd.Timedelta(hours=6) / series.timestamps.diff().median())
    return rows if 1 <= rows <= len(series) // 8 else DEFAULT_LAG_ROWS
