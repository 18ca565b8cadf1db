"""The signs of a fault in a track's errors: their size, their jumps, their means and their roughness."""

from typing import Any

import numpy as np

from anomaly_core.detectors.auto.tracking.routine import LEAST_SCALE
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
from anomaly_core.jit import linked_kernel
from anomaly_core.series import Floats

HOLD = 0.75  # of a limit: what keeps an episode faulty
JUMP_HOLD = 2.5  # standard deviations
MOST_JUMPED_ROWS = 36  # after these, only the other signs can tell that a step lasts
RETURN = 3.0  # standard deviations of a short mean, by which it must fall short of a long one to clear that
ROUGHNESS_SPREAD = 0.6  # the deviation of normal noise's size


@linked_kernel
def read_signs(track: Any, memory: Any, error: float, strangeness: float, signs: Floats) -> None:
    limits, clipped = track.limits, min(max(error, -CLIP), CLIP)
    signs[HIGH], signs[LOW], signs[JUMP] = error, -error, abs(_jump(track, memory, error))
    rough = _roughness(track, memory, clipped)
    # What a quick sign has seen must not fill the slower ones, which would trail the fault.
    is_seen = error > limits[HIGH] or -error > limits[LOW] or memory.jumped != 0
    is_rough = is_offset = False
    for place in range(N):
        mean = memory.means[place] + (clipped - memory.means[place]) / SPANS[place]
        roughness = memory.roughness[place] + (rough - memory.roughness[place]) / SPANS[place]
        if place and is_seen and abs(mean) > abs(memory.means[place]):
            mean = memory.means[place]
        if is_rough or is_offset:
            roughness = min(roughness, memory.roughness[place])
        is_seen = is_offset = is_offset or mean > limits[MEAN_HIGH + place] or -mean > limits[MEAN_LOW + place]
        is_rough = is_rough or roughness > limits[ROUGH + place]
        memory.means[place], memory.roughness[place] = mean, roughness
        if memory.is_open:
            _clear_if_over(track, memory, place, clipped)
        signs[MEAN_HIGH + place], signs[MEAN_LOW + place] = memory.means[place], -memory.means[place]
        signs[ROUGH + place] = memory.roughness[place]
    memory.is_echo = is_offset or memory.jumped != 0 or (memory.is_echo and strangeness > HOLD * limits[STRANGE])
    signs[STRANGE] = min(strangeness, HOLD / 2 * limits[STRANGE]) if memory.is_echo else strangeness


@linked_kernel
def worst_sign(track: Any, memory: Any, signs: Floats) -> tuple[int, float]:
    """The one nearest to its limit, or furthest past it; and its value as a multiple of that limit."""
    which, worst = HIGH, 0.0
    for sign in range(SIGNS):
        if signs[sign] > worst * track.limits[sign]:
            which, worst = sign, signs[sign] / track.limits[sign]
    worst /= 1 + memory.room
    return which, max(worst, 1.001 * HOLD) if memory.jumped else worst


@linked_kernel
def forget_forecast(memory: Any) -> None:
    memory.forecast, memory.forecast_variance, memory.jumped = 0.0, 1.0, 0.0


@linked_kernel
def clear_signs(memory: Any) -> None:
    forget_forecast(memory)
    memory.ungated_forecast = 0.0
    for place in range(N):
        memory.means[place] = memory.roughness[place] = 0.0


@linked_kernel
def _jump(track: Any, memory: Any, error: float) -> float:
    """The error less what the errors before it foretold, by a Kalman filter that stops at a jump until that is undone.

    So a step stays plain however smooth the channel is, and its end is no second jump.
    """
    variance = memory.forecast_variance
    jump = (error - memory.forecast) / np.sqrt(variance + track.noise) / memory.jump_scale
    memory.jumped_rows = memory.jumped_rows + 1 if memory.jumped else 0
    is_return = abs(memory.forecast) > RETURN and abs(error) < abs(memory.forecast) / 2
    if is_return or memory.jumped_rows > MOST_JUMPED_ROWS:
        memory.forecast, memory.jumped, jump = error, 0.0, 0.0
    elif abs(jump) > track.limits[JUMP]:
        memory.jumped = np.sign(jump)
    elif memory.jumped * jump < JUMP_HOLD:
        memory.jumped = 0.0
    if not memory.jumped:
        gain = variance / (variance + track.noise)
        memory.forecast += gain * (error - memory.forecast)
        variance *= 1 - gain
    memory.forecast *= track.persistence
    memory.forecast_variance = variance * track.persistence**2 + track.drive
    return jump


@linked_kernel
def _roughness(track: Any, memory: Any, error: float) -> float:
    """How much more than usual the error surprises the same filter, when that does not stop."""
    if memory.jumped and not memory.jumped_rows:
        return 0.0  # a lone spike would count twice, going and coming
    surprise = error - memory.ungated_forecast
    memory.ungated_forecast = track.persistence * (memory.ungated_forecast + track.gain * surprise)
    rough = min(abs(surprise) / track.surprise / memory.jump_scale, CLIP) - track.usual_roughness
    if not memory.is_open:
        growth = 2 * track.scale_rate * rough / max(track.usual_roughness, 0.5)
        memory.jump_scale = max(memory.jump_scale * (1 + growth), LEAST_SCALE)
    return rough


@linked_kernel
def _clear_if_over(track: Any, memory: Any, place: int, error: float) -> None:
    """A long mean is cleared once the error itself, or a shorter mean, shows that its fault is over."""
    side, recent, usual = np.sign(memory.means[place]), error, 1.0
    for shorter in range(place + 1):
        mean = memory.means[place]
        if side * recent < abs(mean) / 2 and side * (mean - recent) > RETURN * usual:
            memory.means[place] = 0.0
        recent, usual = memory.means[shorter], track.mean_spreads[shorter]
    for shorter in range(place):
        calm, roughness = memory.roughness[shorter], memory.roughness[place]
        if calm < roughness / 2 and roughness - calm > RETURN * ROUGHNESS_SPREAD / np.sqrt(2 * SPANS[shorter]):
            memory.roughness[place] = max(calm, 0.0)
