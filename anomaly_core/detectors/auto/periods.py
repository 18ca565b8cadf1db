"""The period of a cycle that no calendar explains, such as a machine's."""

import numpy as np
from scipy import fft, ndimage

from anomaly_core.series import Floats

PERIODS = (6, 512)  # the shortest and the longest looked for, in steps
PERIOD_SAMPLE = 30_000
TREND_STEPS = 1201
SMALLEST_ECHO = 0.15  # the autocorrelation at a period
SMALLEST_RISE = 0.25  # and its rise from the trough before
NEAR_BEST = 0.75  # multiples of a period echo about as well as it does, so the first good peak is taken


def period_of(values: Floats, least_echo: float = SMALLEST_ECHO) -> int:
    """The steps in which a channel repeats itself, from its autocorrelation, or 0 if it does not."""
    values = values[~np.isnan(values)][:PERIOD_SAMPLE]
    if len(values) < 4 * PERIODS[0] or not np.ptp(values := np.clip(values, *np.quantile(values, [0.01, 0.99]))):
        return 0
    values = values - ndimage.uniform_filter1d(values, min(TREND_STEPS, len(values) // 2))
    echo = fft.irfft(np.abs(fft.rfft(values, 2 * len(values))) ** 2)[: min(len(values) // 3, PERIODS[1])]
    echo /= echo[0]
    lags = np.arange(PERIODS[0], len(echo) - 1)
    is_peak = (echo[lags] > echo[lags - 1]) & (echo[lags] >= echo[lags + 1])
    is_clear = (echo[lags] > least_echo) & (echo[lags] - np.minimum.accumulate(echo)[lags] > SMALLEST_RISE)
    peaks = lags[is_peak & is_clear]
    return int(peaks[echo[peaks] >= NEAR_BEST * echo[peaks].max()][0]) if len(peaks) else 0
