"""`VectorEnv`: many environments on the batch axis of a simulation, or of one for each thread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ranenv.envs.member_options import chosen_members, grouped_options
from ranenv.envs.mixed_batch import Group, MixedBatch
from ranenv.envs.problem import Problem, spec_changes, warn_of_outdated_controllers
from ranenv.envs.shards import worthwhile_threads
from ranenv.envs.stored_spec import KeepsStorableSpec
from ranenv.scenarios.scenario import ScenarioSource
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError, check_seed, unknown_name
from ranenv.tasks import TASKS, TaskSpec, task_type_of
from ranenv.tasks.base import Outcome

Info = dict[str, Any]


class VectorEnv(KeepsStorableSpec, gym.vector.VectorEnv[Observation, Any, Array]):
    """Many environments on the batch axis of one simulation: what `gym.make_vec` builds.

    Member i has the episodes of a `RanEnv` that is seeded with seed + i. Observations, actions and
    `info` are those of `RanEnv`, with a first axis of `num_envs`. All members share one scenario,
    which the options of `reset` change for an episode.

    Args:
        task: the task's name, such as "CompPower". `gym.make_vec` takes it from the id.
        num_envs: the number of members.
        scenario: a preset's name, a TOML file, a `Scenario` or a mapping of its fields.
        autoreset_mode: one of Gymnasium's `AutoresetMode`s, which says when an ended member
            restarts.
        render_mode: must be None. For pictures, pass `vectorization_mode="sync"` to `gym.make_vec`.
        threads: how many share a step. By default there are as many as there are cores and work
            for. No result depends on it.
        max_episode_steps: truncates an episode after so many steps, if `horizon` has not.
        **settings: fields that override the scenario's, and the task's options.

    Attributes:
        scenario: the `Scenario`, with all overrides applied, but no options of a reset.
        autoreset_mode: as an `AutoresetMode`.
        threads: the number in use.

    Example:
        >>> import gymnasium as gym
        >>> import ranenv
        >>> envs = gym.make_vec("ranenv/CompPower-v0", num_envs=4, scenario="tiny")
        >>> obs, info = envs.reset(seed=0)
        >>> obs, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> rewards.shape, obs["gain"].shape
        ((4,), (4, 6, 3))
    """

    def __init__(
        self,
        task: str,
        num_envs: int = 1,
        scenario: ScenarioSource | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        *,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        self.num_envs = _count("num_envs", num_envs)
        if render_mode is not None:
            raise SettingsError("render_mode: needs make_vec(..., vectorization_mode='sync')")
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = (mode.value for mode in AutoresetMode)
            raise unknown_name("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._max_episode_steps = math.inf
        if max_episode_steps not in (None, -1):  # either is Gymnasium's way to say "no limit"
            self._max_episode_steps = _count("max_episode_steps", max_episode_steps)
        problem = Problem.read(task, scenario, settings)
        self.scenario = problem.scenario
        if threads is None:
            threads = worthwhile_threads(TASKS[task], self.scenario, self.num_envs)
        self._simulation = MixedBatch(problem, self.num_envs, _count("threads", threads))
        self._spec_was_read = False
        self.threads = self._simulation.threads
        self.single_observation_space = self._simulation.spec.observation_space
        self.single_action_space = self._simulation.spec.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._streams: list[np.random.Generator | None] = [None] * self.num_envs
        self._ended = np.zeros(self.num_envs, bool)

    @property
    def task_spec(self) -> TaskSpec:
        """The `TaskSpec` of one member, without any options of a reset."""
        self._spec_was_read = True
        return self._simulation.spec

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Info | Sequence[Info | None] | None = None,
    ) -> tuple[Observation, Info]:
        """Begin new episodes.

        Args:
            seed: the first member's, or a list with one for each.
            options: settings for these episodes alone, as for `RanEnv.reset`, or a list with such
                a dict for each member. In one dict, a setting that takes a number or a word may
                have a list with one for each member, and `reset_mask` may hold (num_envs,)
                booleans that choose the members to reset. An automatic reset has no options.

        Returns:
            The observations of all members, and an `info` as if nothing had been sent.

        Raises:
            SettingsError: for an option that is out of range, or that would change the spaces. All
                episodes stay as they were.
        """
        seeds = self._member_seeds(seed)
        chosen = chosen_members(options, self.num_envs)
        if None in self._streams and not chosen.all():
            raise gym.error.ResetNeeded("reset_mask: the first reset must take all members")
        groups = self._groups_for(options, chosen)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        self._restart(chosen, seeds, groups)
        return self._simulation.observe(), self._info(self._simulation.silent_outcome(), chosen)

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, Info]:
        """Play one epoch in every member.

        Args:
            actions: of the form of `action_space`. Dict actions may also come as a list of dicts.

        Returns:
            The observations; the (num_envs,) rewards, terminations and truncations; and `info`.

        Raises:
            ValueError: for a malformed action. All episodes stay as they were.
        """
        simulation, ended = self._simulation, self._ended
        if self._streams[0] is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        restarting = bool(ended.any())
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"member {ended.argmax()} has ended; call reset()")
        obs, reward, outcome = simulation.step(actions)
        if restarting:  # these members' step is spent on the reset
            reward[ended] = 0
            obs, outcome = self._restart_within(outcome, ended.copy())
        truncated = simulation.epoch >= np.minimum(simulation.horizon, self._max_episode_steps)
        self._ended = truncated.copy()
        everyone = np.ones(self.num_envs, bool)
        terminated = ~everyone
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._final(obs, outcome, truncated)
            obs, outcome = self._restart_within(outcome, truncated)
        return obs, reward, terminated, truncated, self._info(outcome, everyone) | final

    def close_extras(self, **kwargs: Any) -> None:
        """End the threads. Gymnasium's `close` calls this, and `kwargs` are not used."""
        if hasattr(self, "_simulation"):  # Gymnasium also closes one that failed to be built
            self._simulation.close()

    def _member_seeds(self, seed: object) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, list | tuple | range | np.ndarray):
            return [check_seed(seed) + member for member in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise SettingsError(f"seed: has {len(seed)} entries, but num_envs is {self.num_envs}")
        return [None if entry is None else check_seed(entry) for entry in seed]

    def _groups_for(self, options: object, chosen: Array) -> list[Group]:
        own = self._simulation.spec
        groups = [
            self._simulation.new_group(members, settings)
            for members, settings in grouped_options(task_type_of(own), options, chosen)
        ]
        if self._spec_was_read:
            changes = {name for group in groups for name in spec_changes(own, group.shards.spec)}
            warn_of_outdated_controllers(sorted(changes), "play it on single environments")
        return groups

    def _restart(
        self, chosen: Array, seeds: Sequence[int | None], groups: Sequence[Group] = ()
    ) -> None:
        """A member without a seed draws one from the stream of its last, as `RanEnv` does."""
        episodes = {}
        for member in np.flatnonzero(chosen).tolist():
            seed, stream = seeds[member], self._streams[member]
            if seed is not None or stream is None:
                stream = self._streams[member] = seeding.np_random(seed)[0]
            episodes[member] = int(stream.integers(2**63)) if seed is None else seed
        if episodes:
            self._simulation.reset(episodes, groups)
        self._ended[chosen] = False

    def _restart_within(self, outcome: Outcome, chosen: Array) -> tuple[Observation, Outcome]:
        """Restart some members, and give them a reset's part of `outcome`."""
        self._restart(chosen, [None] * self.num_envs)
        merged = self._simulation.silent_outcome()
        for key, values in merged.items():
            values[~chosen] = outcome[key][~chosen]
        return self._simulation.observe(), merged

    def _info(self, outcome: Outcome, present: Array) -> Info:
        """Beside each key, Gymnasium wants a mask `_key` of the members that have it."""
        return outcome | {f"_{key}": self._simulation.reporting(key, present) for key in outcome}

    def _final(self, obs: Observation, outcome: Outcome, ended: Array) -> Info:
        """What Gymnasium's SAME_STEP mode keeps of the episodes that have ended."""
        final_obs = np.full(len(ended), None, object)
        for member in np.flatnonzero(ended):
            final_obs[member] = {key: values[member] for key, values in obs.items()}
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": self._info(outcome, ended),
            "_final_info": ended.copy(),
        }


def _count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise SettingsError(f"{name}: should be a whole number, 1 or more, not {value!r}")
    return int(value)


def member_specs(envs: VectorEnv) -> list[TaskSpec]:
    """Each member's in its present episode. It is for ranenv's own tools, which follow a reset."""
    return envs._simulation.member_specs
