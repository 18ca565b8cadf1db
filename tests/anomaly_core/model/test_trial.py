from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.model.trial import hold_trial, plausible_incidents
from anomaly_core.series import Series

ROWS, START = 400, 200
TIMES = pd.date_range("2024-01-01", periods=ROWS, freq="h")


@dataclass
class AlarmsOn:
    rows: list[int]

    def score(self, series):
        return SimpleNamespace(alarm=flags(self.rows))


def flags(rows):
    return np.isin(np.arange(ROWS), rows)


def trial(champion, challenger, faults, unsure=()):
    series = Series("site", TIMES, ("flow",), np.zeros((ROWS, 1)), flags(faults))
    return hold_trial(AlarmsOn(champion), AlarmsOn(challenger), series, START, flags(unsure), budget=0.01)


@pytest.mark.parametrize(
    ("champion", "challenger", "promoted"),
    [
        ([300], [300], True),
        ([300], [300, 301], True),
        ([300, 301], [300], False),
        ([], [300, 301, 250, 260, 270], False),  # a better F1, but over the budget
        ([300], [300, *range(START)], True),  # rows before the trial do not count
    ],
)
def test_a_challenger_must_do_at_least_as_well(champion, challenger, promoted):
    assert trial(champion, challenger, faults=[300, 301]).promote == promoted


def test_only_an_unreviewed_incident_that_both_raise_is_excused():
    verdict = trial([250, 251, 280, 300], [251, 300], faults=[300], unsure=[250, 251, 280])
    assert verdict.champion.false_alarm_rate == 1 / 197
    assert verdict.challenger.false_alarm_rate == 0


def test_a_series_that_can_show_no_fault_promotes_nobody():
    assert not trial([0], [0], faults=[], unsure=range(ROWS)).promote


def test_a_week_that_is_mostly_flagged_is_the_new_normal():
    assert np.flatnonzero(plausible_incidents(TIMES, flags([100, *range(300, 400)]))).tolist() == [100]
