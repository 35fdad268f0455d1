"""The native vector environment, as Stable-Baselines3 wants it. Importing this loads torch."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from ranenv.envs.vector import VectorEnv, member_specs
from ranenv.support.arrays import Array, Observation

from .viewed_batch import ViewedBatch
from .views import View
from .views.base import of_member


class NativeVecEnv(VecEnv):
    """What `vec_env` returns: a `ranenv.VectorEnv` with Stable-Baselines3's interface.

    After `seed(s)`, member i plays the episode s + i. `set_options` sets the options of the
    next `reset`, for all members or for each. They share one simulation, so `set_attr` and
    `env_method` are not available.

    Args:
        vector: the members. It must not reset them by itself.
        view: a flat view, whose spaces the members then have, or None for the environment's own.

    Attributes:
        num_envs: the number of members.
    """

    def __init__(self, vector: VectorEnv, view: View | None) -> None:
        assert vector.metadata["autoreset_mode"] is AutoresetMode.DISABLED
        self._vector = vector
        self._viewed = ViewedBatch(view, vector.num_envs) if view else None
        self._actions: Any = None
        self._episode_returns = np.zeros(vector.num_envs)
        self._episode_steps = np.zeros(vector.num_envs, int)
        own_spaces = vector.single_observation_space, vector.single_action_space
        observation_space, action_space = view.agent_spaces() if view else own_spaces
        super().__init__(vector.num_envs, observation_space, action_space)

    def reset(self) -> Any:
        """Begin every member's episode, and return their observations, members first."""
        obs, info = self._vector.reset(seed=self._seeds, options=self._options)
        self._reset_seeds()
        self._reset_options()
        return self._begin_episodes(list(range(self.num_envs)), obs, info)

    def step_async(self, actions: Array) -> None:
        """Take one of the `actions` for each member. Flat ones are clipped to [-1, 1]."""
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        """Play one step. A member whose episode ends begins its next one at once.

        Returns:
            The observations, the (num_envs,) rewards and ends of episodes, and each member's
            `info`. At an episode's end that has "terminal_observation", and under "episode" the
            sum of rewards "r" and the length "l", as Stable-Baselines3's `Monitor` gives them.
        """
        obs, rewards, ended, info = self._step()
        self._episode_returns += rewards
        self._episode_steps += 1
        infos = _by_member(info, self.num_envs)
        if members := np.flatnonzero(ended).tolist():
            for member in members:
                total, steps = self._episode_returns[member], self._episode_steps[member]
                infos[member] |= {
                    "terminal_observation": of_member(obs, member),
                    "TimeLimit.truncated": True,
                    "episode": {"r": float(total), "l": int(steps)},
                }
            obs = self._begin_episodes(members, *self._vector.reset(options={"reset_mask": ended}))
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """Close the vector environment beneath."""
        self._vector.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The vector environment's `attr_name`, once for each member in `indices`, or for all."""
        return [getattr(self._vector, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Always raises `NotImplementedError`."""
        raise NotImplementedError("members share one simulation, so none has attributes to set")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Always raises `NotImplementedError`."""
        raise NotImplementedError("members share one simulation, so none has methods to call")

    def env_is_wrapped(self, wrapper_class: type[Any], indices: Any = None) -> list[bool]:
        """False for all `indices` and any `wrapper_class`, since members have no wrappers."""
        return [False for _ in self._get_indices(indices)]

    def _step(self) -> tuple[Any, Array, Array, dict[str, Any]]:
        """The observations as the members see them, the rewards, the ends and the `info`."""
        viewed = self._viewed
        if viewed is None:
            obs, rewards, _, ended, info = self._vector.step(self._actions)
            return obs, rewards, ended, info
        viewed.require_reset()
        decision = viewed.decide(viewed.view.entries("actions", self._actions, self.num_envs))
        obs, rewards, _, ended, info = self._vector.step(viewed.view.task_actions(decision))
        return viewed.follow(decision, obs)[:, 0], rewards, ended, info

    def _begin_episodes(self, members: list[int], obs: Observation, info: dict[str, Any]) -> Any:
        """Take in the reset of some `members`, and return the observations of all."""
        infos = _by_member(info, self.num_envs)
        for member in members:
            self.reset_infos[member] = infos[member]
        self._episode_returns[members] = self._episode_steps[members] = 0
        if self._viewed is None:
            return obs
        specs = member_specs(self._vector)
        return self._viewed.begin({member: specs[member] for member in members}, obs)[:, 0]


def _by_member(info: dict[str, Any], num_envs: int) -> list[dict[str, Any]]:
    """Each member's part of a vector's `info`, in which each key has a mask `_key`."""
    infos: list[dict[str, Any]] = [{} for _ in range(num_envs)]
    for key, values in info.items():
        if (has_key := info.get(f"_{key}")) is not None:
            for own, value, has in zip(infos, values, has_key.tolist(), strict=True):
                if has:
                    own[key] = value
    return infos
