"""What a track knows, what it remembers, and what it takes and gives. Saved models hold these records as they are."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomaly_core.series import Flags, Floats

SPANS = (3.0, 9.0, 27.0, 81.0, 243.0)  # rows over which errors are averaged
N = len(SPANS)
CLIP = 5.0  # spreads: a larger error counts no more towards a mean
FURTHEST = 1e4  # spreads: a wilder reading is no more telling
MEAN_ABSOLUTE = 0.8  # of normal noise

# The signs, in their order. Each of the last three kinds has one for every span.
HIGH, LOW, JUMP, STRANGE = range(4)
MEAN_HIGH, MEAN_LOW, ROUGH, SIGNS = range(4, 5 + 3 * N, N)
# The versions of normal: in force, being learnt during an episode, replaced by a new normal, and as trained.
CURRENT, TRIAL, FORMER, FIRST, VERSIONS = range(5)
# The phases of a track. A lingering episode shows nothing at this row, but may not be over.
QUIET, LINGERING, FAULTY, ACCEPTED = range(4)

TRACK = np.dtype(
    [
        ("channel", "i8"),
        ("step", "f8"),  # seconds
        ("resolution", "f8"),
        ("turn", "f8"),  # of an angle
        ("floor", "f8"),  # 0 for a channel that was never negative
        # Its `Calendar`, and its place in the tables of slots.
        ("cycle", "f8"),
        ("slots", "i8"),
        ("phase", "f8"),
        ("day_kinds", "i8", 7),
        ("first_slot", "i8"),
        ("size", "i8"),
        # The usual error, as a broken line over the usual reading.
        ("spread_at", "f8", 5),
        ("spreads", "f8", 5),
        ("burst", "f8"),  # in a channel given to bursts, such as showers: the rise that may come at any hour
        # The share of an error that is learnt in each row: by the level, a slot, that hour on any day, and the spread.
        ("level_rate", "f8"),
        ("slot_rate", "f8"),
        ("shared_rate", "f8"),
        ("scale_rate", "f8"),
        ("first_level", "f8"),
        ("wander", "f8"),  # the variance that the level gains in a second
        ("restlessness", "f8"),  # the share of the variance that is such wandering
        ("least_patience", "f8"),  # seconds before a change can become the new normal
        ("most_patience", "f8"),
        # The errors as a first-order process with noise, and the steady state of its Kalman filter.
        ("persistence", "f8"),
        ("drive", "f8"),
        ("noise", "f8"),
        ("gain", "f8"),
        ("surprise", "f8"),
        ("usual_roughness", "f8"),
        ("mean_spreads", "f8", N),  # the deviation of each mean
        ("limits", "f8", SIGNS),
        # The training readings: their recurring extremes, their whole swing, and the parts of it in which any lay.
        ("range", "f8", 2),
        ("range_units", "f8", 2),
        ("lowest", "f8"),
        ("swing", "f8"),
        ("familiar", "u1", 32),
    ]
)
MEMORY = np.dtype(
    [
        ("read_at", "f8"),
        # What has been learnt since training.
        ("levels", "f8", 3),  # by version, in usual errors
        ("long_level", "f8"),  # over a far longer memory
        ("scales", "f8", 3),  # of the spread
        ("jump_scale", "f8"),
        ("doubt", "f8"),  # the variance of a level that could not be followed
        ("room", "f8"),  # the share by which mild alarms have widened the limits
        ("former_until", "f8"),
        ("is_on_probation", "?"),  # it has only just gone back to the former normal
        ("shift", "i8"),  # hours by which the routine has moved on the clock
        ("settled_shift", "i8"),
        ("shift_losses", "f8", 3),
        # The signs and hints.
        ("forecast", "f8"),  # of the next error
        ("forecast_variance", "f8"),
        ("ungated_forecast", "f8"),
        ("jumped", "f8"),  # the side of a jump that has not been undone
        ("jumped_rows", "f8"),
        ("means", "f8", N),
        ("roughness", "f8", N),
        ("is_echo", "?"),  # its strangeness is left over from an offset
        ("outside", "f8"),
        ("recent_jump", "f8"),
        ("onset", "f8"),  # the channel's own recent jump when the episode opened
        # The episode.
        ("is_open", "?"),
        ("opened_at", "f8"),
        ("faulty_at", "f8"),
        ("faulty_rows", "f8"),
        ("level_rows", "f8"),  # those in which the worst sign was one of level
        ("lead_rows", "f8"),  # those that it took to notice
        ("quiet_rows", "f8"),
        ("square_miss", "f8"),  # the mean over the episode, and over its latest part
        ("recent_square_miss", "f8"),
        ("mean_worst", "f8"),
        ("height", "f8"),
    ]
)


class Hint(IntEnum):
    """What makes a row suspect, short of an alarm. About 1 is much."""

    JUMP = 0
    STRANGE = 1
    ROUGH = 2
    MEAN = 3
    NOVELTY = 4  # the error against the routine of the training rows
    RATIO = 5  # the logarithm of the reading over the one expected
    UNDER = 6  # the usual range
    OUTSIDE = 7  # that range on either side, lately
    SLOW = 8  # the mean or the roughness over a longer span


class Inputs(NamedTuple):
    """Each has a row per row and a column per track."""

    readings: Floats
    bases: Floats  # what the other channels predict
    doubts: Floats  # variance beyond the usual
    strangeness: Floats
    teaches: Flags
    accepts: Flags  # a user has said that what is amiss is the new normal

    @classmethod
    def of(cls, readings: Floats) -> Inputs:
        bases, doubts, strangeness = np.zeros((3, *readings.shape))
        return cls(readings, bases, doubts, strangeness, np.ones(readings.shape, bool), np.zeros(readings.shape, bool))


class Followed(NamedTuple):
    """Each has a row per row and a column per track."""

    expected: Floats
    spread: Floats
    error: Floats  # in spreads
    height: Floats  # the furthest that a sign has gone in the episode, as a multiple of its limit
    guilt: Floats  # how far the channel is to blame, by this track
    phase: NDArray[np.int8]
    hints: NDArray[np.float32]  # such a table for each `Hint`

    @classmethod
    def blank(cls, *shape: int) -> Followed:
        expected, spread, error, height, guilt = np.zeros((5, *shape))
        hints = np.zeros((len(Hint), *shape), np.float32)
        return cls(expected, spread, error, height, guilt, np.zeros(shape, np.int8), hints)
