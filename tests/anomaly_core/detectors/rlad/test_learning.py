import random
import tempfile
from dataclasses import replace

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from anomaly_core.detectors.rlad import agent
from anomaly_core.detectors.rlad.environment import BatchedSelection, Selection
from anomaly_core.detectors.rlad.lessons import Lesson
from anomaly_core.detectors.rlad.opinions import Calibration, Opinions
from anomaly_core.detectors.rlad.q_network import Policy
from anomaly_core.detectors.rlad.rewards import reward_table
from anomaly_core.detectors.rlad.teaching import Teacher

pytestmark = pytest.mark.slow

STRETCH = 800
HALFWAY = Calibration(np.zeros(6), np.ones(6), np.full(6, 0.25), np.full(6, 0.5))


def stretches(seed):
    """Six stretches, each at its own level. In stretch k detector k is right, and the others toss coins."""
    rng = np.random.default_rng(seed)
    expert = np.repeat(np.arange(6), STRETCH)
    truth, flags = rng.random(len(expert)) < 0.3, rng.random((len(expert), 6)) < 0.5
    flags[np.arange(len(expert)), expert] = truth
    windows = expert[:, None, None] / 5 + rng.normal(0, 0.01, (len(expert), 6, 1))
    return Lesson(Opinions(windows, (flags + rng.uniform(0.1, 0.9, flags.shape)) / 2, HALFWAY), truth), expert


def teacher_of(lesson, trees=5):
    return Teacher(lesson, labelled_share=0.2, trees=trees, forest_rows=1000, seed=0)


def environment(steps):
    rng = np.random.default_rng(0)
    return Selection(rng.uniform(-1, 1, (steps, 4)), rng.normal(size=(steps, 6)))


@pytest.mark.parametrize(("source", "least"), [("labels", 0.88), ("mixed", 0.75)])
def test_the_agent_learns_to_switch_to_the_detector_that_is_right_in_each_stretch(source, least):
    policy = teacher_of(stretches(0)[0], trees=20).teach(source=source, reward="original", epsilon=None, steps=200_000)
    unseen, expert = stretches(1)
    flags, chosen = unseen.opinions.flags, policy.choose(unseen.opinions.states())
    assert (flags == unseen.truth[:, None]).mean(axis=0).max() < 0.65
    assert (flags[np.arange(len(flags)), chosen] == unseen.truth).mean() > least
    assert [np.bincount(chosen[expert == k]).argmax() for k in range(6)] == list(range(6))


def test_only_the_labelled_fifth_reaches_the_mixed_and_the_forests_rewards():
    lesson, _ = stretches(0)
    honest = teacher_of(lesson)
    lied_to = teacher_of(replace(lesson, truth=lesson.truth ^ ~honest.labelled))
    shown = honest.labelled[honest.steps]
    assert honest.labelled.mean() == 0.2
    for source in "mixed", "forests":
        np.testing.assert_array_equal(honest.right(source), lied_to.right(source))
    np.testing.assert_array_equal(honest.right("labels")[~shown], ~lied_to.right("labels")[~shown])
    np.testing.assert_array_equal(honest.right("mixed")[shown], honest.right("labels")[shown])
    np.testing.assert_array_equal(honest.right("mixed")[~shown], honest.right("forests")[~shown])


def test_a_detector_that_is_always_right_or_always_wrong_needs_no_forest():
    truth = np.arange(100) % 3 == 0
    scores = (truth[:, None] == (np.arange(6) < 2)).astype(float)
    right = teacher_of(Lesson(Opinions(np.zeros((100, 6, 1)), scores, HALFWAY), truth)).right("forests")
    assert right.tolist() == [[True] * 2 + [False] * 4] * 100


