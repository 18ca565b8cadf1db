"""What a track expects at a time, and how that follows seasons, growth and clock changes."""

from typing import Any

import numpy as np

from anomaly_core.detectors.auto.rows import DAY, HOUR
from anomaly_core.detectors.auto.tracking.structs import CLIP, CURRENT, FIRST, MEAN_ABSOLUTE, TRIAL
from anomaly_core.jit import linked_kernel
from anomaly_core.series import Floats

LEARNT_CLIP = 2.5  # spreads: a larger error teaches no more
LEAST_SCALE = 0.8  # of the training rows' spread: a calm season does not make the next one alarming
SHIFT_COST = 12.0  # the loss by which another hour must do better
PROPORTIONAL = 1.5  # where the spread grows so many times over the range, it goes on growing beyond it
RELEARNING_ROWS = 9
LONG_MEMORY = 30  # times the level's


@linked_kernel
def slot_at(track: Any, wall: float) -> int:
    if track.size == 1:
        return track.first_slot
    visit = int(np.floor(wall / track.cycle * track.slots + track.phase))
    return track.first_slot + track.day_kinds[(visit // track.slots + 3) % 7] * track.slots + visit % track.slots


@linked_kernel
def usual_error(track: Any, usual: float) -> float:
    at, spreads = track.spread_at, track.spreads
    if not usual > at[0]:
        return spreads[0]
    for knot in range(1, len(at)):
        if usual < at[knot]:
            share = (usual - at[knot - 1]) / (at[knot] - at[knot - 1])
            return spreads[knot - 1] + share * (spreads[knot] - spreads[knot - 1])
    grows = track.size > 1 and at[0] >= 0 and spreads[-1] > PROPORTIONAL * spreads[0]
    return spreads[-1] * (usual / at[-1] if grows else 1)


@linked_kernel
def lever_at(track: Any, profiles: Floats, slot: int, base: float) -> float:
    """How far a unit of level moves this slot: by its usual error, so that a gain and an offset both fit."""
    return usual_error(track, base + max(profiles[CURRENT, slot], profiles[FIRST, slot]))


@linked_kernel
def doubt_after(wander: float, swing: float, seconds: float) -> float:
    """The variance of a level that has not been followed for so long."""
    return np.minimum(wander * seconds, (swing / 2) ** 2)


@linked_kernel
def most_work(track: Any, profiles: Floats, day_off: int) -> float:
    """The most that work ever adds to a reading, given a slot of the day off."""
    first, most = day_off - (day_off - track.first_slot) % track.slots, 0.0
    for slot in range(track.size):
        most = max(
            most, abs(profiles[CURRENT, track.first_slot + slot] - profiles[CURRENT, first + slot % track.slots])
        )
    return most


@linked_kernel
def settle_clock(memory: Any) -> None:
    memory.settled_shift = memory.shift
    memory.shift_losses[0], memory.shift_losses[1], memory.shift_losses[2] = SHIFT_COST, 0.0, SHIFT_COST


@linked_kernel
def follow_clock(
    track: Any, memory: Any, profiles: Floats, widths: Floats, wall: float, own: float, base: float
) -> None:
    """A routine that is logged in UTC moves by an hour when the clocks change. The likeliest hour is taken."""
    best = 1
    for option in (1, 0, 2):
        shift = memory.settled_shift + option - 1
        slot = slot_at(track, wall + HOUR * shift)
        lever = lever_at(track, profiles, slot, base)
        spread = max(lever * widths[slot] * memory.scales[CURRENT], track.resolution)
        error = (own - profiles[CURRENT, slot] - memory.levels[CURRENT] * lever) / spread
        memory.shift_losses[option] += (2 * np.log(spread) + min(abs(error), CLIP) ** 2) * track.step / HOUR
        if abs(shift) <= 1 and memory.shift_losses[option] < memory.shift_losses[best]:
            best = option
    memory.shift = memory.settled_shift + best - 1


@linked_kernel
def learn(track: Any, memory: Any, profiles: Floats, slot: int, error: float, lever: float, spread: float) -> None:
    """From a row that is in no episode."""
    rate = track.level_rate
    if memory.doubt:
        gain = memory.doubt / spread**2 / RELEARNING_ROWS
        rate, memory.doubt = max(rate, gain), memory.doubt * (1 - gain)
    lesson = min(max(error, -LEARNT_CLIP), LEARNT_CLIP) * spread
    memory.levels[CURRENT] += rate * lesson / lever
    memory.long_level += track.level_rate / LONG_MEMORY * (memory.levels[CURRENT] - memory.long_level)
    if track.slots > 1 and track.cycle == DAY:
        # A whole day that runs high is a matter of level. What is left moves this hour, on other kinds of day too.
        lesson = min(max(error - memory.means[2], -LEARNT_CLIP), LEARNT_CLIP) * spread
        first = track.first_slot + (slot - track.first_slot) % track.slots
        for other in range(first, track.first_slot + track.size, track.slots):
            profiles[CURRENT, other] += (
                track.shared_rate * lesson / lever * usual_error(track, profiles[CURRENT, other])
            )
    profiles[CURRENT, slot] += track.slot_rate * (1 - rate) * lesson
    _rescale(memory, CURRENT, track.scale_rate, error)


@linked_kernel
def learn_on_trial(
    track: Any, memory: Any, profiles: Floats, slot: int, own: float, lever: float, spread: float
) -> None:
    """From a row in an episode. It hurries, since it has to be ready whenever the change is accepted."""
    miss = own - profiles[TRIAL, slot] - memory.levels[TRIAL] * lever
    haste = min(1.0, 4 * track.step / (memory.read_at - memory.opened_at + track.step))
    rate = max(track.level_rate, haste)
    memory.levels[TRIAL] += rate * miss / lever
    profiles[TRIAL, slot] += min(2 * track.slot_rate, 0.7) * (1 - rate) * miss
    error = miss / spread * memory.scales[CURRENT] / memory.scales[TRIAL]
    _rescale(memory, TRIAL, max(track.scale_rate, haste / 4), error)


@linked_kernel
def _rescale(memory: Any, version: int, rate: float, error: float) -> None:
    growth = rate * (min(abs(error), CLIP) / MEAN_ABSOLUTE - 1)
    memory.scales[version] = max(memory.scales[version] * (1 + growth), LEAST_SCALE)


@linked_kernel
def copy_version(track: Any, memory: Any, profiles: Floats, source: int, target: int) -> None:
    memory.levels[target], memory.scales[target] = memory.levels[source], memory.scales[source]
    for slot in range(track.first_slot, track.first_slot + track.size):
        profiles[target, slot] = profiles[source, slot]
