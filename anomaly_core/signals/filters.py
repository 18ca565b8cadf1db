"""A recursive filter. Importing `scipy.signal` for it would add a second to every command."""

import numpy as np

from anomaly_core.jit import kernel
from anomaly_core.series import Floats


@kernel
def first_order(values: Floats, now: float, before: float, kept: float) -> Floats:
    """Each result weighs its value, the value before, and the result before."""
    results, carried = np.empty(len(values)), 0.0
    for row in range(len(values)):
        results[row] = carried + now * values[row]
        carried = before * values[row] + kept * results[row]
    return results
