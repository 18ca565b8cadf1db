"""From readings to the network's inputs: cleaning, standardising, Pearson analysis, PCA and seasons (Eq. 3 to 6)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.scaling import LIMIT, Scaler
from anomaly_core.detectors.streams import Times
from anomaly_core.jit import kernel
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.even_steps import NORMAL_90_RANGE, SECONDS_PER_DAY, UNEVEN_SHARE
from anomaly_core.signals.rolling import quantiles

Singles = NDArray[np.float32]

OUTLYING = 8.0  # standard deviations: a wilder reading is scored as it is, but learnt and fed to the network as this
WIDEST_QUARTILES = 4.0  # in a channel's scale, after a drift
REDUNDANT = 0.995  # the Pearson correlation at which a channel tells the network nothing new
EXPLAINED_VARIANCE = 0.95
MOST_COMPONENTS = 32
SEASONAL_COMPONENTS = 8
DAY = SECONDS_PER_DAY * 10**6
HARMONICS = 6  # of each cycle
FEWEST_CYCLES = 2  # in the training rows, for a cycle to be learnt
RIDGE = 0.01  # keeps harmonics apart that uneven rows cannot tell apart
FROZEN = 0.02  # of a channel's usual movement
JUMPS = 0.02  # of a channel's changes
GAP = 1.5  # usual steps


@dataclass(frozen=True, eq=False)
class Preparation:
    """A record is a row's standardised readings. The inputs are its components, then the next step's seasonal ones.

    A season is a sum of harmonics of the site's clock. It is fitted on earlier rows, and knows nothing of later ones.
    """

    centre: Floats
    scale: Floats  # NaN for a channel that has never been read, which is then ignored
    least_scale: Floats  # the first training's, since a few calm rows must not make every later change look large
    movement: Floats  # each channel's usual change from one reading to the next, in the first training
    axes: Floats  # channels by components
    periods: Times  # of each harmonic's cycle
    orders: Times  # how often each harmonic turns in that cycle
    amplitudes: Floats  # the sines and then the cosines, by channels
    step: int
    longest_step: int  # a longer one is a gap; 0 where steps are so uneven that none is

    @classmethod
    def fit(cls, times: Times, clock: Times, values: Floats, settings: Settings, *, has_clock: bool) -> Preparation:
        centre, scale = _centre_and_scale(values)
        records = _filled((values - centre) / scale)
        steps = np.diff(times)
        step = int(np.median(steps)) if len(steps) else 1
        is_even = (steps > GAP * step).sum() <= UNEVEN_SHARE * len(steps)
        by_clock = [DAY, 7 * DAY] if has_clock else []
        cycles = by_clock if settings.cycles is None else [round(rows * step) for rows in settings.cycles]
        periods, orders = _harmonics([cycle for cycle in cycles if FEWEST_CYCLES * cycle <= np.ptp(times)], step)
        axes, amplitudes = _axes(records, pca=settings.pca), _amplitudes(_waves(clock, periods, orders), records)
        longest_step = int(GAP * step) if is_even else 0
        movement = _movement(values, settings.wary)
        return cls(centre, scale, scale, movement, axes, periods, orders, amplitudes, step, longest_step)

    def moved_to(self, clock: Times, values: Floats) -> Preparation:
        """For readings that have drifted. The axes stay, so that what the network has learnt of them still holds."""
        waves = _waves(clock, self.periods, self.orders)
        season = waves @ self.amplitudes * self.scale
        centre, spread = _centre_and_scale(values - season)
        centre = np.where(np.isnan(spread), self.centre, centre)
        # A burst must not blunt a channel for good: a scale grows only if most readings would otherwise be outlying.
        lower, upper = quantiles(values.T, [0.25, 0.75])[..., 0]
        scale = np.maximum(self.least_scale, (upper - lower) / WIDEST_QUARTILES)
        amplitudes = self.amplitudes * np.nan_to_num(self.scale / scale)
        if FEWEST_CYCLES * self.periods.max(initial=0) <= np.ptp(clock):
            amplitudes = _amplitudes(waves, _filled((values - centre) / scale))
        return replace(self, centre=centre, scale=scale, amplitudes=amplitudes)

    @property
    def inputs(self) -> int:
        return self.axes.shape[1] + self._seasonal.shape[1]

    def encode(self, clock: Times, values: Floats, recent: Recent) -> tuple[Floats, Singles]:
        """Each row's record, and the window of inputs that ends at it. `recent` moves on past these rows."""
        return _encode(
            clock, values, self.centre, self.scale, self.axes, self.periods, self.orders, self._seasonal, self.step,
            recent.held, recent.ages, recent.longest_hold, recent.window,
        )  # fmt: skip

    def frozen(self, values: Floats, *, wary: bool) -> Flags:
        """The channels that used to move, and in these rows stand still."""
        return _movement(values, wary) < FROZEN * self.movement

    def outlying(self, values: Floats) -> Flags:
        """The rows with a reading far beyond all that was learnt."""
        return np.asarray((np.abs(values - self.centre) > OUTLYING * self.scale).any(axis=1))

    def gaps(self, times: Times) -> Flags:
        """Whether rows are missing before each row."""
        return (np.diff(times, prepend=times[:1]) > self.longest_step) & (self.longest_step > 0)

    @cached_property
    def _seasonal(self) -> Floats:
        return self.amplitudes @ self.axes[:, : SEASONAL_COMPONENTS if len(self.periods) else 0]


