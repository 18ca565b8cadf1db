"""What the later rows add, for a model that may look both ways. A passage is changed in place."""

from __future__ import annotations

import numpy as np

from anomaly_core.detectors.auto.normal import Normal, Passage
from anomaly_core.detectors.auto.sign_limits import leeway
from anomaly_core.detectors.auto.tracking.structs import ACCEPTED, FAULTY, LINGERING, QUIET
from anomaly_core.detectors.contract import Condition
from anomaly_core.series import Floats
from anomaly_core.signals.edges import fitted_extent, frozen_runs, runs, separate_faults
from anomaly_core.signals.rolling import recurring_peak

ODD, ODD_IN_CYCLE = 6.0, 3.0  # the least evidence that is an alarm by itself
ODD_MARGIN = 1.75  # times the peak that a channel's evidence reaches in every other block
BORNE_OUT = 2.0
REACH_ROWS = 32  # so near to another alarm, the evidence is that one's
LIVELY_SHARE = 0.7  # of its readings differ from the one before
CROWD = 0.15  # more for each e-fold of channels
ODD_EDGE = 0.75  # of a stretch's highest evidence: where it begins and ends


def fit_edges(passage: Passage) -> None:
    """Move each alarm to the rows of its fault."""
    sensed, followed = passage
    for errors, phases, heights in zip(followed.error.T, followed.phase.T, followed.height.T, strict=True):
        alarmed, stop = phases >= FAULTY, 0
        for first, watched in runs(phases > QUIET):
            was, phases[first:watched] = phases[first:watched].copy(), LINGERING
            for alarms in separate_faults(errors, alarmed, slice(first, watched)):
                extent, last = fitted_extent(errors, alarmed, alarms, stop), was[alarms.stop - 1 - first]
                stop = alarms.stop if last == ACCEPTED or alarms.stop == len(phases) else extent.stop
                phases[extent.start : stop], heights[extent.start : stop] = FAULTY, heights[alarms].max()
                phases[stop - 1] = last
    for readings, condition, overdue in zip(sensed.observed.T, sensed.condition.T, sensed.overdue.T, strict=True):
        for start, stop in frozen_runs(condition & Condition.STUCK > 0, readings):
            condition[start:stop] |= int(Condition.STUCK)
            overdue[start + 1 : stop] = overdue[start:stop].max()
        for start, stop in runs(np.isnan(readings)) if (condition & Condition.MISSING).any() else ():
            condition[start:stop] |= condition[stop - 1] & int(Condition.MISSING)


def add_odd_stretches(passage: Passage, normal: Normal, evidence: Floats, oddness: Floats, budget: float) -> None:
    """Raise the stretches that no single sign did, but whose evidence stands far above the channel's usual peaks."""
    sensed, followed = passage
    is_told = np.count_nonzero(np.hstack([followed.phase >= FAULTY, sensed.condition]), axis=1)
    # In a channel that mostly holds still, any move at all stands out.
    is_lively = (np.abs(np.diff(sensed.judged, axis=0)) > 0).sum(axis=0) > LIVELY_SHARE * (
        ~np.isnan(sensed.judged)
    ).sum(axis=0)
    # Outside a cycle, a shape can be odd by chance, so it counts for no more than the errors bear out.
    rest = evidence - oddness
    evidence = np.where(normal.periods, evidence, rest + np.minimum(oddness, BORNE_OUT * rest))
    least = np.where(normal.periods, ODD_IN_CYCLE, np.inf if normal.is_brief else ODD) * (
        1 + CROWD * np.log(evidence.shape[1])
    )
    limits = leeway(budget) * np.maximum(least, ODD_MARGIN * recurring_peak(evidence.T, 0.5)[:, 0])
    for channel in np.flatnonzero((evidence.max(axis=0) > limits) & is_lively):
        own, limit = evidence[:, channel], limits[channel]
        for first, last in runs(own > ODD_EDGE * limit):
            peak = own[first:last].max()
            if peak > limit and not is_told[max(0, first - REACH_ROWS) : last + REACH_ROWS].any():
                rows = first + np.flatnonzero(own[first:last] > ODD_EDGE * peak)
                stretch = slice(rows[0], rows[-1] + 1), channel
                followed.phase[stretch], followed.height[stretch] = FAULTY, peak / limit
                followed.guilt[stretch] += 1
