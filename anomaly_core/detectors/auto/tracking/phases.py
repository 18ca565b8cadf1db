"""How an episode opens, and the three ways in which it ends: it passes, it is accepted, or it was only a return."""

from typing import Any

from anomaly_core.detectors.auto.rows import HOUR
from anomaly_core.detectors.auto.tracking.routine import copy_version
from anomaly_core.detectors.auto.tracking.signs import HOLD, clear_signs
from anomaly_core.detectors.auto.tracking.structs import (
    ACCEPTED,
    CLIP,
    CURRENT,
    FAULTY,
    FORMER,
    LINGERING,
    MEAN_HIGH,
    QUIET,
    ROUGH,
    SPANS,
    STRANGE,
    TRIAL,
    N,
)
from anomaly_core.jit import linked_kernel
from anomaly_core.series import Floats

RESUME = 0.95  # of a limit: what makes a lingering episode faulty again
LINGER_SHARE, MOST_LINGER_ROWS = 0.5, 48
DAILY_FAULT, DAILY_LINGER = 3 * HOUR, 20 * HOUR  # a fault may show only at some hours, and be back the next day
MILD, ROOM, MOST_ROOM = 2.0, 0.1, 0.6  # each episode below the first height widens the limits for a while
REACH = 3.0  # standard deviations of the level's wandering
PLAIN = 1.8  # the height from which a change gets all the patience there is
STILL_GROWING = 1.5  # the latest square miss over the episode's
RETURN_SHARE = 0.4  # of the miss: how near to the former normal a reading must be
FORMER_PATIENCES = 6  # for so many of the longest patiences, a former normal is remembered


@linked_kernel
def open_episode(track: Any, memory: Any, profiles: Floats, sign: int) -> None:
    copy_version(track, memory, profiles, CURRENT, TRIAL)
    memory.is_open, memory.opened_at = True, memory.read_at
    if memory.shift_losses[1] - memory.shift_losses[memory.shift - memory.settled_shift + 1] < CLIP**2:
        memory.shift = memory.settled_shift  # it may be this fault, and no clock change, that fitted another hour
    memory.lead_rows = min(SPANS[(sign - MEAN_HIGH) % N], SPANS[1]) if sign >= MEAN_HIGH else 0.0
    memory.faulty_rows = memory.level_rows = memory.quiet_rows = 0.0
    memory.height = memory.square_miss = memory.recent_square_miss = 0.0


@linked_kernel
def carry_on(track: Any, memory: Any, sign: int, worst: float, miss: float) -> int:
    """Take one more row into an open episode, and give its phase."""
    if worst <= (RESUME if memory.quiet_rows > 2 else HOLD):
        memory.quiet_rows += 1
        rows = memory.faulty_rows + memory.lead_rows
        may_be_daily = rows * track.step >= DAILY_FAULT and memory.read_at - memory.faulty_at <= DAILY_LINGER
        memory.is_open = may_be_daily or memory.quiet_rows <= min(1 + LINGER_SHARE * rows, MOST_LINGER_ROWS)
        if not memory.is_open and memory.height < MILD:
            memory.room = min(memory.room + ROOM, MOST_ROOM)
        return LINGERING if memory.is_open else QUIET
    memory.faulty_rows += 1
    memory.level_rows += sign != STRANGE and sign < ROUGH
    memory.faulty_at, memory.quiet_rows, memory.height = memory.read_at, 0, max(memory.height, worst)
    memory.mean_worst += (worst - memory.mean_worst) / memory.faulty_rows
    memory.square_miss += (miss**2 - memory.square_miss) / memory.faulty_rows
    memory.recent_square_miss += (miss**2 - memory.recent_square_miss) * min(1.0, 6 / memory.faulty_rows)
    return ACCEPTED if _is_new_normal(track, memory) else FAULTY


@linked_kernel
def wait_for_readings(track: Any, memory: Any, now: float) -> int:
    memory.is_open = memory.is_open and now - memory.faulty_at < MOST_LINGER_ROWS * track.step
    return LINGERING if memory.is_open else QUIET


@linked_kernel
def _is_new_normal(track: Any, memory: Any) -> bool:
    """Once the level could have wandered that far by itself, or the change has long stopped growing."""
    age = memory.read_at - memory.opened_at
    is_within_reach = 2 * memory.level_rows > memory.faulty_rows and REACH**2 * track.wander * age > memory.square_miss
    patience = track.most_patience * (min(memory.mean_worst / PLAIN, 1) ** 2 if track.level_rate else 1)
    has_settled = age > patience and memory.recent_square_miss < STILL_GROWING * memory.square_miss
    return age > track.least_patience and (is_within_reach or has_settled)


@linked_kernel
def accept(track: Any, memory: Any, profiles: Floats) -> None:
    if memory.is_on_probation or not memory.read_at < memory.former_until:
        copy_version(track, memory, profiles, CURRENT, FORMER)
    copy_version(track, memory, profiles, TRIAL, CURRENT)
    clear_signs(memory)
    memory.is_open = memory.is_on_probation = False
    memory.former_until = memory.read_at + FORMER_PATIENCES * track.most_patience
    memory.jump_scale *= 1.2  # the jumps were not learnt on trial, and may have grown too


@linked_kernel
def goes_back(track: Any, memory: Any, profiles: Floats, miss: float, former_miss: float) -> bool:
    """Take up the former normal again, if it explains what would open an episode. A stray reading is soon undone."""
    if not (memory.read_at < memory.former_until and abs(former_miss) < RETURN_SHARE * abs(miss)):
        return False
    for source, target in ((CURRENT, TRIAL), (FORMER, CURRENT), (TRIAL, FORMER)):
        copy_version(track, memory, profiles, source, target)
    clear_signs(memory)
    memory.is_on_probation = not memory.is_on_probation
    kept = MOST_LINGER_ROWS * track.step if memory.is_on_probation else FORMER_PATIENCES * track.most_patience
    memory.former_until = memory.read_at + kept
    return True


@linked_kernel
def recovers(track: Any, memory: Any, miss: float, lever: float, spread: float) -> bool:
    """A wandering channel may have been followed far out. Its way back is no fault, and the level is learnt afresh."""
    way_back = (memory.long_level - memory.levels[CURRENT]) * lever
    if track.size > 1 or abs(way_back) < REACH * spread or not 0 < miss / way_back < 2:
        return False
    if memory.jumped and not (memory.is_open and memory.faulty_rows):
        return False  # one row cannot tell a sudden recovery from a spike
    memory.doubt, memory.is_open = way_back**2, False
    clear_signs(memory)
    return True
