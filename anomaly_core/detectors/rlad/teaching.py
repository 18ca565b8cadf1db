"""From a lesson to a policy: which labels are shown, who judges the other windows, and what a choice earns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from anomaly_core.detectors.rlad.forests import judged_right
from anomaly_core.detectors.rlad.lessons import Lesson
from anomaly_core.detectors.rlad.q_network import Policy
from anomaly_core.detectors.rlad.rewards import reward_table
from anomaly_core.series import Flags

MOST_PASSES = 600  # as many as the paper makes over its smallest data set


@dataclass(frozen=True, eq=False)
class Teacher:
    """Grows the forests once, however many agents it then teaches."""

    lesson: Lesson
    labelled_share: float
    trees: int
    forest_rows: int
    seed: int

    @cached_property
    def labelled(self) -> Flags:
        """The windows whose truth is shown, drawn without regard to it."""
        count = len(self.lesson.truth)
        return np.random.default_rng(self.seed).permutation(count) < max(1, round(self.labelled_share * count))

    @cached_property
    def steps(self) -> NDArray[np.intp]:
        """The windows that the agent visits: only where the detectors disagree is there anything to learn."""
        contested = self.lesson.opinions.contested
        return np.flatnonzero(contested) if contested.any() else np.arange(len(contested))

    @cached_property
    def _right_by_forests(self) -> Flags:
        opinions, shown = self.lesson.opinions, self.labelled
        sizes = {"trees": self.trees, "most_rows": self.forest_rows, "seed": self.seed}
        return judged_right(opinions[shown], self.lesson.truth[shown], opinions[self.steps], **sizes)

    def right(self, source: str) -> Flags:
        """Steps by detectors: whether the detector counts as right. Only `labels` reads beyond the labelled share."""
        if source == "forests":
            return self._right_by_forests
        by_labels = self.lesson.opinions.flags[self.steps] == self.lesson.truth[self.steps, None]
        if source == "labels":
            return by_labels
        return np.where(self.labelled[self.steps, None], by_labels, self._right_by_forests)

    def teach(self, *, source: str, reward: str, epsilon: float | None, steps: int) -> Policy:
        from anomaly_core.detectors.rlad.agent import train_policy

        visited = self.lesson.opinions[self.steps]
        rewards = reward_table(visited.flags, self.right(source), reward)
        steps = min(steps, MOST_PASSES * len(visited))
        # The paper's seed is 1, and our seeds count from 0.
        return train_policy(visited.states(), rewards, steps=steps, epsilon=epsilon, seed=(self.seed + 1) % 2**32)
