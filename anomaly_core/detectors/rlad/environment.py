"""Choosing a detector at each step, as a Gymnasium environment and as a batch of them.

Steps follow the lesson in order, whatever is chosen. An episode ends every 1,000 steps and at the lesson's end, and
the next one goes on from there. It terminates, and is not truncated: with a discount of 1, values that were carried
across its end would have no bound.
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv

from anomaly_core.detectors.rlad.q_network import INPUT_LIMIT
from anomaly_core.detectors.rlad.rewards import EPISODE_STEPS
from anomaly_core.series import Floats

Observations = NDArray[np.float32]


class Selection(gymnasium.Env):
    """`observations` has a row for each step, and `rewards` a row for each step and a column for each detector."""

    def __init__(self, observations: Floats, rewards: Floats) -> None:
        self.observations, self.rewards = observations.astype(np.float32), rewards.astype(np.float32)
        self.observation_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, observations.shape[1:], np.float32)
        self.action_space = spaces.Discrete(rewards.shape[1])
        self.position = 0

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Observations, dict]:
        super().reset(seed=seed)
        self.position = 0 if seed is not None else self.position - self.position % EPISODE_STEPS
        return self.observations[self.position].copy(), {}

    def step(self, action: int) -> tuple[Observations, float, bool, bool, dict]:
        reward = float(self.rewards[self.position, action])
        self.position = (self.position + 1) % len(self.rewards)
        return self.observations[self.position].copy(), reward, self.position % EPISODE_STEPS == 0, False, {}


class BatchedSelection(VecEnv):
    """`copies` of one environment, spread evenly over its steps and advanced by one array operation."""

    def __init__(self, single: Selection, copies: int) -> None:
        self._single = single
        super().__init__(copies, single.observation_space, single.action_space)
        # An ended episode's last observation is the next one's first, so no step has anything to add.
        self._infos: list[dict] = [{} for _ in range(copies)]

    def reset(self) -> Observations:
        self.positions = np.arange(self.num_envs) * len(self._single.rewards) // self.num_envs
        return self._single.observations[self.positions]

    def step_async(self, actions: NDArray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Observations, NDArray, NDArray, list[dict]]:
        rewards = self._single.rewards[self.positions, self._actions]
        self.positions = (self.positions + 1) % len(self._single.rewards)
        return self._single.observations[self.positions], rewards, self.positions % EPISODE_STEPS == 0, self._infos

    def close(self) -> None:
        self._single.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._single, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the copies share one environment")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise NotImplementedError("the copies share one environment")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
