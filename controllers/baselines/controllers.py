"""The controllers `equal-power` and `random`."""

from __future__ import annotations

from typing import Any

from ranenv.controller import Stats
from ranenv.support.arrays import Observation
from ranenv.tasks import BatchTask, TaskSpec, task_type_of
from ranenv.tasks.own import Task, own_task_type

from ..common.base import checked_spec
from ..common.forecasting import ForecastingController


class _AnyTask(ForecastingController):
    """A controller that asks the task for its action."""

    def __init__(self, task: TaskSpec, *, forecast: bool = False) -> None:
        """Build the controller for `env.unwrapped.task_spec`."""
        super().__init__(checked_spec(task))
        self._set_forecast(forecast)


class EqualPower(_AnyTask):
    """No coordination: every transmitter spreads its whole budget evenly.

    This is `equal-power`, the baseline that comparisons pair the others with. It plays every
    built-in task, and a user's task that defines `equal_power`. On Multicell, each AP gives each
    of the equal subbands to the own user who gains most by it. On SectorPower it names the
    opportunistic scheduler, and on Beamforming it uses matched filters for as many users in each
    cell as there are antennas. It has no memory.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
        >>> policy = ranenv.controllers.EqualPower(env.task_spec)
        >>> policy.act(env.reset(seed=0)[0]).tolist()
        [1.0, 1.0, 1.0]
    """

    _stale_forms = (False, True)

    def act(self, obs: Observation) -> Any:
        """The uncoordinated network's action for `obs`, in the task's action space."""
        obs = self._checked_observation(obs)
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return task_type_of(self.task).equal_power(self.task, obs)

    @classmethod
    def _lack_on(cls, task_type: type[BatchTask]) -> str | None:
        own = own_task_type(task_type.options_type)
        if own and own.equal_power is Task.equal_power:
            return f"{own.__name__} defines no equal_power"
        return None


class RandomPolicy(_AnyTask):
    """Uniformly random actions, scaled down to the budgets.

    This is `random`, which plays every task. On a user's task it samples the action space. Its
    draws follow from the seed given to `reset`.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("CompPower", "tiny")
        >>> policy = ranenv.controllers.RandomPolicy(env.task_spec)
        >>> policy.reset(seed=0)
        >>> policy.act(env.reset(seed=0)[0]) in env.action_space
        True
    """

    _stale_forms = (False,)

    def act(self, obs: Observation) -> Any:
        """A new random action for `obs`, in the task's action space."""
        obs = self._checked_observation(obs)
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return task_type_of(self.task).random_action(self.task, obs, self.rng)
