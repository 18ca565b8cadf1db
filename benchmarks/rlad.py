"""How fast RLAD's agent learns, beside Stable-Baselines3's default DQN loop on one environment.

    python benchmarks/rlad.py [--data DIR] [--default-steps 20000]

The data is the German load in DIR/opsd, or else a simulated channel, with 5 % of its test rows made anomalous. Both
loops get the same states and rewards, one thread, a discount of 1 and an exploration fraction of 0.7. The default loop
is credited with its best F1, at the moment when it first had it. Ours is trained afresh with twice as many steps until
it is as good, and charged for that last training.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.metrics import f1_score
from sktime.classification.interval_based import TimeSeriesForestClassifier
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger

from anomaly_core.datasets.loading import load_dataset
from anomaly_core.detectors.rlad import Rlad
from anomaly_core.detectors.rlad.agent import COPIES, isolated, layers_of
from anomaly_core.detectors.rlad.environment import Selection
from anomaly_core.detectors.rlad.forests import forest_input
from anomaly_core.detectors.rlad.q_network import Policy
from anomaly_core.detectors.rlad.rewards import reward_table
from anomaly_core.detectors.rlad.teaching import MOST_PASSES, Teacher
from anomaly_core.injection.outliers import inject_outliers
from anomaly_core.series import Series
from anomaly_core.simulation import simulate_plant

TRAIN_ROWS, TEST_ROWS = 5000, 5000
CHECK_EVERY = 500
MOST_STEPS = 400_000

Judge = Callable[[Policy], float]


def load_series(data: Path | None) -> Series:
    whole = load_dataset("opsd", data).cases[0].series if data else simulate_plant(sites=1, days=420).series[0]
    series = whole[: TRAIN_ROWS + TEST_ROWS].with_channels(whole.channels[:1]).without_labels()
    return inject_outliers(series, "scattered", 0, TRAIN_ROWS, share=0.05)[0]


def default_loop(teacher: Teacher, judge: Judge, steps: int) -> tuple[float, float, float]:
    """Steps a second, the best F1, and the seconds until that F1."""
    opinions = teacher.lesson.opinions
    states, policy = opinions.states(), Policy.untrained(opinions.states())
    rewards = reward_table(opinions.flags, opinions.flags == teacher.lesson.truth[:, None], "original")
    snapshots = []
    with isolated(1):
        started = time.perf_counter()
        environment = Selection(policy.observations(states), rewards)
        agent = DQN("MlpPolicy", environment, gamma=1.0, exploration_fraction=0.7, seed=1, device="cpu")
        agent.set_logger(Logger(None, []))

        def take_snapshot(*_: object) -> bool:
            if agent.num_timesteps % CHECK_EVERY == 0:
                snapshots.append((time.perf_counter() - started, layers_of(agent)))
            return True

        agent.learn(steps, callback=take_snapshot)
        rate = steps / (time.perf_counter() - started)
    f1s = [judge(replace(policy, layers=layers)) for _, layers in snapshots]
    return rate, max(f1s), snapshots[int(np.argmax(f1s))][0]


def batched_loop(teacher: Teacher, judge: Judge, steps: int) -> tuple[float, float]:
    """The seconds taken, and the F1."""
    started = time.perf_counter()
    policy = teacher.teach(source="labels", reward="original", epsilon=None, steps=steps)
    return time.perf_counter() - started, judge(policy)


def compare_loops(title: str, detector: Rlad, default_steps: int) -> None:
    teacher = detector.teacher
    opinions, truth = teacher.lesson.opinions, teacher.lesson.truth

    def judge(policy: Policy) -> float:
        return f1_score(truth, opinions.flags[np.arange(len(truth)), policy.choose(opinions.states())])

    rate, target, waited = default_loop(teacher, judge, default_steps)
    seconds, final = batched_loop(teacher, judge, detector.steps)
    taken = min(detector.steps, MOST_PASSES * len(teacher.steps)) // COPIES * COPIES
    ours = taken / seconds
    print(f"{title}: F1 on its {len(truth):,} windows")
    print(f"  steps a second: {ours:,.0f} against {rate:,.0f}, {ours / rate:.0f} times as many")
    print(f"  our default {taken:,} steps: F1 {final:.3f} in {seconds:.2f} s")
    steps = 8 * COPIES
    while (reached := batched_loop(teacher, judge, steps))[1] < target and steps < MOST_STEPS:
        steps *= 2
    seconds, f1 = reached
    verdict = f"{seconds / waited:.3f} of the time" if f1 >= target else "not reached"
    print(f"  the default loop's F1 {target:.3f} after {waited:.1f} s; ours {f1:.3f} after {seconds:.2f} s: {verdict}")


def compare_forests(teacher: Teacher) -> None:
    started = time.perf_counter()
    ours = replace(teacher).right("forests")
    seconds = time.perf_counter() - started
    opinions, truth = teacher.lesson.opinions, teacher.lesson.truth
    right = opinions.flags == truth[:, None]
    hardest = int(right.mean(axis=0).argmin())
    started = time.perf_counter()
    forest = TimeSeriesForestClassifier(random_state=0)
    forest.fit(forest_input(opinions[teacher.labelled], hardest), right[teacher.labelled, hardest].astype(int))
    theirs = forest.predict(forest_input(opinions[teacher.steps], hardest))
    default_seconds, wanted = time.perf_counter() - started, right[teacher.steps, hardest]
    print(f"Forests: our six take {seconds:.2f} s, {seconds / default_seconds:.2f} of the time of one default forest")
    print(f"  accuracy on the same detector: {(ours[:, hardest] == wanted).mean():.3f} against", end=" ")
    print(f"{(theirs == wanted).mean():.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--default-steps", type=int, default=20_000)
    options = parser.parse_args()
    series = load_series(options.data)
    compare_loops("The paper's lesson", Rlad(test_rows=TEST_ROWS).fit(series), options.default_steps)
    strict = Rlad().fit(series[:TRAIN_ROWS])
    compare_loops("The strict lesson", strict, options.default_steps)
    compare_forests(strict.teacher)


if __name__ == "__main__":
    main()
