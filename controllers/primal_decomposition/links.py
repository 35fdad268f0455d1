"""`primal-decomposition` on Links. Each link is a station with one stream."""

import dataclasses
from typing import Any

import numpy as np
from pydantic import Field

from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.objective import LINEAR

from ..common import schedule
from ..common.links.problem import Choice, Problem
from ..common.options import WarmStart
from ..common.retreat import RETREATS
from ..common.slopes import unit_slopes
from .multicell import (
    CappedDecomposition,
    PrimalDecompositionMulticellOptions,
    PrimalDecompositionOnMulticell,
)
from .options import Rounds


class PrimalDecompositionLinksOptions(PrimalDecompositionMulticellOptions):
    """The options of `primal-decomposition` on Links. Their defaults are fitted to its presets."""

    iterations: Rounds = 100
    warm_start: WarmStart = False
    step: float = Field(
        default=2.0,
        gt=0,
        le=1e3,
        description="The step size for the limits' logarithms. Each limit's step is divided by the "
        "mean of weight times SINR / (1 + SINR) at its two links.",
    )


class _FixedLinks(schedule.Links):
    """The links of a `Problem` on the subbands of `equal-power`, as if each had an AP of its own,
    numbered as its user. Unlike Multicell's, they and their objective are in the users' order."""

    problem: Problem

    def renewed_weight(self, task: TaskSpec, power: Array) -> Array:
        return unit_slopes(self.objective, self.problem.rate(Choice(power, self.subband)))[0]

    def action(self, task: TaskSpec, power: Array) -> Any:
        shares = RETREATS[:1] if self.objective.kind == LINEAR else RETREATS
        trials = (share * np.minimum(power, 1) + (1 - share) for share in shares)
        choices = (self.problem.trimmed(Choice(trial, self.subband)) for trial in trials)
        return self.problem.action(task, self.problem.best_of(*choices))


class _RelativeDecomposition(CappedDecomposition):
    """A subgradient shrinks with the SINRs, and on Links most of those begin far below 1. So each
    limit's step is divided by the mean exponent of its two stations, which they exchange."""

    def subgradient(self) -> Array:
        at_interferer = self.exponent.repeat(np.diff(self.stations.first_limit))
        mean = (at_interferer + self.exponent[self.victim]) / 2
        return np.asarray(self.step * super().subgradient() / mean)


class PrimalDecompositionOnLinks(PrimalDecompositionOnMulticell):
    """On Links, each link is a station with one antenna and one stream, and keeps a limit towards
    each other link in range. It takes the subbands of `equal-power` and sets only the powers. A
    cold start sets each limit to what full power would cause. `messages` also counts two scalars
    for each limit in each round, which scale its step.
    """

    options_type = PrimalDecompositionLinksOptions
    tracking = dataclasses.replace(
        PrimalDecompositionOnMulticell.tracking, budgets=(3, 10, 30, 100)
    )
    _decomposition_type = _RelativeDecomposition

    def initial_memory(self) -> Memory:
        """`share[u, v]`: link v's limit at user u, over what full power would cause."""
        return {"share": np.ones((self.task.num_users, self.task.num_users))}

    def _messages_per_limit(self) -> int:
        return super()._messages_per_limit() + 2

    def _schedule(self, obs: Observation) -> tuple[schedule.Links, Array]:
        problem = Problem.from_observation(self.task, obs)
        user, full_power = problem.user, problem.full_power(self.task, obs)
        gain = np.zeros((len(problem.own), self.task.num_users, self.task.num_users))
        gain[:, user, user[:, None]] = problem.caused
        gain[:, user, user] = problem.own
        block = full_power.subband % len(gain)
        links = _FixedLinks(
            subband=full_power.subband,
            ap=user,
            user=user,
            weight=unit_slopes(problem.objective, problem.rate(full_power))[0],
            block=block,
            gain=gain,
            cap=problem.cap,
            objective=problem.objective,
        )
        links.problem = problem
        return links, obs["mean_gain"][:, obs["serving"]]
