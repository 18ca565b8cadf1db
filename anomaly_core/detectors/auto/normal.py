"""A site's model of normal, and one pass of it over rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.auto import analogues, peers, sensors
from anomaly_core.detectors.auto.rows import DAY, Rows
from anomaly_core.detectors.auto.tracking.following import first_memories, follow
from anomaly_core.detectors.auto.tracking.routine import doubt_after
from anomaly_core.detectors.auto.tracking.structs import SIGNS, VERSIONS, Followed, Inputs
from anomaly_core.series import Flags, Floats
from anomaly_core.signals.days_off import quietest_weekday, weekdays

CLOCK_CHANGE_DAYS = 3  # a routine has shown by Tuesday whether it moved
SETTLING_CYCLES = 2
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
    """Track number `c` is channel `c` by itself, or with its drivers. Those of the relations follow."""

    sensors: NDArray[Any]
    terms: NDArray[Any]
    cycles: NDArray[Any]
    library: NDArray[np.float32]
    tracks: NDArray[Any]
    widths: Floats
    first_profiles: Floats
    periods: NDArray[np.intp]  # in rows: of each channel's cycle that nothing else explains, or 0
    is_brief: bool  # the training rows were too few days to show what is rare
    drivers: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))  # the channels named as such
    # What the drivers add to each channel's own track. The `relation` of a term is that channel.
    driver_terms: NDArray[Any] = field(default_factory=lambda: np.zeros(0, peers.TERM))
    # As in format 2, where each hourly step of a Sunday in spring or autumn passed for the hour that clocks skip.
    excuses_sundays: bool = True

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

    @cached_property
    def day_off(self) -> int | None:
        """From 0 on Monday; None if all the days are alike."""
        return quietest_weekday(
            self.first_profiles[track["first_slot"] :][: track["size"]].reshape(-1, track["slots"])[track["day_kinds"]]
            for track in self.tracks[self.own]
        )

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
        memory.tracks["doubt"] = [doubt_after(track["wander"], track["swing"], seconds) for track in self.tracks]
        return memory

    def follow(self, rows: Rows, memory: Memory, accepted: Sequence[tuple[float, Flags]] = ()) -> Passage:
        """At each of the `accepted` times, what is amiss with the channels flagged becomes the new normal."""
        sensed = sensors.sense(
            rows, self.sensors, memory.pulses, memory.latest[0], excuses_sundays=self.excuses_sundays
        )
        memory.latest[0], values, channels = rows.seconds[-1], sensed.judged, self.tracks["channel"]
        inputs = Inputs.of(values.take(channels, axis=1))
        for second, is_meant in accepted:
            inputs.accepts[rows.seconds == second] |= is_meant[channels]
        if len(self.terms) or len(self.driver_terms):
            means = peers.recent_means(values, self.sensors, memory.recall)
            predicted = peers.predict(self.terms, len(self.targets), means, sensed.grain)
            inputs.bases[:, self.related], inputs.doubts[:, self.related] = predicted
            if len(self.driver_terms):
                driven = peers.predict_by_drivers(self.driver_terms, self.sensors, means, sensed.grain)
                inputs.bases[:, self.own], inputs.doubts[:, self.own], inputs.teaches[:, self.own] = driven
        inputs.doubts[:] += sensed.grain.take(channels, axis=1) ** 2
        if len(self.cycles):
            odd = analogues.strangeness(values, self.cycles, self.library, memory.echoes, memory.distances)
            if len(rows.diary.excluded):  # after such a period, a cycle may go on from any phase
                settling = SETTLING_CYCLES * self.periods * self.sensors["pace"]
                odd *= rows.diary.excluded.since(rows.seconds)[:, None] > settling
            inputs.strangeness[:, self.own] = odd
        return Passage(sensed, self.tracked(rows, inputs, memory))

    def tracked(
        self, rows: Rows, inputs: Inputs, memory: Memory, block_rows: int = 1, peaks: Floats = NO_PEAKS
    ) -> Followed:
        out = Followed.blank(len(rows), len(self.tracks))
        to_day_off = np.full(len(rows), np.nan)
        if len(rows.diary.holidays) and self.day_off is not None:
            to_day_off[rows.on_holiday] = DAY * (self.day_off - weekdays(rows.wall[rows.on_holiday]))
            inputs.teaches[rows.on_holiday] = False
        times = rows.seconds, rows.wall, rows.after_clock_change(CLOCK_CHANGE_DAYS), to_day_off
        learnt = self.tracks, self.widths, memory.tracks, memory.profiles
        follow(*times, inputs, *learnt, out, block_rows, peaks, np.zeros(SIGNS))
        return out
