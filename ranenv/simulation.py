"""`Simulation`: a network, a task and a utility, joined over a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ranenv.arrays import Array, Observation
from ranenv.network import Network
from ranenv.scenario import Scenario
from ranenv.settings import Settings
from ranenv.tasks import Task, TaskSpec
from ranenv.tasks.base import Outcome, nonnegative_box
from ranenv.tasks.utilities import UtilityTracker


class Simulation:
    """The episode logic. Every array that goes in or comes out has a leading batch axis."""

    def __init__(
        self, task: type[Task], scenario: Scenario, options: Settings, batch_size: int = 1
    ) -> None:
        self.network = Network(scenario, batch_size, task.reads_gain)
        self.task = task(self.network, options)
        self._tracker = self.task.tracker = UtilityTracker(scenario, batch_size)
        self.compared = dict(task.compared)
        users = scenario.num_users
        observation_spaces = {
            **self.task.observation_spaces,
            "active": spaces.Box(0, 1, (users,), np.float32),
            "average_rate": nonnegative_box(users),
            "weight": nonnegative_box(users),
        }
        self.spec = TaskSpec(
            name=task.name,
            num_users=users,
            num_aps=scenario.num_aps,
            options=options,
            observation_space=spaces.Dict(observation_spaces),
            action_space=self.task.action_space,
            utility=self._tracker.utility,
        )

    def reset(self, seeds: Mapping[int, int]) -> None:
        """Start a new episode for the members that `seeds` names. The first call names all."""
        self.network.reset(seeds)
        self.task.reset(list(seeds))
        self._tracker.reset(list(seeds), self.network.active, self.task.weight_factors)

    def step(self, actions: Any) -> tuple[Array, Outcome]:
        """Meet the last observed channel with `actions`, then advance. Returns (B,) rewards."""
        outcome = self.task.apply(actions)
        reward = self._tracker.reward(outcome["rate"], self.network.active)
        self.network.advance()
        self.task.follow_network()
        return reward, outcome

    def observe(self) -> Observation:
        """The current observation, in fresh arrays."""
        active = self.network.active
        return {**self.task.observe(), "active": active.copy(), **self._tracker.observe(active)}
