"""How far each sign may go: a margin above the peak that it keeps reaching on held-out training rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto.rows import WEEK, Rows
from anomaly_core.detectors.auto.tracking.structs import (
    CLIP,
    HIGH,
    JUMP,
    LOW,
    MEAN_HIGH,
    MEAN_LOW,
    ROUGH,
    SIGNS,
    SPANS,
    STRANGE,
    N,
)
from anomaly_core.detectors.threshold import DEFAULT_BUDGET
from anomaly_core.series import Floats

FEWEST_BLOCKS = 12
WEEK_ROWS = (100, 1000)  # a block's rows at the least, where a week has few; and where there is no clock
PEAK_SHARE = 0.75  # of the blocks stay under the recurring peak; the others may hold faults
MARGIN = 1.8
ROUGH_MARGIN, STRANGE_MARGIN = 1.35, 1.25  # on top of that
CROWD = 0.1  # more margin for each e-fold of tracks, since any of them can raise the alarm
FEW_SAMPLES = 2.0  # more margin for the share of the training rows that one independent value takes
RESTLESS_MARGIN = 2.5  # and for a channel that wanders with no routine, as it will wander further
RESTLESS_QUICK_MARGINS = 1.5, 0.7  # for its jumps and its roughness
NORMAL_PEAK, BOUNDED_PEAK = 2.5, 1.5  # the least that is believed: of noise, and of a signal with hard bounds
# Below these, a change of mean or of roughness matters to nobody: with no routine, and with one and its seasons.
LEAST_MEAN, LEAST_ROUGH = (1.0, 1.3), (0.8, 1.6)
FLICKER = 1.3  # steps of the last digit
SEEN_MARGIN, GROSS = 1.5, 2.0
WEEKS_PER_FAULT = 6  # the highest peaks are put down to faults, one for so many weeks


def block_rows(train: Rows) -> int:
    """A week's rows, or fewer if that makes too few blocks."""
    week = max(WEEK / train.step, WEEK_ROWS[0]) if train.has_clock else WEEK_ROWS[1]
    return int(np.ceil(min(len(train) / FEWEST_BLOCKS, week)))


def leeway(budget: float) -> float:
    """What the limits are multiplied by: 1 at the default budget."""
    return float(np.log(budget) / np.log(DEFAULT_BUDGET)) ** 0.8


def set_limits(tracks: NDArray[Any], peaks: Floats, errors: Floats, train: Rows, budget: float, *, wary: bool) -> None:
    """`peaks` are by block, track and sign, and `errors` by row and track."""
    rows, lasting, spans = (~np.isnan(errors)).sum(axis=0)[:, None], _lasting_rows(errors)[:, None], np.array(SPANS)
    peak, has_routine = _recurring(peaks, PEAK_SHARE), tracks["size"][:, None] > 1
    tracks["mean_spreads"] = np.sqrt(lasting / (lasting + 2 * spans - 2))

    def unsure(independent_rows: Floats) -> Floats:
        return 1 + FEW_SAMPLES * independent_rows / np.maximum(rows, 1)

    # Peaks that hardly differ from block to block are bounds, and no tail lies beyond them.
    least_peak = np.clip(peak + 6 * (peak - _recurring(peaks, 1 - PEAK_SHARE)), BOUNDED_PEAK, NORMAL_PEAK)
    high, low, rough = (peak[:, first : first + N] for first in (MEAN_HIGH, MEAN_LOW, ROUGH))
    least_mean = np.maximum((high + low) / 2 * (spans > SPANS[1]), NORMAL_PEAK * tracks["mean_spreads"])
    limits = np.empty_like(peak)
    limits[:, [HIGH, LOW]] = unsure(lasting) * np.maximum(peak, least_peak)[:, [HIGH, LOW]]
    limits[:, JUMP] = np.maximum(peak[:, JUMP], 1.15 * NORMAL_PEAK)
    limits[:, STRANGE] = np.where(peak[:, STRANGE] > 0, STRANGE_MARGIN * peak[:, STRANGE] + 0.005, np.inf)
    limits[:, MEAN_HIGH:ROUGH] = np.hstack(
        [unsure(lasting + spans) * np.maximum(own, least_mean) for own in (high, low)]
    )
    limits[:, ROUGH:] = ROUGH_MARGIN * unsure(spans) * np.maximum(rough, 0.8 * NORMAL_PEAK / np.sqrt(2 * spans - 1))
    limits *= MARGIN * (1 + CROWD * np.log(len(tracks)))

    flicker = (FLICKER * tracks["resolution"] / tracks["spreads"].min(axis=1))[:, None]
    limits[:, MEAN_HIGH:ROUGH] = limits[:, MEAN_HIGH:ROUGH].clip(
        np.maximum(np.choose(has_routine, LEAST_MEAN), flicker)
    )
    limits[:, ROUGH:] = limits[:, ROUGH:].clip(np.choose(has_routine, LEAST_ROUGH))
    if not wary:
        margins = np.full(SIGNS, RESTLESS_MARGIN)
        margins[JUMP], margins[ROUGH:] = RESTLESS_QUICK_MARGINS
        limits *= 1 + margins * tracks["restlessness"][:, None] ** 2 * ~has_routine
        limits = np.maximum(limits, SEEN_MARGIN * _highest_healthy(peaks, limits, train))
    tracks["limits"] = np.where(rows > 1, limits * leeway(budget), np.inf)


def _recurring(peaks: Floats, share: float) -> Floats:
    """What `share` of the blocks stay under. A block with no reading is -inf, and does not count."""
    ranked, counts = np.sort(peaks, axis=0), np.isfinite(peaks).sum(axis=0)
    place = len(peaks) - 1 - np.floor((1 - share) * np.maximum(counts - 1, 0)).astype(np.intp)
    return np.maximum(np.take_along_axis(ranked, place[None], axis=0)[0], 0)


def _highest_healthy(peaks: Floats, limits: Floats, train: Rows) -> Floats:
    """What the training rows held is no news, unless it was so far out or so rare that it must have been a fault."""
    faults = min(int(np.ptp(train.seconds) / WEEK / WEEKS_PER_FAULT) if train.has_clock else 0, len(peaks) // 6)
    healthy = peaks if train.is_brief else np.where(peaks < GROSS * limits, peaks, 0)
    return np.sort(healthy, axis=0)[-1 - faults]


def _lasting_rows(errors: Floats) -> Floats:
    """For each track, the rows that make one independent error, from how little their means shrink with length."""
    filled = np.nan_to_num(np.clip(errors, -CLIP, CLIP))
    lasting, variance = np.ones(errors.shape[1]), np.mean(filled**2, axis=0) + 1e-9
    for span in (4, 16, 64, 256):
        if len(filled) >= 6 * span:
            means = filled[: len(filled) // span * span].reshape(-1, span, errors.shape[1]).mean(axis=1)
            lasting = np.maximum(lasting, span * np.mean(means**2, axis=0) / variance)
    return lasting
