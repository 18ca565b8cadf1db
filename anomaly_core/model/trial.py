"""Whether a newly trained model should replace the one in use. The newer wins unless it is clearly worse."""

from __future__ import annotations

import warnings
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import label

from anomaly_core.injection import inject_field_faults
from anomaly_core.model.fitted import Model
from anomaly_core.model.passes import resume
from anomaly_core.series import Flags, Floats, Series

INJECTION_ROUNDS = 8  # a week of hourly rows has room for only a few faults at a time
INJECTION_CONTEXT = 4  # times the trial's rows: what the faults take their size from
MOST_SUSPECT_SHARE = 0.25
FEWEST_BLOCKS, RESAMPLES = 7, 1000
CLEARLY, F1_MARGIN = 0.95, 0.05  # the share of resamplings that must agree, and the least loss that matters
LEAST_F1 = 0.1
FAR_OUT = 0.5  # of the width of the usual readings, beyond them
MOST_MISSED_SHARE = 0.1


@dataclass(frozen=True)
class Showing:
    f1: float | None
    false_alarm_rate: float | None


@dataclass(frozen=True)
class Verdict:
    promote: bool
    reason: str
    basis: str
    champion: Showing
    challenger: Showing


def plausible_incidents(timestamps: pd.DatetimeIndex, flagged: Flags) -> Flags:
    """The flagged rows, except in weeks where so many are flagged that the model is more likely out of date.

    Were those left out of training too, no challenger could ever learn a lasting change.
    """
    weeks = (timestamps[-1] - timestamps).days.to_numpy() // 7
    return flagged & (pd.Series(flagged).groupby(weeks).transform("mean").to_numpy() <= MOST_SUSPECT_SHARE)


def hold_trial(champion: Model, challenger: Model, series: Series, start: int, unsure: Flags, budget: float) -> Verdict:
    """Compare two models on the rows from `start`, which neither was trained on.

    Known faults there decide; without any, injected ones do. `unsure` rows are the champion's incidents that
    nobody has reviewed. One that the challenger raises too counts neither as a fault nor as normal; were the others
    excused as well, the champion could never have a false alarm. Those far outside the usual readings, on trial or
    before it, are plain faults, which the challenger must go on finding.
    """
    old, new = _Contender(champion, series, start), _Contender(challenger, series, start)
    known = np.zeros(len(series), bool) if series.labels is None else series.labels
    spans, _ = label(unsure)
    excused = unsure & np.isin(spans, spans[new.alarm])
    judged = (known | ~excused)[start:]
    if known[start:].any():
        basis, exams = "labels", [series[start:]]
    else:
        basis, exams = "injected faults", _injected(replace(series, labels=excused), start)
    blocks = _blocks(series.timestamps[start:][judged])
    before, after = (one.tally(exams, judged, ~known[start:], blocks) for one in (old, new))
    promote, reason = _weigh(before, after, basis, budget)
    plain = old.alarm & far_out(new.observed, unsure | known, start)
    days = np.asarray(pd.DatetimeIndex(series.timestamps).normalize())
    faulty, missed = len(np.unique(days[plain])), len(np.setdiff1d(days[plain], days[new.alarm]))
    if promote and missed > max(1, MOST_MISSED_SHARE * faulty):
        promote, reason = False, f"the challenger missed {missed} of {faulty} days with a plain fault"
    return Verdict(promote, reason, basis, before.showing(), after.showing())


def _injected(series: Series, start: int) -> list[Series]:
    """No fault is put on a labelled row."""
    context = min(start, INJECTION_CONTEXT * (len(series) - start))
    return [inject_field_faults(series[start - context :], n, context)[0][context:] for n in range(INJECTION_ROUNDS)]


