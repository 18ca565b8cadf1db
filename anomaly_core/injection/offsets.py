"""The offsets of Li et al. (2022), Algorithm 1, which move from one channel to the next."""

import numpy as np

from anomaly_core.injection.faults import fault_size_of
from anomaly_core.injection.placement import Fault, Injected, is_free, varying_columns, with_faults
from anomaly_core.series import Series


def inject_offsets(series: Series, seed: int, start_row: int = 0, *, every: int = 100, rows: int = 5) -> Injected:
    """Once in `every` rows, add the next channel's own offset to `rows` of its readings."""
    rng = np.random.default_rng(seed)
    offsets = [(c, fault_size_of(series.values[:, c]) * rng.uniform(1, 2)) for c in varying_columns(series)]
    first = start_row + int(rng.integers(every // 2, every))
    values, faults = series.values.copy(), []
    for turn, start in enumerate(range(first, len(series), every) if offsets else []):
        column, offset = offsets[turn % len(offsets)]
        fault = Fault("offset", series.channels[column], start, start + rows)
        if is_free(series, column, fault.rows):
            values[fault.rows, column] += offset
            faults.append(fault)
    return with_faults(series, values, faults)
