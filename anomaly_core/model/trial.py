"""Whether a newly trained model should replace the one in use."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import label

from anomaly_core.injection import inject_field_faults
from anomaly_core.model.fitted import Model
from anomaly_core.series import Flags, Series

INJECTION_ROUNDS = 8  # a week of hourly rows has room for only a few faults at a time
MOST_SUSPECT_SHARE = 0.25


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
    """Compare two models on the rows from `start`, which neither was trained on; earlier rows are only context.

    Known faults there decide; without any, injected ones do. `unsure` rows are the champion's incidents that
    nobody has reviewed. One that the challenger raises too counts neither as a fault nor as normal; were the others
    excused as well, the champion could never have a false alarm.
    """
    known = np.zeros(len(series), bool) if series.labels is None else series.labels
    spans, _ = label(unsure)
    unsure = unsure & np.isin(spans, spans[challenger.score(series).alarm])
    judged = (np.arange(len(series)) >= start) & (known | ~unsure)
    if (known & judged).any():
        basis, exams = "labels", [series]
    else:
        clean = replace(series, labels=unsure)  # no fault is injected on a labelled row
        basis, exams = "injected faults", [inject_field_faults(clean, n, start)[0] for n in range(INJECTION_ROUNDS)]
    old, new = (_showing(model, series, exams, judged, judged & ~known) for model in (champion, challenger))
    if old.f1 is None or new.f1 is None:
        promote, reason = False, "the trial rows hold no fault and can take no injected one"
    elif new.f1 < old.f1:
        promote, reason = False, f"the challenger's F1 on {basis} was {new.f1:.3f}, below the champion's {old.f1:.3f}"
    elif (new.false_alarm_rate or 0) > max(old.false_alarm_rate or 0, budget):
        promote, reason = (
            False,
            (
                f"the challenger's false-alarm rate was {new.false_alarm_rate:.3f}, above both the budget "
                f"and the champion's {old.false_alarm_rate:.3f}"
            ),
        )
    else:
        promote, reason = True, f"the challenger's F1 on {basis} was {new.f1:.3f}, the champion's {old.f1:.3f}"
    return Verdict(promote, reason, basis, old, new)


def _showing(model: Model, series: Series, exams: list[Series], judged: Flags, normal: Flags) -> Showing:
    faults = np.concatenate([exam.labels[judged] for exam in exams if exam.labels is not None])
    alarms = np.concatenate([model.score(exam).alarm[judged] for exam in exams])
    return Showing(
        f1=float(2 * (faults & alarms).sum() / (faults.sum() + alarms.sum())) if faults.any() else None,
        false_alarm_rate=float(model.score(series).alarm[normal].mean()) if normal.any() else None,
    )
