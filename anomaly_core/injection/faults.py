"""What each kind of field fault does to one channel."""

import numpy as np

from anomaly_core.series import Floats

FAULT_KINDS = (
    "spike",
    "dip",
    "stuck",
    "level shift",
    "under-reading",
    "drift",
    "noise",
    "clock shift",
    "broken correlation",
    "missing data",
)
DEFAULT_LAG_ROWS = 6


def apply_fault(
    readings: Floats, kind: str, rows: slice, rng: np.random.Generator, *, strength: float = 1.0, lag: int | None = None
) -> Floats:
    """A copy of one channel's `readings` with a fault on `rows`. Other rows and missing readings stay as they are.

    Sizes are drawn from `rng` in proportion to the channel's own variation, so units do not matter. `strength`
    multiplies the size of the kinds that have one; `lag` is how many rows late a shifted clock runs.

    >>> apply_fault(np.arange(6.0), "stuck", slice(2, 5), np.random.default_rng(0))
    array([0., 1., 1., 1., 1., 5.])
    """
    if kind not in FAULT_KINDS:
        raise ValueError(f"no fault kind {kind!r}; the kinds are {', '.join(FAULT_KINDS)}")
    faulty = np.array(readings, dtype=float)
    start, stop, _ = rows.indices(len(faulty))
    missing = np.isnan(faulty[start:stop])
    if not missing.all():
        span = _faulty_span(faulty, kind, start, stop, rng, strength, lag or DEFAULT_LAG_ROWS)
        faulty[start:stop] = np.where(missing, np.nan, span)
    return faulty


def spread_of(readings: Floats) -> float:
    """The standard deviation without the wildest readings. Never 0: a flat channel gets a tenth of its level."""
    present = readings[~np.isnan(readings)]
    if not len(present):
        return 1.0
    tamed = np.clip(present, *np.quantile(present, [0.005, 0.995]))
    varying = [values for values in (tamed, present) if np.ptp(values) > 0]
    return float(varying[0].std()) if varying else abs(float(present[0])) / 10 or 1.0


def jitter_of(readings: Floats) -> float:
    """The standard deviation of the noise from row to row."""
    steps = np.abs(np.diff(readings[~np.isnan(readings)]))
    return float(np.median(steps)) / 0.954 if len(steps) else 0.0  # the median step of unit white noise


def fault_size_of(readings: Floats) -> float:
    """The size of a plain fault. On a noisy channel, one standard deviation would be no fault at all."""
    return max(spread_of(readings), 3 * jitter_of(readings))


def _faulty_span(
    readings: Floats, kind: str, start: int, stop: int, rng: np.random.Generator, strength: float, lag: int
) -> Floats | float:
    span = readings[start:stop]
    size = strength * fault_size_of(readings)
    sign = rng.choice([-1.0, 1.0])
    match kind:
        case "spike":
            return span + size * rng.uniform(1.5, 2.5)
        case "dip":
            return span - size * rng.uniform(1.5, 2.5)
        case "stuck":
            known = readings[max(start - 1, 0) : stop]
            return float(known[~np.isnan(known)][0])
        case "level shift":
            return span + sign * size * rng.uniform(0.8, 1.5)
        case "under-reading":
            return span * rng.uniform(0.6, 0.85) ** strength
        case "drift":
            return span + sign * size * rng.uniform(1.0, 2.0) * np.arange(1, len(span) + 1) / len(span)
        case "noise":
            return span + rng.normal(0, strength * max(0.4 * spread_of(readings), 3 * jitter_of(readings)), len(span))
        case "clock shift":
            late = readings[np.maximum(np.arange(start, stop) - lag, 0)]
            return np.where(np.isnan(late), span, late)
        case "broken correlation":
            # Swapping high ranks for low ones keeps the channel's usual values, but it now moves against its peers.
            ranked = np.sort(readings[~np.isnan(readings)])
            rank = (np.searchsorted(ranked, span, "left") + np.searchsorted(ranked, span, "right")) // 2
            return ranked[::-1][np.minimum(rank, len(ranked) - 1)]
        case _:
            return np.nan
