"""Global, local and clustered anomalies. Ghanim and Awad (2025) name these kinds; the sizes are ours."""

import numpy as np

from anomaly_core.injection.placement import Fault, Injected, is_free, slots, somewhere_in, varying_columns, with_faults
from anomaly_core.series import Series

OUTLIER_KINDS = ("global", "local", "clustered", "scattered")
CLUSTER_ROWS = 8


def inject_outliers(series: Series, kind: str, seed: int, start_row: int = 0, *, share: float = 0.02) -> Injected:
    """Make about `share` of the rows from `start_row` on anomalous, each in one channel.

    A global anomaly is one reading outside the channel's range. A local one stays within the range, but is 30 to
    50 % of it away from the true reading. A cluster is a run of 8 nearly equal readings outside the range.
    Scattered anomalies are each global or local, at random.
    """
    if kind not in OUTLIER_KINDS:
        raise ValueError(f"no outlier kind {kind!r}; the kinds are {', '.join(OUTLIER_KINDS)}")
    rng = np.random.default_rng(seed)
    length = CLUSTER_ROWS if kind == "clustered" else 1
    count = max(1, round(share * (len(series) - start_row) / length))
    ranges = {c: (np.nanmin(series.values[:, c]), np.nanmax(series.values[:, c])) for c in varying_columns(series)}
    columns = [column for column, (low, high) in ranges.items() if high > low]
    values, faults = series.values.copy(), []
    for slot in slots(start_row, len(series), count) if columns else []:
        column, span = int(rng.choice(columns)), somewhere_in(slot, length, rng)
        if not is_free(series, column, span):
            continue
        low, high = ranges[column]
        if kind == "local" or (kind == "scattered" and rng.random() < 0.5):
            towards_room = 1 if values[span.start, column] < (low + high) / 2 else -1
            values[span, column] += towards_room * rng.uniform(0.3, 0.5) * (high - low)
        else:
            beyond = (rng.uniform(0.1, 0.4) + rng.uniform(0, 0.02, span.stop - span.start)) * (high - low)
            values[span, column] = high + beyond if rng.random() < 0.5 else low - beyond
        faults.append(Fault(kind, series.channels[column], span.start, span.stop))
    return with_faults(series, values, faults)
