"""What the agent earns for each choice."""

from typing import NamedTuple

import numpy as np

from anomaly_core.series import Flags, Floats


class Reward(NamedTuple):
    true_positive: float
    true_negative: float
    false_positive: float
    false_negative: float


ORIGINAL = Reward(1, 0.5, -1.5, -3)  # Equation 6
REWARDS = {
    "original": ORIGINAL,
    "r1": Reward(1, 0.15, 0.1, -3),
    "r2": Reward(0.15, 1, -3, 0.1),
    "adapinc": ORIGINAL,
    "adapdec": ORIGINAL,
}
SOURCES = ("mixed", "labels", "forests")
EPISODE_STEPS = 1000  # about the length of the data on which the paper tries its adaptive rewards
STEPS_PER_COUNT = 100


def reward_table(flags: Flags, right: Flags, reward: str) -> Floats:
    """Steps by detectors: the reward for choosing a detector that gives this label, rightly or not."""
    values = REWARDS[reward]
    table = np.where(
        flags,
        np.where(right, values.true_positive, values.false_positive),
        np.where(right, values.true_negative, values.false_negative),
    )
    count = 1 + np.arange(len(flags))[:, None] % EPISODE_STEPS // STEPS_PER_COUNT  # the paper's C
    return table * {"adapinc": count**2 / 100, "adapdec": 1 / count**2}.get(reward, 1.0)