def test_the_state_holds_the_window_and_both_confidence_scores():
    lesson_scores = np.array([[10.0] * 6, [30.0] * 6])
    calibration = Calibration.fit(lesson_scores, np.repeat(np.arange(11.0, 21)[:, None], 6, axis=1), 0.2)
    opinions = Opinions(np.array([[[1.0], [3.0], [2.0]]]), np.array([[28.0, 20, 18, 10, 10, 10]]), calibration)
    assert opinions.flags.tolist() == [[True, True, False, False, False, False]]
    np.testing.assert_allclose(opinions.distance, [[0.5, 0.1, 0, -0.4, -0.4, -0.4]], atol=1e-6)
    np.testing.assert_allclose(opinions.consensus, [[2 / 6] * 2 + [4 / 6] * 4])
    [state] = opinions.states()
    assert len(state) == 3 + 6 * 5
    np.testing.assert_allclose(state[:8], [2, -1, 2, 0.9, 1, 2 / 6, 0.5, 0.4], atol=1e-6)


@pytest.mark.parametrize(
    ("reward", "values", "factors"),
    [
        ("original", [1, 0.5, -1.5, -3], [1, 1, 1, 1, 1]),
        ("r1", [1, 0.15, 0.1, -3], [1, 1, 1, 1, 1]),
        ("r2", [0.15, 1, -3, 0.1], [1, 1, 1, 1, 1]),
        ("adapinc", [1, 0.5, -1.5, -3], [0.01, 0.01, 0.04, 1, 0.01]),
        ("adapdec", [1, 0.5, -1.5, -3], [1, 1, 0.25, 0.01, 1]),
    ],
)
def test_rewards_for_true_and_false_positives_and_negatives(reward, values, factors):
    flags, right = (np.tile(row, (1001, 1)) for row in ([True, False, True, False], [True, True, False, False]))
    np.testing.assert_allclose(reward_table(flags, right, reward)[[0, 99, 100, 999, 1000]], np.outer(factors, values))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("steps", [1, 1500])
def test_the_environment_passes_the_checker(steps):
    check_env(environment(steps))


def test_the_batch_steps_as_separate_environments_do():
    batch, singles = BatchedSelection(environment(1500), 3), [environment(1500) for _ in range(3)]
    slow = DummyVecEnv([lambda single=single: single for single in singles])
    slow.reset()
    batch.reset()
    for single, position in zip(singles, (0, 500, 1000), strict=True):
        single.position = position
    episodes = 0
    for actions in np.random.default_rng(0).integers(6, size=(1600, 3)):
        ours, theirs = batch.step(actions), slow.step(actions)
        assert all(map(np.array_equal, ours[:3], theirs[:3]))
        episodes += ours[2].sum()
    assert episodes == 6


def test_the_stored_network_chooses_as_the_library_does():
    single = environment(200)
    with agent.isolated(0):
        library = DQN("MlpPolicy", single, seed=0, buffer_size=10)
    states = single.observations * 4
    theirs, _ = library.predict(states, deterministic=True)
    assert len(set(theirs)) > 1
    np.testing.assert_array_equal(Policy(np.zeros(4), np.ones(4), agent.layers_of(library)).choose(states), theirs)


@pytest.mark.parametrize(("epsilon", "early", "late"), [(None, 0.9, 0.05), (0.9, 0.9, 0.9), (0.05, 0.05, 0.05)])
def test_epsilon_is_the_share_of_random_choices(monkeypatch, epsilon, early, late):
    shares, sample = [], agent._BatchedDqn._sample_action

    def watched(self, *arguments):
        actions, stored = sample(self, *arguments)
        shares.append((actions != self.predict(self._last_obs, deterministic=True)[0]).mean() * 6 / 5)
        return actions, stored

    monkeypatch.setattr(agent._BatchedDqn, "_sample_action", watched)
    single = environment(500)
    agent.train_policy(single.observations, single.rewards, steps=50 * agent.COPIES, epsilon=epsilon, seed=0)
    assert [np.mean(shares[2:8]), np.mean(shares[-10:])] == pytest.approx([early, late], abs=0.04)


def test_training_leaves_no_file_no_output_and_no_changed_generator(tmp_path, monkeypatch, capfd):
    def generators():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    single, before = environment(50), generators()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    agent.train_policy(single.observations, single.rewards, steps=1000, epsilon=None, seed=5)
    assert generators() == before
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")
