from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from anomaly_core.alarms.scored import Scored
from anomaly_core.model.trial import hold_trial, plausible_incidents
from anomaly_core.series import Series

ROWS, START = 400, 200
TIMES = pd.date_range("2024-01-01", periods=ROWS, freq="h")


@dataclass
class AlarmsOn:
    rows: list[int]
    channels = ("flow",)


@pytest.fixture(autouse=True)
def _models_alarm_as_told(monkeypatch):
    def resume(model, series, memory):
        alarm = np.isin(series.timestamps, TIMES[list(model.rows)])
        return Scored(alarm * 2.0, alarm, *[series.values] * 3), {}

    monkeypatch.setattr("anomaly_core.model.trial.resume", resume)


def flags(rows):
    return np.isin(np.arange(ROWS), rows)


def trial(champion, challenger, faults, unsure=(), values=None):
    values = np.zeros((ROWS, 1)) if values is None else values[:, None]
    series = Series("site", TIMES, ("flow",), values, flags(faults))
    return hold_trial(AlarmsOn(champion), AlarmsOn(challenger), series, START, flags(unsure), budget=0.01)


FAULT, ONE_EVENING, EVERY_DAY = [*range(300, 310)], [*range(250, 262)], [*range(205, ROWS, 12)]


@pytest.mark.parametrize(
    ("champion", "challenger", "promoted"),
    [
        (FAULT, FAULT, True),
        (FAULT[:5], FAULT, True),
        (FAULT, FAULT[:5], False),
        (FAULT, [], False),
        (FAULT[:3] + ONE_EVENING[:7], FAULT + ONE_EVENING, True),  # more false alarms, but all on one day
        (FAULT + ONE_EVENING, FAULT + ONE_EVENING + [350], True),  # a hair behind
        ([], FAULT + EVERY_DAY, False),  # a better F1, but over the budget day after day
        (FAULT, [*FAULT, *range(START)], True),  # rows before the trial do not count
    ],
)
def test_a_challenger_wins_unless_it_is_clearly_worse(champion, challenger, promoted):
    assert trial(champion, challenger, faults=FAULT).promote == promoted


@pytest.mark.parametrize(("size", "promoted"), [(10, False), (1.2, True)])
def test_a_challenger_must_go_on_finding_what_lies_far_outside_the_usual_readings(size, promoted):
    spikes, values = [20, 70, 120], np.sin(np.arange(ROWS))
    values[spikes] = size
    verdict = trial([*spikes, *FAULT], FAULT, FAULT, unsure=spikes, values=values)
    assert verdict.promote == promoted
    assert ("missed 3 of 3 days" in verdict.reason) != promoted


def test_only_an_unreviewed_incident_that_both_raise_is_excused():
    verdict = trial([250, 251, 280, 300], [251, 300], faults=[300], unsure=[250, 251, 280])
    assert verdict.champion.false_alarm_rate == 1 / 197
    assert verdict.challenger.false_alarm_rate == 0


def test_a_series_that_can_show_no_fault_promotes_nobody():
    assert not trial([0], [0], faults=[], unsure=range(ROWS)).promote


def test_a_week_that_is_mostly_flagged_is_the_new_normal():
    assert np.flatnonzero(plausible_incidents(TIMES, flags([100, *range(300, 400)]))).tolist() == [100]
