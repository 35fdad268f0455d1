"""Several networks like one environment: on the batch axis of a simulation, or as its copies."""

from __future__ import annotations

import abc
import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ranenv.envs.env import RanEnv, simulation_of, unwrap
from ranenv.envs.member_options import grouped_options
from ranenv.envs.mixed_batch import MixedBatch
from ranenv.envs.shards import worthwhile_threads
from ranenv.envs.simulation import Simulation
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import check_seed
from ranenv.tasks import TASKS
from ranenv.tasks.observations import ObservationCheck, as_batch

from .layers import added_layers
from .views.base import of_member


class Start(NamedTuple):
    """The arguments of one network's reset."""

    seed: int | None = None
    options: dict[str, Any] | None = None


class Networks(abc.ABC):
    """B networks that step together, and are reset one by one.

    Attributes:
        envs: a Gymnasium environment for each.
        obs: their last observation, as a batch.
    """

    envs: list[gym.Env[Any, Any]]
    obs: Observation

    @abc.abstractmethod
    def reset(self, starts: Mapping[int, Start]) -> dict[int, dict[str, Any]]:
        """Begin the episodes of some members, and return their infos. The first call names all."""

    @abc.abstractmethod
    def step(self, actions: Any) -> tuple[Array, Array]:
        """Play a batch of the task's actions. Returns the (B,) rewards and ends of episodes."""

    @abc.abstractmethod
    def observation(self, member: int) -> Observation:
        """One member's last observation."""

    @abc.abstractmethod
    def gathered(self, read: Callable[[Simulation], Observation]) -> Observation:
        """The (B, ...) arrays that `read` gives for the simulations of all members."""

    def close(self) -> None:
        """Close every environment."""
        for env in self.envs:
            env.close()


def networks_like(env: gym.Env[Any, Any], count: int) -> Networks:
    """That many networks. They share one simulation unless `env` has wrappers, or draws."""
    networks: Networks
    if env.render_mode is None and not any(True for _ in added_layers(env)):
        networks = NativeNetworks(unwrap(env), count)
    else:
        networks = SeparateNetworks([copy.deepcopy(env) for _ in range(count)])
    # Copies of an environment that has been reset would all play the same episodes.
    for each, stream in zip(networks.envs, env.np_random.spawn(count), strict=True):
        each.np_random = stream
    return networks


class SeparateNetworks(Networks):
    """Single environments, with any wrappers that keep their spaces.

    Attributes:
        infos: each one's `info` of the last step.
    """

    def __init__(self, envs: list[gym.Env[Any, Any]]) -> None:
        self.envs = envs
        self.infos: list[dict[str, Any]] = [{} for _ in envs]
        self._check = ObservationCheck(simulation_of(envs[0]).spec)  # wrappers may change anything
        self._observations: list[Observation] = [{} for _ in envs]

    def reset(self, starts: Mapping[int, Start]) -> dict[int, dict[str, Any]]:
        infos = {}
        for member, (seed, options) in starts.items():
            given = {"options": options} if options else {}  # a user's wrapper may take none
            obs, infos[member] = self.envs[member].reset(seed=seed, **given)
            self._observations[member] = self._check(obs)
        self.obs = as_batch(self._check.task, self._observations)
        return infos

    def step(self, actions: Any) -> tuple[Array, Array]:
        rewards, is_over = np.empty(len(self.envs)), np.empty(len(self.envs), np.bool_)
        for member, env in enumerate(self.envs):
            obs, reward, terminated, truncated, info = env.step(of_member(actions, member))
            self._observations[member], self.infos[member] = self._check(obs), info
            rewards[member], is_over[member] = float(reward), terminated or truncated
        self.obs = as_batch(self._check.task, self._observations)
        return rewards, is_over

    def observation(self, member: int) -> Observation:
        return self._observations[member]

    def gathered(self, read: Callable[[Simulation], Observation]) -> Observation:
        first, *others = (read(simulation_of(env)) for env in self.envs)
        if not others:
            return first
        return {key: np.concatenate([part[key] for part in (first, *others)]) for key in first}


class NativeNetworks(Networks):
    """The members of one batch, as in `ranenv.VectorEnv`."""

    def __init__(self, env: RanEnv, count: int) -> None:
        problem = env._problem
        self._task_type = TASKS[problem.task]
        threads = worthwhile_threads(self._task_type, problem.scenario, count)
        self._batch = MixedBatch(problem, count, threads)
        self._members = [_MemberEnv(env, self, member) for member in range(count)]
        self.envs = list(self._members)

    def reset(self, starts: Mapping[int, Start]) -> dict[int, dict[str, Any]]:
        batch, everyone = self._batch, np.ones(len(self.envs), np.bool_)
        options = [starts.get(member, Start()).options for member in range(len(self.envs))]
        groups = [
            batch.new_group(members, settings)
            for members, settings in grouped_options(self._task_type, options, everyone)
        ]
        seeds = {
            member: self._members[member].episode_seed(start.seed)
            for member, start in starts.items()
        }
        batch.reset(seeds, groups)
        for member in starts:
            self._members[member].follow(*batch.place_of(member))
        self.obs, outcome = batch.observe(), batch.silent_outcome()
        has_key = {key: batch.reporting(key, everyone) for key in outcome}
        return {
            member: {key: values[member] for key, values in outcome.items() if has_key[key][member]}
            for member in starts
        }

    def step(self, actions: Any) -> tuple[Array, Array]:
        self.obs, rewards, _ = self._batch.step(actions)
        return rewards, self._batch.epoch >= self._batch.horizon

    def observation(self, member: int) -> Observation:
        return {key: values[member] for key, values in self.obs.items()}

    def gathered(self, read: Callable[[Simulation], Observation]) -> Observation:
        return self._batch.gathered(read)

    def close(self) -> None:
        self._batch.close()


class _MemberEnv(RanEnv):
    """One of `NativeNetworks`, with the attributes and the stream of seeds of a copy of `env`.

    Whoever steps it directly, as an evaluation does, gets its episode on a simulation of its own.
    """

    def __init__(self, env: RanEnv, networks: NativeNetworks, member: int) -> None:
        shared = [env._problem, env._own_simulation, env._simulation, env._last_read_spec, env.spec]
        shared += [env.observation_space, env.action_space]
        vars(self).update(copy.deepcopy(vars(env), {id(part): part for part in shared}))
        self._networks, self._member = networks, member
        self._simulation, self._started = self._own_simulation, False
        self._is_alone = False

    def episode_seed(self, seed: int | None) -> int:
        """That of the episode which a reset with `seed` begins."""
        seed = None if seed is None else check_seed(seed)
        gym.Env.reset(self, seed=seed)
        return int(self.np_random.integers(2**63)) if seed is None else seed

    def follow(self, simulation: Simulation, row: int) -> None:
        """Take the place at which its episode has begun."""
        self._simulation, self._row, self._started = simulation, row, True
        self._is_alone = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        others = [each._member for each in self._networks._members if not each._started]
        starts = dict.fromkeys(others, Start()) | {self._member: Start(seed, options)}
        info = self._networks.reset(starts)[self._member]
        return self._networks.observation(self._member), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self._require_reset()
        if not self._is_alone:
            shared = self._simulation
            if shared.network.epoch[self._row]:
                raise gym.error.ResetNeeded("a copy steps alone only after a reset; call reset()")
            alone = Simulation(type(shared.task), self.scenario, shared.spec.options)
            alone.reset({0: shared.network.seeds[self._row]})
            self._simulation, self._row, self._is_alone = alone, 0, True
        return super().step(action)
