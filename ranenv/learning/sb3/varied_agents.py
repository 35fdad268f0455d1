"""Networks of drawn settings as one `VecEnv`, whose number of members stays the same."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ranenv.envs.env import unwrap
from ranenv.learning.options import TrainingOptions
from ranenv.learning.variation import MIN_STEPS_PER_DRAW, Variation, blaming, warn_once_each
from ranenv.network.memory import estimated_bytes, require_memory
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.wrappers.shared_policy import SharedPolicyVecEnv

_FEW_DRAWS = 30


class VariedAgents(VecEnv):
    """The agents of networks that each have a draw of their own.

    A model's buffers have a fixed number of members, here that of `copies` networks of the mean
    size. Networks are drawn until they have that many agents. The members are a random choice of
    those, and the few that are left over act by `policy` without being learned from. When all
    networks have ended an episode, new ones are drawn.

    Args:
        env: the environment that the model must also be able to play.
        options: the run's.
        variation: draws and builds the networks.
        policy: (n, D) actions for (n, F) features, as the model would choose them in training.

    Attributes:
        networks_stepped: how many networks played in the last step.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        options: TrainingOptions,
        variation: Variation,
        policy: Callable[[Array], Array],
    ) -> None:
        self._env = env
        self._training = options
        self._variation = variation
        self._policy = policy
        with warnings.catch_warnings(action="ignore"):  # nothing is trained on this one
            own = self._agents_of(env)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for corner in variation.corners:
                self._checked_size(corner, own)
            sizes = [self._checked_size(sample, own) for sample in variation.samples]
        warn_once_each(caught)
        self._warn_of_few_draws()
        members = round(options.copies * float(np.mean(sizes)))
        super().__init__(members, own.observation_space, own.action_space)
        self.networks_stepped = 0
        self.seed(options.seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Decide the draws and the episodes from the next `reset` on."""
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    def reset(self) -> Array:
        """Draw new networks, and return the members' (num_envs, F) features."""
        self._networks: list[VecEnv] = []
        num_agents = 0
        while num_agents < self.num_envs:
            env = self._variation.make_env(self._variation.draw(self._rng))
            with warnings.catch_warnings(action="ignore"):  # the check has given them
                self._networks.append(network := self._agents_of(env))
            network.seed(int(self._rng.integers(2**62)))
            num_agents += network.num_envs
        self._is_member = self._rng.permutation(num_agents) < self.num_envs
        self._features = np.concatenate([np.asarray(each.reset()) for each in self._networks])
        self._has_ended = np.zeros(num_agents, bool)
        self._steps = 0
        return np.asarray(self._features[self._is_member])

    def step_async(self, actions: Array) -> None:
        """Take the members' (num_envs, D) actions."""
        everyone = np.empty((len(self._is_member), actions.shape[1]), actions.dtype)
        everyone[self._is_member] = actions
        if not self._is_member.all():
            everyone[~self._is_member] = self._policy(self._features[~self._is_member])
        ends = np.cumsum([network.num_envs for network in self._networks])
        for network, its_actions in zip(self._networks, np.split(everyone, ends[:-1]), strict=True):
            network.step_async(its_actions)

    def step_wait(self) -> VecEnvStepReturn:
        """The members' features, rewards, ends of episodes and infos."""
        results = [network.step_wait() for network in self._networks]
        self._features, rewards, ended = (
            np.concatenate([np.asarray(result[part]) for result in results]) for part in range(3)
        )
        all_infos = [info for result in results for info in result[3]]
        self.networks_stepped = len(self._networks)
        self._has_ended |= ended
        self._steps += 1
        members = np.flatnonzero(self._is_member)
        features, infos = self._features[members], [all_infos[member] for member in members]
        if self._steps < MIN_STEPS_PER_DRAW or not (ended.any() and self._has_ended.all()):
            return features, rewards[members], ended[members], infos
        # Where horizons differ, the shorter episodes have begun again, and are cut off here.
        cut_off = {"TimeLimit.truncated": self._training.discount > 0}
        infos = [
            {"terminal_observation": last, **cut_off, **info}
            for last, info in zip(features, infos, strict=True)
        ]
        return self.reset(), rewards[members], np.ones(self.num_envs, bool), infos

    def _agents_of(self, env: gym.Env[Any, Any]) -> VecEnv:
        options = self._training
        return SharedPolicyVecEnv(
            env,
            options.reward,
            1,
            options.view,
            bootstraps=options.discount > 0,
            view_version=options.view_version,
        )

    def _checked_size(self, drawn: dict[str, Any], own: VecEnv) -> int:
        """The number of agents under a draw, if they have the spaces of the `own` ones."""
        env, copies = self._variation.make_env(drawn), self._training.copies
        with blaming(drawn):
            require_memory(estimated_bytes(unwrap(env).scenario, copies), f"copies={copies} of it")
            agents = self._agents_of(env)
            spaces = (agents.observation_space, agents.action_space)
            if spaces != (own.observation_space, own.action_space):
                hint = "; use --view per-agent" if self._training.view == "flat" else ""
                raise SettingsError(f"the agent would need other features or actions{hint}")
        return int(agents.num_envs)

    def _warn_of_few_draws(self) -> None:
        options = self._training
        own_horizon = unwrap(self._env).scenario.horizon
        horizon = max(corner.get("horizon", own_horizon) for corner in self._variation.corners)
        draws = options.copies * math.ceil(options.steps / (options.copies * horizon))
        if horizon > MIN_STEPS_PER_DRAW and 0 < draws < _FEW_DRAWS:
            warnings.warn(
                f"--vary: settings are drawn for whole episodes, so {options.steps:,} steps meet "
                f"only about {draws} draws; lower horizon from {horizon:,}, or raise --steps",
                stacklevel=2,
            )

    # The rest is what the base class demands. Members belong to no one environment.

    def close(self) -> None:
        """The networks hold nothing that needs closing."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute of the environment without any draw."""
        return [self._env.get_wrapper_attr(attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """It would be lost at the next draw."""
        raise NotImplementedError

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Its effect would be lost at the next draw."""
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """No wrapper sees the agents' rewards."""
        return [False for _ in self._get_indices(indices)]
