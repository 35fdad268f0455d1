"""Several networks as one Stable-Baselines3 `VecEnv`, whose members are their agents."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ranenv.envs.env import unwrap
from ranenv.network.memory import estimated_bytes, require_memory
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.tasks.actions import real_array

from .multi_agent import MultiAgentEnv

# Rough needs of memory, which only decide whether so many copies are refused.
_AGENT_BYTES = 600  # Stable-Baselines3 keeps several dicts for each member
_FEATURE_BYTES = 16
_OBSERVATION_ENTRY_BYTES = 20


class SharedPolicyVecEnv(VecEnv):
    """What `shared_policy_env` returns: the n agents of each of several networks, as members.

    Member c · n + i is agent i of copy c. After `seed(s)`, copy c plays the episode s + c. Each
    member has F features and D actions, which `help(ranenv.wrappers.parallel_env)` lists.

    `set_options` sets the options of the next `reset`. All agents of a copy need the same ones.

    Args:
        env: the environment to copy.
        reward: "local" or "shared", as for `shared_policy_env`.
        copies: how many networks are played side by side.
        view: "per-agent", or "flat" for one agent in each network, as in `ForLearning`.
        bootstraps: whether an episode's end is marked as a time limit. False spares
            Stable-Baselines3 one call of the critic for each agent, and suits a discount of zero.

    Attributes:
        num_envs: the number of members, copies · n.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        reward: str,
        copies: int,
        view: str = "per-agent",
        bootstraps: bool = True,
    ) -> None:
        if type(copies) is not int or copies < 1:
            raise SettingsError(f"copies: should be a whole number, 1 or more, not {copies!r}")
        self.view = MultiAgentEnv(env, reward, view).view
        self._bootstraps = bootstraps
        agent_bytes = _AGENT_BYTES + _FEATURE_BYTES * self.view.num_features
        observation_bytes = _OBSERVATION_ENTRY_BYTES * gym.spaces.flatdim(env.observation_space)
        require_memory(
            estimated_bytes(unwrap(env).scenario, copies)
            + copies * (self.view.num_agents * agent_bytes + observation_bytes),
            f"copies={copies} of this network",
        )
        self.copies = [MultiAgentEnv(copy.deepcopy(env), reward, view) for _ in range(copies)]
        # Copies of an environment that has been reset would all play the same episodes.
        for each, stream in zip(self.copies, env.np_random.spawn(copies), strict=True):
            each.env.np_random = stream
        self._actions = np.empty(0)
        self._episode_returns = np.zeros((copies, self.view.num_agents))
        self._episode_steps = [0] * copies
        self.num_envs = copies * self.view.num_agents
        super().__init__(self.num_envs, *self.view.agent_spaces())

    def reset(self) -> Array:
        """Begin an episode in every copy, and return the (num_envs, F) observations."""
        options = [self._options_of_copy(index) for index in range(len(self.copies))]
        # There is a seed for each member, and the copies take the first few.
        features = list(map(self._reset_copy, range(len(self.copies)), self._seeds, options))
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(features)

    def step_async(self, actions: Array) -> None:
        """Take the (num_envs, D) `actions` for `step_wait`. Entries outside [-1, 1] are clipped."""
        # Checked as a whole, so that no copy moves on if another's action is malformed.
        self._actions = real_array("actions", actions, (self.num_envs, self.view.num_actions))

    def step_wait(self) -> VecEnvStepReturn:
        """Play one step. A copy whose episode ends begins its next one at once.

        Returns:
            The (num_envs, F) observations, the (num_envs,) rewards and ends of episodes, and each
            member's info, which holds its environment's own reward under "reward". At an
            episode's end, "episode" has the sum of that agent's rewards "r" and the length "l", as
            Stable-Baselines3's `Monitor` gives them.
        """
        actions = np.split(self._actions, len(self.copies))
        results = map(self._step_copy, range(len(self.copies)), actions)
        features, rewards, ends, infos = zip(*results, strict=True)
        return (
            np.concatenate(features),
            np.concatenate(rewards, dtype=np.float32),
            np.repeat(ends, self.view.num_agents),
            [info for infos_of_copy in infos for info in infos_of_copy],
        )

    def _options_of_copy(self, index: int) -> dict[str, Any]:
        if len(self._options) != self.num_envs:
            raise SettingsError(
                f"options: has {len(self._options)} entries, but num_envs is {self.num_envs}"
            )
        first, *others = self._options[self._members_of(index)]
        if not all(other is first or data_equivalence(other, first, True) for other in others):
            raise SettingsError(f"options: differ among the agents of copy {index}, one network")
        return first

    def _reset_copy(
        self, index: int, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> Array:
        env = self.copies[index]
        features = env.reset(seed, options)
        self.reset_infos[self._members_of(index)] = [dict(env.reset_info) for _ in features]
        self._episode_returns[index] = self._episode_steps[index] = 0
        return features

    def _step_copy(
        self, index: int, action: Array
    ) -> tuple[Array, Array, bool, list[dict[str, Any]]]:
        features, rewards, over, info = self.copies[index].step(action)
        self._episode_returns[index] += rewards
        self._episode_steps[index] += 1
        if not over:
            return features, rewards, False, [{"reward": info["reward"]} for _ in rewards]
        ending = {"reward": info["reward"], "TimeLimit.truncated": self._bootstraps}
        steps = self._episode_steps[index]
        infos = [
            {**ending, "terminal_observation": last, "episode": {"r": total, "l": steps}}
            for last, total in zip(features, self._episode_returns[index].tolist(), strict=True)
        ]
        return self._reset_copy(index), rewards, True, infos

    def _members_of(self, index: int) -> slice:
        return slice(index * self.view.num_agents, (index + 1) * self.view.num_agents)

    def close(self) -> None:
        """Close every copy."""
        for each in self.copies:
            each.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """For each member in `indices`, or for all, its environment's attribute `attr_name`."""
        return [env.get_wrapper_attr(attr_name) for env in self._envs(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `attr_name` to `value` in the environments of the members in `indices`, or of all."""
        for env in self._envs(indices):
            env.set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `method_name` with `args` and `kwargs` for the members in `indices`, or for all.

        Each copy's environment is called once, and its agents share the result.
        """
        envs = self._envs(indices)
        results = {
            env: env.get_wrapper_attr(method_name)(*args, **kwargs) for env in dict.fromkeys(envs)
        }
        return [results[env] for env in envs]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for all `indices` and any `wrapper_class`, since none sees the agents' rewards."""
        return [False for _ in self._get_indices(indices)]

    def _envs(self, indices: VecEnvIndices) -> Sequence[gym.Env[Any, Any]]:
        return [self.copies[i // self.view.num_agents].env for i in self._get_indices(indices)]