@dataclass(frozen=True, eq=False)
class Recent:
    """What the inputs need of earlier rows. A missing reading is held for `longest_hold` rows, and is then the mean."""

    held: Floats
    ages: Times
    longest_hold: int
    window: Singles

    @classmethod
    def empty(cls, preparation: Preparation, *, window: int, longest_hold: int) -> Recent:
        channels, inputs = len(preparation.centre), preparation.inputs
        return cls(np.zeros(channels), np.zeros(channels, np.int64), longest_hold, np.zeros((window, inputs), "f4"))


def _centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Each channel's mean and standard deviation, once its outliers are pulled in."""
    low, middle, high = quantiles(values.T, [0.05, 0.5, 0.95])[..., 0]
    # A channel that is nearly always the same has no spread to judge its other readings by.
    reach = np.where(high > low, OUTLYING * (high - low) / NORMAL_90_RANGE, np.inf)
    scaler = Scaler.fit(np.clip(values, middle - reach, middle + reach), "standard")
    return scaler.offset, np.where(scaler.scale > 0, scaler.scale, np.nan)


def _movement(values: Floats, by_mean: bool) -> Floats:
    """The median is 0 for a sensor that reads in coarse steps, so `by_mean` takes the mean of all but the largest."""
    changes = (np.abs(np.diff(readings[~np.isnan(readings)])) for readings in values.T)
    usual = _trimmed_mean if by_mean else np.median
    return np.array([usual(change) if len(change) else 0.0 for change in changes])


def _trimmed_mean(changes: Floats) -> float:
    """Without the few jumps that begin and end a fault."""
    return float(np.sort(changes)[: len(changes) - int(JUMPS * len(changes))].mean())


def _filled(records: Floats) -> Floats:
    return np.nan_to_num(np.clip(records, -OUTLYING, OUTLYING))


def _axes(records: Floats, *, pca: bool) -> Floats:
    """Flat channels get no weight, nor under `pca` do those that repeat an earlier one. All are still forecast."""
    channels = records.shape[1]
    kept = np.flatnonzero(np.ptp(records, axis=0) > 1e-9)
    if not len(kept):
        return np.zeros((channels, 1))
    if not pca:
        return np.ascontiguousarray(np.eye(channels)[:, kept])
    pearson = np.atleast_2d(np.corrcoef(records[:, kept].T))
    distinct = ~np.triu(np.abs(pearson) >= REDUNDANT, 1).any(axis=0)
    variances, vectors = np.linalg.eigh(pearson[np.ix_(distinct, distinct)])
    variances, vectors = variances[::-1], vectors[:, ::-1]
    count = min(int((variances.cumsum() < EXPLAINED_VARIANCE * variances.sum()).sum()) + 1, MOST_COMPONENTS)
    axes = np.zeros((channels, count))
    axes[kept[distinct]] = vectors[:, :count] / np.sqrt(variances[:count].mean())
    return axes


def _harmonics(cycles: list[int], step: int) -> tuple[Times, Times]:
    """Those that last more than two steps."""
    pairs = [(cycle, order) for cycle in cycles for order in range(1, HARMONICS + 1) if cycle > 2 * step * order]
    periods, orders = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    return periods, orders


def _amplitudes(waves: Floats, records: Floats) -> Floats:
    products = waves.T @ waves + RIDGE * len(waves) * np.eye(waves.shape[1])
    return np.ascontiguousarray(np.linalg.solve(products, waves.T @ records), float)


@kernel
def _waves(clock: Times, periods: Times, orders: Times) -> Floats:
    waves = np.empty((len(clock), 2 * len(periods)))
    for row in range(len(clock)):
        for wave in range(len(periods)):
            angle = 2 * np.pi * orders[wave] * (clock[row] % periods[wave] / periods[wave])
            waves[row, wave], waves[row, len(periods) + wave] = np.sin(angle), np.cos(angle)
    return waves


@kernel
def _encode(
    clock: Times,
    values: Floats,
    centre: Floats,
    scale: Floats,
    axes: Floats,
    periods: Times,
    orders: Times,
    seasonal: Floats,
    step: int,
    held: Floats,
    ages: Times,
    longest_hold: int,
    window: Singles,
) -> tuple[Floats, Singles]:
    (rows, channels), (length, width), components = values.shape, window.shape, axes.shape[1]
    records, windows = np.empty((rows, channels)), np.empty((rows, length, width), np.float32)
    waves, inputs = _waves(clock + step, periods, orders), np.empty(width)
    for row in range(rows):
        inputs[:] = 0
        for channel in range(channels):
            reading = (values[row, channel] - centre[channel]) / scale[channel]
            if np.isnan(reading):
                records[row, channel] = np.nan
                ages[channel] += 1
            else:
                records[row, channel] = min(max(reading, -LIMIT), LIMIT)
                held[channel], ages[channel] = min(max(reading, -OUTLYING), OUTLYING), 0
            latest = held[channel] if ages[channel] <= longest_hold else 0.0
            for component in range(components):
                inputs[component] += latest * axes[channel, component]
        for wave in range(len(seasonal)):
            for component in range(seasonal.shape[1]):
                inputs[components + component] += waves[row, wave] * seasonal[wave, component]
        for at in range(length):
            for column in range(width):
                moved = window[at + 1, column] if at + 1 < length else np.float32(inputs[column])
                window[at, column] = windows[row, at, column] = moved
    return records, windows
