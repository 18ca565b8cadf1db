"""RealTimeOAW (Algorithm 2): from the rate of anomalous rows to alerts, drifts and retrainings."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from typing import Self

from anomaly_core.detectors.contract import Drift, State
from anomaly_core.detectors.sapdad.parameters import Settings

PARTS = 6  # of the sliding window: a drift shows in every one, and a short fault cannot

NORMAL, ALERT, DRIFT = map(int, Drift)


class SlidingWindows:
    """Judges the anomaly rate (Eq. 15) by the last two windows alone, so that any stretch of rows can be rescored."""

    def __init__(self, settings: Settings, usual_rate: float) -> None:
        self._rows, self.usual_rate = settings.sliding_rows, usual_rate
        self._alert_rise, self._drift_rise = settings.alert_rise, settings.drift_rise
        self._edges = [-1 - part * self._rows // PARTS for part in range(PARTS + 1)]
        self.totals = deque([0] * (2 * self._rows + 1), maxlen=2 * self._rows + 1)  # running, of anomalous rows

    def add(self, is_anomalous: bool) -> int:
        """The condition after one more row."""
        totals, rows = self.totals, self._rows
        totals.append(total := totals[-1] + is_anomalous)
        middle = totals[rows]
        # The previous rate counts only near the usual one, or a slow drift would carry it along unnoticed.
        previous = min(max((middle - totals[0]) / rows, self.usual_rate), self.usual_rate + self._drift_rise)
        rate, alert = (total - middle) / rows, previous + self._alert_rise
        if rate < alert:
            return NORMAL
        if rate < alert + self._drift_rise:
            return ALERT
        lasts = all(totals[end] - totals[start] >= alert * (end - start) for end, start in pairwise(self._edges))
        return DRIFT if lasts else ALERT

    def is_calm(self, rows: int) -> bool:
        """Whether the last rows, taken alone, would raise no alert."""
        rows = min(rows, self._rows)
        return self.totals[-1] - self.totals[-1 - rows] < (self.usual_rate + self._alert_rise) * rows


class RealTimeOaw:
    """Says when to retrain, and on how many of the latest rows: at a drift, and again once the adaptive window is full.

    Between the two the condition stays `DRIFT`. Without `adapt` it only reports what the sliding windows show.
    """

    def __init__(self, settings: Settings, usual_rate: float, *, adapt: bool) -> None:
        self._settings, self._adapt = settings, adapt
        self._windows = SlidingWindows(settings, usual_rate)
        self._alerted = 0  # rows since the alert began
        self._collected = 0  # rows since the alert that became a drift; 0 once that has been dealt with
        self._is_retraining = False

    def add(self, is_anomalous: bool) -> tuple[int, int]:
        """The condition after one more row, and how many rows to retrain on now, if any."""
        condition = self._windows.add(is_anomalous)
        if not self._adapt:
            return condition, 0
        self._alerted = 0 if condition == NORMAL else self._alerted + 1
        self._collected += self._collected > 0
        most, wanted = self._settings.adaptive_rows, 0
        if not self._is_retraining:
            if condition == DRIFT:
                # However late the alert came, all but the oldest part of the sliding window has drifted.
                wanted = self._collected = max(self._alerted, self._settings.sliding_rows * (PARTS - 1) // PARTS)
            elif condition == NORMAL and self._collected >= most:
                wanted, self._collected = most, 0
            self._is_retraining = wanted > 0
        return DRIFT if self._collected else condition, min(wanted, most)

    def has_passed(self) -> bool:
        """Whether the drift being learnt has ended since its signal, and so was a long fault after all."""
        rows = self._settings.handover
        return self._collected > 0 and rows * PARTS >= self._settings.sliding_rows and self._windows.is_calm(rows)

    def resume(self, usual_rate: float, *, called_off: bool) -> None:
        """Go on after a retraining, with the usual rate of whichever predictor now scores."""
        if called_off:
            self._collected = 0
        if self._collected:  # the rows that the old predictor flagged are normal now
            self._windows, self._alerted = SlidingWindows(self._settings, usual_rate), 0
        self._windows.usual_rate, self._is_retraining = usual_rate, False

    def state(self) -> State:
        counts = {"alerted": self._alerted, "collected": self._collected, "is_retraining": self._is_retraining}
        return counts | {"totals": list(self._windows.totals)}

    def restore(self, state: State) -> Self:
        self._alerted, self._collected = state["alerted"], state["collected"]
        self._is_retraining = state["is_retraining"]
        self._windows.totals.extend(state["totals"])
        return self
