"""`Shards`: a batch cut into simulations of its own, which run side by side on threads."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np

from ranenv.envs.simulation import Simulation
from ranenv.network.memory import check_fits
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array, Observation
from ranenv.support.machine import usable_cores
from ranenv.support.settings import Settings
from ranenv.tasks import BatchTask
from ranenv.tasks.base import Outcome

_MIN_WORK_PER_THREAD_NS = 600_000  # with less, waking a thread costs about what it saves

_Result = TypeVar("_Result")


def worthwhile_threads(task: type[BatchTask], scenario: Scenario, batch_size: int) -> int:
    """As many as there are cores and work for. Only kernels run side by side, never Python."""
    member_ns = scenario.num_users * scenario.num_aps * task.link_ns - task.python_ns
    cores: int = min(numba.config.NUMBA_NUM_THREADS, usable_cores())
    return max(min(cores, int(batch_size * member_ns / _MIN_WORK_PER_THREAD_NS)), 1)


class Shards:
    """Acts as one `Simulation` of the whole batch. No result depends on the number of threads."""

    def __init__(
        self,
        task: type[BatchTask],
        scenario: Scenario,
        options: Settings,
        batch_size: int,
        threads: int,
    ) -> None:
        check_fits(scenario, batch_size)
        self.threads = min(threads, batch_size)
        edges = [batch_size * shard // self.threads for shard in range(self.threads + 1)]
        self._members = [slice(*ends) for ends in pairwise(edges)]
        self._shards = [Simulation(task, scenario, options, b - a) for a, b in pairwise(edges)]
        self._batch_size = batch_size
        self.spec = self._shards[0].spec
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process, as a fork inherits no thread

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pools": {}}

    @property
    def epoch(self) -> Array:
        """(B,) steps since each member's reset."""
        return np.concatenate([shard.network.epoch for shard in self._shards])

    def reset(self, seeds: Mapping[int, int]) -> None:
        """As `Simulation.reset`. It is mostly Python, which threads would only slow."""
        for shard, members in zip(self._shards, self._members, strict=True):
            own = range(members.start, members.stop)
            if chosen := {i: seeds[member] for i, member in enumerate(own) if member in seeds}:
                shard.reset(chosen)

    def checked(self, actions: Any) -> Any:
        """All members' `actions` as `step` takes them, or a `ValueError`."""
        return self._shards[0].task.batch_of_many(actions, self._batch_size)

    def step(self, checked: Any) -> tuple[Observation, Array, Outcome]:
        """As `Simulation.step`. The observation comes along, to wake threads once."""
        if self.threads == 1:
            reward, outcome = self._shards[0].step(checked)
            return self._shards[0].observe(), reward, outcome
        obs = {
            key: np.empty((self._batch_size, *(space.shape or ())), space.dtype)
            for key, space in self.spec.observation_space.items()
        }

        def step_shard(shard: Simulation, members: slice) -> tuple[Array, Outcome]:
            result = shard.step(_part(checked, members))
            for key, values in shard.observe().items():
                obs[key][members] = values
            return result

        rewards, outcomes = zip(*self._side_by_side(step_shard), strict=True)
        return obs, np.concatenate(rewards), _joined(outcomes)

    def observe(self) -> Observation:
        """As `Simulation.observe`."""
        return self.gathered(Simulation.observe)

    def silent_outcome(self) -> Outcome:
        """As `Simulation.silent_outcome`."""
        return self.gathered(Simulation.silent_outcome)

    def gathered(self, read: Callable[[Simulation], dict[str, Array]]) -> dict[str, Array]:
        """The (B, ...) arrays that `read` gives for all shards together."""
        return _joined([read(shard) for shard in self._shards])

    def place_of(self, member: int) -> tuple[Simulation, int]:
        """The simulation that holds `member`, and its row there."""
        index = next(i for i, members in enumerate(self._members) if member < members.stop)
        return self._shards[index], member - self._members[index].start

    def close(self) -> None:
        """Let the threads end. Another step would start new ones."""
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()

    def _side_by_side(self, job: Callable[[Simulation, slice], _Result]) -> list[_Result]:
        if (process := os.getpid()) not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.threads - 1, "ranenv")
        first, *others = zip(self._shards, self._members, strict=True)
        futures = [self._pools[process].submit(job, *other) for other in others]
        try:
            return [job(*first), *(future.result() for future in futures)]
        except BaseException:
            wait(futures)  # so that nothing is still stepping when the caller resets
            raise


def _part(actions: Any, members: slice) -> Any:
    if isinstance(actions, Mapping):
        return {key: values[members] for key, values in actions.items()}
    return actions[members]


def _joined(parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
    if len(parts) == 1:
        return parts[0]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
