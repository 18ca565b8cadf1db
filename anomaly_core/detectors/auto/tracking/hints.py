"""What a track adds to the order of the rows, and to the blame among the channels. None of it raises an alarm."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto.tracking.structs import (
    CLIP,
    FURTHEST,
    JUMP,
    MEAN_HIGH,
    MEAN_LOW,
    ROUGH,
    SPANS,
    STRANGE,
    Hint,
)
from anomaly_core.jit import linked_kernel
from anomaly_core.series import Floats

JUMP_FADING = 0.9  # in each row
CHANCE_JUMP = 0.4  # of the limit
ONSET_GUILT, UNFAMILIAR_GUILT = 4.0, 2.0


@linked_kernel
def note_signs(track: Any, signs: Floats, hints: NDArray[np.float32]) -> None:
    limits, high, low = track.limits, MEAN_HIGH + 1, MEAN_LOW + 1
    hints[Hint.JUMP.value] = min(signs[JUMP] / limits[JUMP], FURTHEST)
    hints[Hint.STRANGE.value] = signs[STRANGE] / limits[STRANGE]
    hints[Hint.ROUGH.value] = max(signs[ROUGH] / limits[ROUGH], 0)
    hints[Hint.MEAN.value] = max(signs[high] / limits[high], signs[low] / limits[low])
    for sign in (high + 1, low + 1, ROUGH + 2):
        hints[Hint.SLOW.value] = max(hints[Hint.SLOW.value], signs[sign] / limits[sign])


@linked_kernel
def note_reading(
    track: Any, memory: Any, reading: float, expected: float, spread: float, hints: NDArray[np.float32]
) -> None:
    size = abs(reading - expected) / spread
    if track.floor == 0 and reading >= 0 and max(reading, expected) > 2.5 * spread and expected >= 0 and size > 1:
        least = track.resolution + 0.03 * expected + spread / 2
        hints[Hint.RATIO.value] = abs(np.log((reading + least) / (expected + least))) * min(size / 3, 1) ** 2
    under, over = (track.range[0] - reading) / track.range_units[0], (reading - track.range[1]) / track.range_units[1]
    memory.outside += (min(max(under, over, 0), 2) - memory.outside) / SPANS[1]
    hints[Hint.UNDER.value], hints[Hint.OUTSIDE.value] = min(max(under, 0), FURTHEST), memory.outside


@linked_kernel
def guilt(track: Any, memory: Any, own_memory: Any, reading: float, signs: Floats, error: float, worst: float) -> float:
    """A disagreement shows on both sides. The one that jumped at its onset, or reads what it never did, is at fault."""
    memory.recent_jump = max(signs[JUMP] / track.limits[JUMP], JUMP_FADING * memory.recent_jump)
    if not (memory.is_open and memory.faulty_rows):
        memory.onset = own_memory.recent_jump
    parts = len(track.familiar)
    part = (reading - track.lowest) / (track.swing + track.resolution) * parts
    is_familiar = -1 < part < parts + 1 and track.familiar[min(max(int(part), 0), parts - 1)]
    suspicion = (1 + ONSET_GUILT * min(max(memory.onset - CHANCE_JUMP, 0), 1)) * (
        1 if is_familiar else UNFAMILIAR_GUILT
    )
    return max(abs(error) / CLIP, worst / 2) * suspicion
