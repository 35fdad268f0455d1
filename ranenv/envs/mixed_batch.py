"""`MixedBatch`: a batch in which some members play an episode with settings of their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ranenv.envs.problem import Problem, require_same_spaces
from ranenv.envs.shards import Shards
from ranenv.envs.simulation import Simulation
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import TASKS, TaskSpec, task_type_of
from ranenv.tasks.base import Outcome


@dataclass
class Group:
    """Members that are simulated together, on one problem.

    Attributes:
        members: (n,) the member of the whole batch behind each row of `shards`.
        playing: (n,) false for a row whose member now plays in another group. It runs on unseen.
        info_shapes: of each key of one member's `info`, once the group has been reset.
    """

    shards: Shards
    horizon: int
    members: Array
    playing: Array
    info_shapes: Mapping[str, tuple[int, ...]] | None = None

    def begin(self, seeds: Mapping[int, int]) -> None:
        """Reset all rows for the first time. `seeds` is by member of the whole batch."""
        self.shards.reset({row: seeds[member] for row, member in enumerate(self.members.tolist())})
        outcome = self.shards.silent_outcome()
        self.info_shapes = {key: values.shape[1:] for key, values in outcome.items()}

    def keep_idle_rows_within_horizon(self) -> None:
        """No task is made to be stepped far beyond it."""
        overdue = np.flatnonzero(~self.playing & (self.shards.epoch >= self.horizon))
        self.shards.reset(dict.fromkeys(overdue.tolist(), 0))


class MixedBatch:
    """Acts as one `Simulation` of the whole batch.

    A simulation has one scenario. So the members that a reset gives the same options leave the
    environment's own group for a new one, and return at their next reset.
    """

    def __init__(self, problem: Problem, batch_size: int, threads: int) -> None:
        self._problem = problem
        self._batch_size = batch_size
        shards = Shards(TASKS[problem.task], problem.scenario, problem.options, batch_size, threads)
        everyone = np.arange(batch_size)
        self._own = Group(shards, problem.scenario.horizon, everyone, np.ones(batch_size, bool))
        self._others: list[Group] = []
        self.spec = shards.spec
        self.threads = shards.threads
        self.horizon = np.full(batch_size, problem.scenario.horizon)

    @property
    def epoch(self) -> Array:
        """(B,) steps since each member's reset."""
        return self._merged([{"epoch": group.shards.epoch} for group in self._groups])["epoch"]

    @property
    def member_specs(self) -> list[TaskSpec]:
        """Each member's, in its present episode."""
        specs = [self.spec] * self._batch_size
        for group in self._others:
            for member in group.members[group.playing]:
                specs[member] = group.shards.spec
        return specs

    def new_group(self, members: Sequence[int], options: Mapping[str, Any]) -> Group:
        """A group for `reset`, or a `SettingsError`. The batch stays as it is."""
        task_type = task_type_of(self.spec)
        problem = self._problem.with_options(task_type, options)
        threads = max(self.threads * len(members) // self._batch_size, 1)
        shards = Shards(task_type, problem.scenario, problem.options, len(members), threads)
        require_same_spaces(self.spec, shards.spec, options)
        playing = np.ones(len(members), bool)
        return Group(shards, problem.scenario.horizon, np.array(members), playing)

    def reset(self, seeds: Mapping[int, int], groups: Sequence[Group] = ()) -> None:
        """As `Simulation.reset`. Members of `groups` play there, and the rest in the own group."""
        own = self._own
        for group in groups:
            group.begin(seeds)
        leaving = {member for group in groups for member in group.members.tolist()}
        if own.info_shapes is None:
            own.begin(seeds)
            staying = {}
        else:
            staying = {member: seed for member, seed in seeds.items() if member not in leaving}
        _require_same_info_shapes([own, *self._others, *groups])
        own.shards.reset(staying)
        if self._others or groups:
            self._regroup(list(seeds), groups)

    def step(self, actions: Any) -> tuple[Observation, Array, Outcome]:
        """Check all `actions`, then step. Returns the observation, the rewards and the outcome."""
        groups = self._groups
        if len(groups) == 1:
            return groups[0].shards.step(groups[0].shards.checked(actions))
        self._own.shards.checked(actions)  # so that they can be divided
        parts = [group.shards.checked(_rows(actions, group.members)) for group in groups]
        for group in groups:
            group.keep_idle_rows_within_horizon()
        results = [group.shards.step(part) for group, part in zip(groups, parts, strict=True)]
        observations, rewards, outcomes = zip(*results, strict=True)
        reward = self._merged([{"reward": values} for values in rewards])["reward"]
        return self._merged(observations), reward, self._merged(outcomes)

    def observe(self) -> Observation:
        """As `Simulation.observe`."""
        return self.gathered(Simulation.observe)

    def silent_outcome(self) -> Outcome:
        """As `Simulation.silent_outcome`."""
        return self.gathered(Simulation.silent_outcome)

    def gathered(self, read: Callable[[Simulation], dict[str, Array]]) -> dict[str, Array]:
        """The (B, ...) arrays that `read` gives for all simulations together."""
        return self._merged([group.shards.gathered(read) for group in self._groups])

    def place_of(self, member: int) -> tuple[Simulation, int]:
        """The simulation in which `member` plays its present episode, and its row there."""
        for group in self._others:
            if (rows := np.flatnonzero(group.playing & (group.members == member))).size:
                return group.shards.place_of(int(rows[0]))
        return self._own.shards.place_of(member)

    def reporting(self, key: str, among: Array) -> Array:
        """(B,) fresh booleans: those `among` the members whose outcome has `key`."""
        has_key = among.copy()
        if self._others:
            for group in self._groups:
                if key not in (group.info_shapes or ()):
                    has_key[group.members[group.playing]] = False
        return has_key

    def close(self) -> None:
        """Let the threads end."""
        for group in (self._own, *self._others):
            group.shards.close()

    @property
    def _groups(self) -> list[Group]:
        """Those in which somebody plays. If there is only one, its rows are the whole batch."""
        if self._others and not self._own.playing.any():
            return self._others
        return [self._own, *self._others]

    def _regroup(self, restarted: list[int], new_groups: Sequence[Group]) -> None:
        self._own.playing[restarted] = True
        self.horizon[restarted] = self._own.horizon
        for group in new_groups:
            self._own.playing[group.members] = False
            self.horizon[group.members] = group.horizon
        for group in self._others:
            group.playing &= ~np.isin(group.members, restarted)
            if not group.playing.any():
                group.shards.close()
        self._others = [group for group in (*self._others, *new_groups) if group.playing.any()]

    def _merged(self, parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
        """One batch, from a part for each of `_groups`. A member that lacks a key gets zeros."""
        if len(parts) == 1:
            return parts[0]
        whole: dict[str, Array] = {}
        for group, part in zip(self._groups, parts, strict=True):
            members = group.members[group.playing]
            for key, values in part.items():
                if key not in whole:
                    whole[key] = np.zeros((self._batch_size, *values.shape[1:]), values.dtype)
                whole[key][members] = values[group.playing]
        return whole


def _rows(actions: Any, members: Array) -> Any:
    if isinstance(actions, Mapping):
        return {key: np.asarray(values)[members] for key, values in actions.items()}
    return np.asarray(actions)[members]


def _require_same_info_shapes(groups: Sequence[Group]) -> None:
    shapes: dict[str, tuple[int, ...]] = {}
    for group in groups:
        for key, shape in (group.info_shapes or {}).items():
            if shapes.setdefault(key, shape) != shape:
                raise SettingsError(
                    f"options: would give info[{key!r}] the shapes {shapes[key]} and {shape} in "
                    "one batch; make an environment with these settings"
                )