def far_out(values: Floats, suspect: Flags, start: int) -> Flags:
    """The `suspect` rows that lie far outside the range of the others before `start`."""
    if suspect[:start].all():
        return np.zeros(len(values), bool)
    with warnings.catch_warnings(action="ignore"):  # of a channel with no reading
        low, high = np.nanquantile(values[:start][~suspect[:start]], [0.01, 0.99], axis=0)
    reach = FAR_OUT * (high - low)
    return suspect & ((values < low - reach) | (values > high + reach)).any(axis=1)


def _blocks(timestamps: pd.Index) -> np.ndarray:
    """Alarms come in runs, so it is days, not rows, that count as separate evidence. A short trial is cut finer."""
    if len(timestamps) < 2:
        return np.zeros(len(timestamps), int)
    span = timestamps[-1] - timestamps[0]
    count, share = max(FEWEST_BLOCKS, span.days + 1), np.asarray((timestamps - timestamps[0]) / span)
    return np.unique(np.minimum(share * count, count - 1).astype(int), return_inverse=True)[1]


class _Contender:
    """A model that has followed the rows before the trial, so that each exam costs only its own rows."""

    def __init__(self, model: Model, series: Series, start: int) -> None:
        self._model, self._start = model, start
        earlier, self._memory = resume(model, series[:start], None)
        scored = earlier.followed_by(resume(model, series[start:], deepcopy(self._memory))[0])
        self.alarm, self.observed = scored.alarm, scored.as_judged(series.with_channels(model.channels)).values

    def tally(self, exams: list[Series], judged: Flags, normal: Flags, blocks: np.ndarray) -> _Tally:
        alarms = np.array([resume(self._model, exam, deepcopy(self._memory))[0].alarm for exam in exams])
        faults = np.array([exam.labels for exam in exams])
        counts = (faults & alarms).sum(0), faults.sum(0), alarms.sum(0), self.alarm[self._start :] & normal, normal
        return _Tally(*(np.bincount(blocks, count[judged]).astype(float) for count in counts))


@dataclass(frozen=True)
class _Tally:
    """Counts of rows for each block of the trial. The figures take a weight for each block."""

    found: Floats
    faults: Floats
    alarms: Floats
    false_alarms: Floats
    normal: Floats

    def f1(self, weights: Floats) -> Floats:
        return 2 * (weights @ self.found) / np.maximum(weights @ (self.faults + self.alarms), 1)

    def false_alarm_rate(self, weights: Floats) -> Floats:
        return weights @ self.false_alarms / np.maximum(weights @ self.normal, 1)

    def showing(self) -> Showing:
        once = np.ones(len(self.found))
        return Showing(
            float(self.f1(once)) if self.faults.any() else None,
            float(self.false_alarm_rate(once)) if self.normal.any() else None,
        )


def _weigh(old: _Tally, new: _Tally, basis: str, budget: float) -> tuple[bool, str]:
    before, after = old.showing(), new.showing()
    if before.f1 is None or after.f1 is None:
        return False, "the trial rows hold no fault and can take no injected one"
    count = len(old.found)
    weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES).astype(float)
    figure = f"the challenger's F1 on {basis} was {after.f1:.3f}"
    if after.f1 < LEAST_F1:
        return False, f"{figure}, too little to show that it finds faults"
    # A labelled fault often lies on one day, and a resampling without it says nothing.
    telling = weights[weights @ old.faults > 0]
    if np.mean(new.f1(telling) < old.f1(telling) - F1_MARGIN) >= CLEARLY:
        return False, f"{figure}, clearly below the champion's {before.f1:.3f}"
    if np.mean(new.false_alarm_rate(weights) > np.maximum(old.false_alarm_rate(weights), budget)) >= CLEARLY:
        return False, (
            f"the challenger's false-alarm rate was {after.false_alarm_rate:.3f}, clearly above both the budget "
            f"and the champion's {before.false_alarm_rate:.3f}"
        )
    return True, f"{figure}, the champion's {before.f1:.3f}{', which is not clearly more' * (after.f1 < before.f1)}"
