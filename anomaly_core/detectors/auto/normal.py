"""A site's model of normal, and one pass of it over rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto import analogues, peers, sensors
from anomaly_core.detectors.auto.rows import Rows
from anomaly_core.detectors.auto.tracking.following import first_memories, follow
from anomaly_core.detectors.auto.tracking.routine import doubt_after
from anomaly_core.detectors.auto.tracking.structs import VERSIONS, Followed, Inputs
from anomaly_core.series import Floats

CLOCK_CHANGE_DAYS = 3  # a routine has shown by Tuesday whether it moved
NO_PEAKS = np.empty((0, 0, 0))
LASTING = ("levels", "long_level", "scales", "jump_scale", "shift", "settled_shift")  # of a track's memory


@dataclass(eq=False)
class Memory:
    """All that the rows so far have left behind. Its size is fixed, and a pass changes it in place."""

    latest: Floats  # the time of the last row, alone
    pulses: NDArray[Any]
    recall: NDArray[Any]
    echoes: NDArray[Any]
    distances: NDArray[np.float32]
    tracks: NDArray[Any]
    profiles: Floats

    def copy(self) -> Memory:
        return Memory(**{name: part.copy() for name, part in vars(self).items()})


class Passage(NamedTuple):
    sensed: sensors.Sensed
    followed: Followed


@dataclass(frozen=True, eq=False)
class Normal:
    """Track number `c` is channel `c` by itself. Those of the relations follow."""

    sensors: NDArray[Any]
    terms: NDArray[Any]
    cycles: NDArray[Any]
    library: NDArray[np.float32]
    tracks: NDArray[Any]
    widths: Floats
    first_profiles: Floats
    periods: NDArray[np.intp]  # in rows: of each channel's cycle that nothing else explains, or 0
    is_brief: bool  # the training rows were too few days to show what is rare

    @property
    def own(self) -> slice:
        return slice(len(self.sensors))

    @property
    def related(self) -> slice:
        return slice(len(self.sensors), None)

    @property
    def targets(self) -> NDArray[np.intp]:
        """The channel of each relation."""
        return self.tracks["channel"][self.related]

    def first_memory(self) -> Memory:
        """That of the moment before the first training row."""
        return Memory(
            np.full(1, np.nan),
            sensors.first_pulses(self.sensors),
            peers.first_recall(len(self.sensors)),
            np.zeros(len(self.cycles), analogues.ECHO),
            np.zeros_like(self.library),
            first_memories(self.tracks),
            np.tile(self.first_profiles, (VERSIONS, 1)),
        )

    def memory_after_a_break(self, before: Memory, seconds: float) -> Memory:
        """What was learnt, and nothing of what was going on."""
        memory = self.first_memory()
        memory.profiles[:] = before.profiles
        for name in LASTING:
            memory.tracks[name] = before.tracks[name]
        memory.tracks["doubt"] = doubt_after(self.tracks["wander"], self.tracks["swing"], seconds)
        return memory

    def follow(self, rows: Rows, memory: Memory) -> Passage:
        sensed = sensors.sense(rows, self.sensors, memory.pulses, memory.latest[0])
        memory.latest[0], values, channels = rows.seconds[-1], sensed.judged, self.tracks["channel"]
        inputs = Inputs(values.take(channels, axis=1), *np.zeros((3, len(values), len(channels))))
        if len(self.terms):
            means = peers.recent_means(values, self.sensors, memory.recall)
            predicted = peers.predict(self.terms, len(self.targets), means, sensed.grain)
            inputs.bases[:, self.related], inputs.doubts[:, self.related] = predicted
        inputs.doubts[:] += sensed.grain.take(channels, axis=1) ** 2
        if len(self.cycles):
            odd = analogues.strangeness(values, self.cycles, self.library, memory.echoes, memory.distances)
            inputs.strangeness[:, self.own] = odd
        return Passage(sensed, self.tracked(rows, inputs, memory))

    def tracked(
        self, rows: Rows, inputs: Inputs, memory: Memory, block_rows: int = 1, peaks: Floats = NO_PEAKS
    ) -> Followed:
        out = Followed.blank(len(rows), len(self.tracks))
        times = rows.seconds, rows.wall, rows.after_clock_change(CLOCK_CHANGE_DAYS)
        learnt = self.tracks, self.widths, memory.tracks, memory.profiles
        follow(*times, inputs, *learnt, out, block_rows, peaks)
        return out
