"""What kind of signal each channel is."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from anomaly_core.series import Flags, Floats
from anomaly_core.signals.grid import Grid
from anomaly_core.signals.rolling import quantiles

PERIODS = (6, 512)  # the shortest and the longest looked for, in steps
PERIOD_SAMPLE = 30_000
TREND_STEPS = 1201
SMALLEST_ECHO = 0.15  # the autocorrelation at a period
SMALLEST_RISE = 0.25  # and its rise from the trough before
NEAR_BEST = 0.75  # multiples of a period echo about as well as it does, so the first good peak is taken
IDLE_SHARE = 0.8
LEVEL_PARTS = 8


def period_of(values: Floats) -> int:
    """The steps in which a channel repeats itself, from its autocorrelation, or 0 if it does not."""
    values = values[:PERIOD_SAMPLE]
    values = np.clip(values, *np.quantile(values, [0.01, 0.99]))
    if len(values) < 4 * PERIODS[0] or not np.ptp(values):
        return 0
    values = values - ndimage.uniform_filter1d(values, min(TREND_STEPS, len(values) // 2))
    echo = fft.irfft(np.abs(fft.rfft(values, 2 * len(values))) ** 2)[: min(len(values) // 3, PERIODS[1])]
    echo /= echo[0]
    lags = np.arange(PERIODS[0], len(echo) - 1)
    is_peak = (echo[lags] > echo[lags - 1]) & (echo[lags] >= echo[lags + 1])
    is_clear = (echo[lags] > SMALLEST_ECHO) & (echo[lags] - np.minimum.accumulate(echo)[lags] > SMALLEST_RISE)
    peaks = lags[is_peak & is_clear]
    return int(peaks[echo[peaks] >= NEAR_BEST * echo[peaks].max()][0]) if len(peaks) else 0


def idle_channels(train: Grid) -> Flags:
    """Those that rest at one value nearly all the time, like a rain gauge or a standby pump."""
    at_rest = train.readings == quantiles(train.readings, [0.5])[0]
    return at_rest.sum(axis=1) >= IDLE_SHARE * train.read.sum(axis=1)


def steadiness(train: Grid) -> Floats:
    """A column with the share of each channel's variance that is not slow wandering.

    A temperature that crept through the training rows will go on creeping, so a new level of it says little.
    """
    shares = []
    for values, read in zip(train.values, train.read, strict=True):
        readings = values[read]
        if len(readings) < 2 * LEVEL_PARTS:
            shares.append(1.0)
        else:
            levels = [part.mean() for part in np.array_split(readings, LEVEL_PARTS)]
            shares.append(max(0.0, 1 - float(np.var(levels) / (readings.var() + 1e-9))))
    return np.array(shares)[:, None]


def switches(values: Floats) -> Flags:
    """The on/off flags among a table's columns, unless it has nothing else."""
    is_switch = (np.isin(values, (0, 1)) | np.isnan(values)).all(axis=0) & (values == 0).any(axis=0)
    return is_switch & (~is_switch & ~np.isnan(values).all(axis=0)).any()
