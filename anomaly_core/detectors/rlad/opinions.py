"""What the pool says of each window: the agent's state, with the paper's two confidence scores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.threshold import Threshold
from anomaly_core.series import Flags, Floats

TRUST_POWER = 4


@dataclass(frozen=True, eq=False)
class Calibration:
    """For each detector: its lowest and highest score in the lesson, its typical score and its threshold."""

    lowest: Floats
    highest: Floats
    typical: Floats
    level: Floats
    trust: Floats | None = None  # each one's weight in the order of the scores; equal if None

    @classmethod
    def fit(cls, lesson_scores: Floats, reference_scores: Floats, share: float) -> Calibration:
        """Each detector flags at most `share` of the reference windows."""
        ranked = np.sort(reference_scores, axis=0)
        level = ranked[max(0, len(ranked) - 1 - round(share * len(ranked)))]
        # A score that ties with the level must not cross it by the rounding of another batch.
        level = level + 1e-9 * np.abs(level)
        return cls(lesson_scores.min(axis=0), lesson_scores.max(axis=0), np.median(ranked, axis=0), level)

    def trusting(self, scores: Floats, truth: Flags) -> Calibration:
        """With far more weight on the detectors that rank the lesson's faults best."""
        from sklearn.metrics import average_precision_score

        if not truth.any():
            return self
        merit = np.array([average_precision_score(truth, own) for own in scores.T]) ** TRUST_POWER
        return replace(self, trust=merit / merit.sum())

    def scaled(self, scores: Floats) -> Floats:
        extent = self.highest - self.lowest
        return (scores - self.lowest) / np.where(extent > 0, extent, 1.0)


@dataclass(frozen=True, eq=False)
class Opinions:
    """`windows` is windows by rows by channels, and `scores` and each property windows by detectors."""

    windows: Floats
    scores: Floats
    calibration: Calibration

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, rows: slice | NDArray) -> Opinions:
        return Opinions(self.windows[rows], self.scores[rows], self.calibration)

    @property
    def flags(self) -> Flags:
        return self.scores > self.calibration.level

    @property
    def contested(self) -> Flags:
        """The windows on which the detectors disagree. On any other, every choice gives the same verdict."""
        flags = self.flags
        return np.asarray(flags.any(axis=1) & ~flags.all(axis=1))

    @property
    def unheard_of(self) -> Flags:
        """The alarms whose score is clearly above any in the lesson."""
        return self.flags & (self.calibration.scaled(self.scores) > 1.01)

    @property
    def distance(self) -> Floats:
        """Equation 1: from the threshold to the score, as a share of the range of scores."""
        return self.calibration.scaled(self.scores) - self.calibration.scaled(self.calibration.level)

    @property
    def consensus(self) -> Floats:
        """Equation 2: the share of the pool that gives the same label."""
        flags = self.flags
        flagging = flags.mean(axis=1, keepdims=True)
        return np.where(flags, flagging, 1 - flagging)

    def evidence(self) -> Floats:
        """Windows by detectors by five: scaled score, label, consensus, distance and scaled threshold."""
        scaled, level = self.calibration.scaled(self.scores), self.calibration.scaled(self.calibration.level)
        return np.stack(np.broadcast_arrays(scaled, self.flags, self.consensus, self.distance, level), axis=2)

    def shapes(self) -> Floats:
        """Each window as one vector: channel by channel, the steps between its rows and then its last row.

        That is the same information as its rows, but those are nearly equal, and a fault shows in the steps.
        """
        shapes = np.concatenate([np.diff(self.windows, axis=1), self.windows[:, -1:]], axis=1)
        return shapes.transpose(0, 2, 1).reshape(len(self), -1)

    def states(self) -> Floats:
        return np.hstack([self.shapes(), self.evidence().reshape(len(self), -1)])

    def graded(self, alarms: Flags) -> Floats:
        """A score that is above 1 exactly on the `alarms`, and on either side rises with the pool's scores."""
        thresholds = map(Threshold.at, self.calibration.level, self.calibration.typical)
        relative = np.column_stack([at.rescale(own) for at, own in zip(thresholds, self.scores.T, strict=True)])
        overall = np.average(np.log1p(relative), axis=1, weights=self.calibration.trust)
        return np.where(alarms, 1 + 1e-6 + overall, overall / (1 + overall))
