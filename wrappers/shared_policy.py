"""Several networks as one Stable-Baselines3 `VecEnv`, whose members are their agents."""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ranenv.envs.env import unwrap
from ranenv.network.memory import estimated_bytes, require_memory
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks.actions import ActionError

from .multi_agent import AgentBatch, checked_view
from .networks import Start, networks_like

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
        view_version: as for `shared_policy_env`.
        levels: as for `shared_policy_env`.

    Attributes:
        num_envs: the number of members, copies · n.
        copies: an environment for each network, which `get_attr` and its kin reach.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        reward: str,
        copies: int,
        view: str = "per-agent",
        bootstraps: bool = True,
        *,
        view_version: int = 1,
        levels: int | None = None,
    ) -> None:
        if type(copies) is not int or copies < 1:
            raise SettingsError(f"copies: should be a whole number, 1 or more, not {copies!r}")
        self.view = checked_view(env, reward, view, view_version, levels)
        self._bootstraps = bootstraps
        agent_bytes = _AGENT_BYTES + _FEATURE_BYTES * self.view.num_features
        observation_bytes = _OBSERVATION_ENTRY_BYTES * gym.spaces.flatdim(env.observation_space)
        require_memory(
            estimated_bytes(unwrap(env).scenario, copies)
            + copies * (self.view.num_agents * agent_bytes + observation_bytes),
            f"copies={copies} of this network",
        )
        self._agents = AgentBatch(networks_like(env, copies), self.view, reward)
        self.copies = self._agents.networks.envs
        self._entries = np.empty(0)
        self._episode_returns = np.zeros((copies, self.view.num_agents))
        self._episode_steps = np.zeros(copies, np.int64)
        self.num_envs = copies * self.view.num_agents
        super().__init__(self.num_envs, *self.view.agent_spaces())

    @property
    def task_observations(self) -> list[Observation]:
        """Each copy's own last observation, which a controller can act on."""
        return [self._agents.task_observation(index) for index in range(len(self.copies))]

    def view_action(self, actions: Sequence[Any]) -> Array:
        """The members' actions that come closest to controllers' `actions`, one for each copy."""
        if not isinstance(actions, list | tuple) or len(actions) != len(self.copies):
            raise ActionError(f"actions: should be a list of {len(self.copies)}, one for each copy")
        return np.concatenate(list(itertools.starmap(self._agents.view_action, enumerate(actions))))

    def reset(self) -> Array:
        """Begin an episode in every copy, and return the (num_envs, F) observations."""
        # There is a seed for each member, and the copies take the first few.
        copies = range(len(self.copies))
        features = self._begin({i: Start(self._seeds[i], self._options_of_copy(i)) for i in copies})
        self._reset_seeds()
        self._reset_options()
        return features

    def step_async(self, actions: Array) -> None:
        """Take the (num_envs, D) `actions` for `step_wait`. Entries outside [-1, 1] are clipped.

        With `levels`, they are (num_envs,) whole numbers.
        """
        self._entries = self.view.entries("actions", actions, self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        """Play one step. A copy whose episode ends begins its next one at once.

        Returns:
            The (num_envs, F) observations, the (num_envs,) rewards and ends of episodes, and each
            member's info, which holds its environment's own reward under "reward". At an
            episode's end, "episode" has the sum of that agent's rewards "r" and the length "l", as
            Stable-Baselines3's `Monitor` gives them.
        """
        agents = self.view.num_agents
        features, rewards, own_rewards, is_over = self._agents.step(self._entries)
        features = features.reshape(self.num_envs, -1)
        self._episode_returns += rewards
        self._episode_steps += 1
        infos: list[dict[str, Any]] = []
        for reward in own_rewards.tolist():
            infos += map(dict.copy, itertools.repeat({"reward": reward}, agents))
        if ended := np.flatnonzero(is_over).tolist():
            for index in ended:
                self._report_ending(index, features, infos)
            features = self._begin(dict.fromkeys(ended, Start()))
        return features, rewards.astype(np.float32).ravel(), np.repeat(is_over, agents), infos

    def _options_of_copy(self, index: int) -> dict[str, Any]:
        if len(self._options) != self.num_envs:
            raise SettingsError(
                f"options: has {len(self._options)} entries, but num_envs is {self.num_envs}"
            )
        first, *others = self._options[self._members_of(index)]
        if not all(other is first or data_equivalence(other, first, True) for other in others):
            raise SettingsError(f"options: differ among the agents of copy {index}, one network")
        return first

    def _begin(self, starts: dict[int, Start]) -> Array:
        """Reset some copies, and return the observations of all members."""
        features, infos = self._agents.reset(starts)
        for index, info in infos.items():
            one_each = map(dict, itertools.repeat(info, self.view.num_agents))
            self.reset_infos[self._members_of(index)] = one_each
            self._episode_returns[index] = self._episode_steps[index] = 0
        return features.reshape(self.num_envs, -1)

    def _report_ending(self, index: int, features: Array, infos: list[dict[str, Any]]) -> None:
        """Add the end of one copy's episode to the `infos` of its members."""
        members, steps = self._members_of(index), int(self._episode_steps[index])
        totals = self._episode_returns[index].tolist()
        for info, last, total in zip(infos[members], features[members], totals, strict=True):
            info["TimeLimit.truncated"] = self._bootstraps
            info["terminal_observation"] = last
            info["episode"] = {"r": total, "l": steps}

    def _members_of(self, index: int) -> slice:
        return slice(index * self.view.num_agents, (index + 1) * self.view.num_agents)

    def close(self) -> None:
        """Close every copy."""
        self._agents.networks.close()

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
        return [self.copies[i // self.view.num_agents] for i in self._get_indices(indices)]
