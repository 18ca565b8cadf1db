"""Training Stable-Baselines3's DQN on the batched environment."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger

from anomaly_core.detectors.rlad.environment import BatchedSelection, Selection
from anomaly_core.detectors.rlad.q_network import Policy
from anomaly_core.detectors.torch_training import seeded
from anomaly_core.progress import tracked
from anomaly_core.series import Floats

COPIES = 256  # each step of them all is followed by one gradient step, on as many transitions
LEARNING_RATE = 0.02  # at first; it falls in a straight line
TARGET_UPDATES = 3
EXPLORATION_FRACTION = 0.7
REPLAY_CELLS = 1 << 23


class _BatchedDqn(DQN):
    """The library tosses one coin for the whole batch, and then draws the random actions one by one."""

    def _sample_action(self, learning_starts: int, action_noise: Any = None, n_envs: int = 1) -> tuple[Any, Any]:
        with torch.no_grad():
            actions = self.q_net(torch.as_tensor(self._last_obs)).argmax(dim=1).numpy()
        rng = self.action_space.np_random
        exploring = rng.random(n_envs) < (self.exploration_rate if self.num_timesteps else 1)
        actions[exploring] = rng.integers(self.action_space.n, size=exploring.sum())
        return actions, actions


def train_policy(states: Floats, rewards: Floats, *, steps: int, epsilon: float | None, seed: int) -> Policy:
    """`epsilon` is the constant chance of a random choice; without one, that chance falls from 1 to 0.05."""
    policy = Policy.untrained(states)
    environment = BatchedSelection(Selection(policy.observations(states), rewards), COPIES)
    batches = max(1, steps // COPIES)
    constant = {} if epsilon is None else {"exploration_initial_eps": epsilon, "exploration_final_eps": epsilon}
    with isolated(seed):
        agent = _BatchedDqn(
            "MlpPolicy",
            environment,
            gamma=1.0,
            exploration_fraction=EXPLORATION_FRACTION,
            learning_rate=lambda remaining: LEARNING_RATE * max(remaining, 0.02),
            batch_size=COPIES,
            train_freq=1,
            learning_starts=0,
            buffer_size=max(COPIES, min(steps, REPLAY_CELLS // states.shape[1])),
            target_update_interval=(batches // (TARGET_UPDATES + 1) + 1) * COPIES,  # in steps of all the copies
            replay_buffer_kwargs={"handle_timeout_termination": False},
            policy_kwargs={"optimizer_kwargs": {"fused": True}},
            seed=seed,
            device="cpu",  # the network is too small to gain from a GPU
            **constant,
        )
        agent.set_logger(Logger(None, []))  # the default one leaves a folder behind
        progress = tracked(range(batches), "Training the agent")
        agent.learn(batches * COPIES, callback=lambda *_: next(progress) is not None, log_interval=None)
        next(progress, None)
    return replace(policy, layers=layers_of(agent))


def layers_of(agent: DQN) -> list[list[NDArray]]:
    return [[tensor.numpy(force=True).copy() for tensor in layer.parameters()] for layer in agent.q_net.q_net[::2]]


@contextmanager
def isolated(seed: int) -> Iterator[None]:
    """The library seeds and draws from the global generators: put them back. One thread is also the fastest."""
    with seeded(seed):
        python, legacy, threads = random.getstate(), np.random.get_state(), torch.get_num_threads()  # noqa: NPY002
        torch.set_num_threads(1)
        try:
            yield
        finally:
            random.setstate(python)
            np.random.set_state(legacy)  # noqa: NPY002
            torch.set_num_threads(threads)
