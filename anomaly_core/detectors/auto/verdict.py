"""From what the tracks and the sensors show to one score a row, and one account a channel."""

from __future__ import annotations

import numpy as np

from anomaly_core.detectors.auto.normal import Normal, Passage
from anomaly_core.detectors.auto.tracking.structs import QUIET
from anomaly_core.detectors.contract import ALARMS, Account, Accounted, Assessment, Condition
from anomaly_core.series import Floats

NORM = 3  # channels are pooled by this norm: the worst leads, and others that join in still count
ORDINARY = 2.0  # the evidence that scores 0.5, or 1.5 in an alarm
MILDEST_ALARM = 1.001
ALARMED_ALLOWANCE = 3.0  # times the spread: a relation that raised an alarm is shown even if less sure
SILENT_EVIDENCE = 3.0

_SILENT = int(Condition.MISSING | Condition.ABSENT | Condition.FELL)
# By phase; a relation's track has DISAGREES in place of DEPARTED.
_OWN, _RELATED = (
    np.array([0, cause, cause | Condition.ALARMED, cause | Condition.ALARMED | Condition.ACCEPTED], np.int16)
    for cause in (Condition.DEPARTED, Condition.DISAGREES)
)


def assessment(passage: Passage, normal: Normal, evidence: Floats) -> Assessment:
    account = _account(passage, normal)
    evidence = evidence + SILENT_EVIDENCE * (account.condition & _SILENT > 0)
    pooled = np.linalg.norm(evidence, NORM, axis=1) / ORDINARY
    is_alarm = (account.condition & ALARMS.value).any(axis=1)
    score = np.where(is_alarm, MILDEST_ALARM + pooled / 2, pooled / (1 + pooled))
    result = Accounted(score, _blame(passage, normal, account))
    result.account = account
    return result


def _account(passage: Passage, normal: Normal) -> Account:
    (sensed, followed), own, related, targets = passage, normal.own, normal.related, normal.targets
    condition = sensed.condition | _OWN[followed.phase[:, own]]
    condition[:, targets] |= _RELATED[followed.phase[:, related]]
    # The other channels say best what one should read, unless they are less sure or it has gone wrong with them.
    is_together = (followed.phase[:, targets] > QUIET) & (followed.phase[:, related] == QUIET)
    allowed = followed.spread[:, targets] * np.where(followed.phase[:, related] > QUIET, ALARMED_ALLOWANCE, 1)
    by_peers = ~np.isnan(followed.expected[:, related]) & ~is_together & (followed.spread[:, related] <= allowed)
    expected, spread = followed.expected[:, own].copy(), followed.spread[:, own].copy()
    expected[:, targets] = np.where(by_peers, followed.expected[:, related], expected[:, targets])
    spread[:, targets] = np.where(by_peers, followed.spread[:, related], spread[:, targets])
    turned = sensed.observed - sensed.judged  # an angle may have been moved by a whole turn
    expected = np.where(
        condition & int(Condition.FELL), sensed.fell_from, np.where(turned == turned, expected + turned, expected)
    )
    return Account(sensed.observed, expected, spread, condition)


def _blame(passage: Passage, normal: Normal, account: Account) -> Floats:
    sensed, followed = passage
    is_broken = account.condition & (_SILENT | int(Condition.STUCK)) > 0
    blame = followed.guilt[:, normal.own].copy()
    blame[:, normal.drivers] = 0
    blame += is_broken * np.maximum(sensed.overdue, 1)
    blame[:, normal.targets] += followed.guilt[:, normal.related]
    return blame**2
