"""The loop over the rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto.rows import HOUR
from anomaly_core.detectors.auto.tracking.hints import guilt, note_reading, note_signs
from anomaly_core.detectors.auto.tracking.phases import (
    accept,
    carry_on,
    goes_back,
    open_episode,
    recovers,
    wait_for_readings,
)
from anomaly_core.detectors.auto.tracking.routine import (
    SHIFT_COST,
    doubt_after,
    follow_clock,
    learn,
    learn_on_trial,
    lever_at,
    most_work,
    settle_clock,
    slot_at,
    usual_error,
)
from anomaly_core.detectors.auto.tracking.signs import HOLD, forget_forecast, read_signs, worst_sign
from anomaly_core.detectors.auto.tracking.structs import (
    ACCEPTED,
    CLIP,
    CURRENT,
    FAULTY,
    FIRST,
    FORMER,
    FURTHEST,
    MEMORY,
    SIGNS,
    Followed,
    Hint,
    Inputs,
)
from anomaly_core.jit import linked_kernel
from anomaly_core.series import Flags, Floats

FAR_OUT = 30.0  # usual errors: a miss teaches nothing where its sources leave so much doubt
# Of what work adds. Some timers know the weekend but no holiday, and a closure turns off more than a weekend does.
HOLIDAY_SLACK, HOLIDAY_NOISE = 0.2, 0.06
BURST_ERROR = 4.0  # spreads: all that an ordinary burst counts for


def first_memories(tracks: NDArray[Any]) -> NDArray[Any]:
    memories = np.zeros(len(tracks), MEMORY)
    memories["levels"] = tracks["first_level"][:, None]
    memories["long_level"] = tracks["first_level"]
    memories["read_at"] = memories["former_until"] = np.nan
    memories["scales"] = memories["jump_scale"] = memories["forecast_variance"] = 1
    memories["shift_losses"] = SHIFT_COST, 0, SHIFT_COST
    return memories


@linked_kernel
def follow(
    seconds: Floats,
    wall: Floats,
    clocks_may_change: Flags,
    to_day_off: Floats,
    inputs: Inputs,
    tracks: NDArray[Any],
    widths: Floats,
    memories: NDArray[Any],
    profiles: Floats,
    out: Followed,
    block_rows: int,
    peaks: Floats,
    signs: Floats,
) -> None:
    """`memories` and `profiles`, which has a row per version, are brought up to date.

    `to_day_off` has the seconds from a holiday to that week's day off, and NaN on other days.
    `widths` scale each slot's spread. `peaks` gets each sign's highest value in each block of rows, if not empty.
    `signs` is room for those of one row.
    """
    for row in range(len(seconds)):
        for number in range(len(tracks)):
            track, memory, cell = tracks[number], memories[number], (row, number)
            reading, base = inputs.readings[cell], inputs.bases[cell]
            own = reading - base
            if not np.isnan(own):
                if seconds[row] - memory.read_at > 2 * track.step:
                    away = seconds[row] - memory.read_at
                    memory.doubt = max(memory.doubt, doubt_after(track.wander, track.swing, away))
                    forget_forecast(memory)
                memory.read_at = seconds[row]
                if not clocks_may_change[row]:
                    settle_clock(memory)
                elif track.slots > 1 and track.step <= HOUR and not memory.is_open and inputs.teaches[cell]:
                    follow_clock(track, memory, profiles, widths, wall[row], own, base)

            slot, work = slot_at(track, wall[row] + HOUR * memory.shift), 0.0
            if not np.isnan(to_day_off[row]) and track.size > track.slots:
                slot = slot_at(track, wall[row] + HOUR * memory.shift + to_day_off[row])
                work = most_work(track, profiles, slot)
            lever = lever_at(track, profiles, slot, base)
            expected = profiles[CURRENT, slot] + memory.levels[CURRENT] * lever
            expected = expected if reading < 0 else max(expected, track.floor - base)
            noise = lever * widths[slot] * memory.scales[CURRENT]
            spread = max(
                np.sqrt(noise**2 + inputs.doubts[cell] + memory.doubt + (HOLIDAY_NOISE * work) ** 2), track.resolution
            )
            out.expected[cell], out.spread[cell] = base + expected, spread
            if np.isnan(own):
                out.error[cell], out.phase[cell] = np.nan, wait_for_readings(track, memory, seconds[row])
                continue
            miss = own - expected
            if track.turn:
                miss = (miss + track.turn / 2) % track.turn - track.turn / 2
                out.expected[cell] = reading - miss
            miss -= min(max(miss, -HOLIDAY_SLACK * work), HOLIDAY_SLACK * work)
            out.error[cell] = error = min(max(miss / spread, -FURTHEST), FURTHEST)

            judged = min(error, BURST_ERROR) if miss < track.burst else error
            read_signs(track, memory, judged, inputs.strangeness[cell], signs)
            for sign in range(SIGNS if len(peaks) else 0):
                peaks[row // block_rows, number, sign] = max(peaks[row // block_rows, number, sign], signs[sign])
            memory.room *= 1 - track.scale_rate / 2
            sign, worst = worst_sign(track, memory, signs)
            if worst > (HOLD if memory.is_open else 1) and recovers(track, memory, miss, lever, spread):
                continue
            if worst > 1 and not memory.is_open:
                former_miss = own - profiles[FORMER, slot] - memory.levels[FORMER] * lever
                if goes_back(track, memory, profiles, miss, former_miss):
                    out.expected[cell], out.error[cell] = reading - former_miss, former_miss / spread
                    continue
                open_episode(track, memory, profiles, sign)

            hints, first = out.hints[:, row, number], profiles[FIRST, slot]
            note_signs(track, signs, hints)
            note_reading(track, memory, reading, base + expected, spread, hints)
            if track.size > 1:
                novelty = abs(own - first) / (usual_error(track, base + first) * widths[slot])
                hints[Hint.NOVELTY.value] = min(novelty / CLIP, FURTHEST)
            out.guilt[cell] = guilt(track, memory, memories[track.channel], reading, signs, error, worst)

            if memory.is_open:
                out.phase[cell] = carry_on(track, memory, sign, worst, miss)
                out.height[cell] = memory.height
                if inputs.accepts[cell]:
                    out.phase[cell] = ACCEPTED
                elif not inputs.teaches[cell]:
                    out.phase[cell] = min(out.phase[cell], FAULTY)
                    continue
                learn_on_trial(track, memory, profiles, slot, expected + miss, lever, spread)
                if out.phase[cell] == ACCEPTED:
                    accept(track, memory, profiles)
            elif not inputs.teaches[cell]:
                memory.doubt = min(memory.doubt + track.wander * track.step, (track.swing / 2) ** 2)
            elif inputs.doubts[cell] < (FAR_OUT * max(noise, track.resolution)) ** 2:
                learn(track, memory, profiles, slot, error, lever, spread)
