"""The native vector environment, as Stable-Baselines3 wants it. Importing this loads torch."""

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from ranenv.envs.vector import VectorEnv, member_specs
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.actions import real_array

from .views import FlatView, make_flat_view

_OF_THE_LAST_EPISODE = ("final_obs", "final_info")


class NativeVecEnv(VecEnv):
    """What `vec_env` returns: a `ranenv.VectorEnv` with Stable-Baselines3's interface.

    After `seed(s)`, member i plays the episode s + i. `set_options` sets the options of the
    next `reset`, for all members or for each. They share one simulation, so `set_attr` and
    `env_method` are not available.

    Args:
        vector: the members. It must reset in the same step in which an episode ends.
        flat: whether members have the spaces of `ForLearning`, or else the environment's own.

    Attributes:
        num_envs: the number of members.
    """

    def __init__(self, vector: VectorEnv, flat: bool) -> None:
        assert vector.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        self._vector = vector
        self._view = make_flat_view(member_specs(vector)[0]) if flat else None
        self._member_views: list[FlatView] = []  # for their present episodes
        self._last_obs: Observation = {}
        self._actions: Any = None
        self._episode_returns = np.zeros(vector.num_envs)
        self._episode_steps = np.zeros(vector.num_envs, int)
        own_spaces = vector.single_observation_space, vector.single_action_space
        observation_space, action_space = self._view.agent_spaces() if self._view else own_spaces
        super().__init__(vector.num_envs, observation_space, action_space)

    def reset(self) -> Any:
        """Begin every member's episode, and return their observations, members first."""
        self._last_obs, info = self._vector.reset(seed=self._seeds, options=self._options)
        self._reset_seeds()
        self._reset_options()
        self._begin_episodes(range(self.num_envs), info)
        return self._observations()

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
        self._last_obs, rewards, _, ended, info = self._vector.step(self._task_actions())
        self._episode_returns += rewards
        self._episode_steps += 1
        infos = [
            self._final_info(member, info) if ended[member] else _info_of(member, info)
            for member in range(self.num_envs)
        ]
        if ended.any():
            self._begin_episodes(np.flatnonzero(ended).tolist(), info)
        return self._observations(), rewards.astype(np.float32), ended, infos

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

    def _begin_episodes(self, members: Iterable[int], info: dict[str, Any]) -> None:
        for member in members:
            self.reset_infos[member] = _info_of(member, info)
            self._episode_returns[member] = self._episode_steps[member] = 0
        if self._view is not None:
            views = {id(view.task): view for view in (self._view, *self._member_views)}
            specs = member_specs(self._vector)
            for task in specs:
                if id(task) not in views:  # the options of a reset have made it
                    views[id(task)] = make_flat_view(task)
            self._member_views = [views[id(task)] for task in specs]

    def _final_info(self, member: int, info: dict[str, Any]) -> dict[str, Any]:
        obs = info["final_obs"][member]
        total, steps = float(self._episode_returns[member]), int(self._episode_steps[member])
        return _info_of(member, info["final_info"]) | {
            "terminal_observation": self._member_views[member].observe(obs) if self._view else obs,
            "TimeLimit.truncated": True,
            "episode": {"r": total, "l": steps},
        }

    def _member_observations(self) -> Sequence[Observation]:
        return [
            {key: value[i] for key, value in self._last_obs.items()} for i in range(self.num_envs)
        ]

    def _observations(self) -> Any:
        if self._view is None:
            return self._last_obs
        members = zip(self._member_views, self._member_observations(), strict=True)
        return np.stack([view.observe(obs) for view, obs in members])

    def _task_actions(self) -> Any:
        actions = self._actions
        if self._view is not None:
            if not self._last_obs:
                raise gym.error.ResetNeeded("no episode has begun; call reset() first")
            flat = real_array("actions", actions, (self.num_envs, self._view.num_actions))
            members = zip(
                self._member_views, flat.clip(-1, 1), self._member_observations(), strict=True
            )
            actions = [view.task_action(action, obs) for view, action, obs in members]
        return actions


def _info_of(member: int, info: dict[str, Any]) -> dict[str, Any]:
    """One member's part of a vector's `info`, in which each key has a mask `_key`."""
    return {
        key: values[member]
        for key, values in info.items()
        if f"_{key}" in info and info[f"_{key}"][member] and key not in _OF_THE_LAST_EPISODE
    }
