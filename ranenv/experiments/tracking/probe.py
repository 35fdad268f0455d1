"""Scores several policies on one stream of observations, against a reference."""

from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.env import simulation_of
from ranenv.experiments.tracking.starts import Follower
from ranenv.policy import Controller
from ranenv.tasks.utilities import Utility

_BISECTIONS = 26


def gaps(utility: Utility, obs: Observation, counted: Array, best: Array, rates: Array) -> Array:
    """(n,) shares that the (U,) rates `best` must lose to be worth only as much as (n, U) `rates`.

    Worth is the step's reward, for users with the (U,) factors `counted` on their weights. A gap is
    negative for rates that are worth more, and lies within -1 and 1.
    """
    newest = 1.0 if utility.name == "sum_rate" else 1 / utility.average_epochs
    inherited = (1 - newest) * obs["average_rate"].astype(np.float64)

    def worth(rate: Array) -> Array:
        return utility.value(inherited + newest * rate, counted, obs.get("demand"))

    target = worth(rates)
    worse = target < worth(best)
    scale, reach = np.where(worse, 0.5, 1.5), 0.5
    for _ in range(_BISECTIONS):
        value, reach = worth(scale[:, None] * best), reach / 2
        # Where the utility is flat, the scale nearest to 1 counts.
        scale += np.where(np.where(worse, value <= target, value < target), reach, -reach)
    return np.where(target == worth(best), 0.0, 1 - scale)


class Probe(gym.Wrapper[Observation, Any, Observation, Any]):
    """Tries the actions of the reference and the followers on the true channel, in every step.

    Only the action given to `step` moves the episode on. Without followers, that one is scored.
    All `settled` controllers begin an episode in the state that `settler` reaches on its first
    observation, since the question is how well they follow an optimum that they had found.
    """

    def __init__(
        self,
        env: gym.Env[Observation, Any],
        reference: Controller,
        followers: Sequence[Follower],
        settler: Controller,
        settled: Sequence[Controller],
    ) -> None:
        super().__init__(env)
        self._simulation = simulation_of(env)
        self._reference, self._followers = reference, followers
        self._settler, self._settled = settler, settled
        self.gaps: list[list[Array]] = []  # for each episode and step, (followers,)
        self.converged: list[float] = []  # the reference, in each step

    def reference_action(self, obs: Observation) -> Any:
        """The reference as a policy, without solving twice."""
        return self._best

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._reference.reset(seed)
        if self._settled:
            self._settler.reset(seed)
            self._settler.act(obs)
        for controller in self._settled:
            controller.reset(seed)
            controller.load_state_dict(self._settler.state_dict())
        self.gaps.append([])
        self._solve(obs)
        return obs, info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        obs, task = self._obs, self._simulation.task
        actions = [follower.act(obs) for follower in self._followers] or [action]
        rates = np.array([self._rate(action) for action in actions])
        counted = obs["active"] * (1 if task.weight_factors is None else task.weight_factors[0])
        utility = self._simulation.spec.utility
        self.gaps[-1].append(gaps(utility, obs, counted, self._rate(self._best), rates))
        result = self.env.step(action)
        if not (result[2] or result[3]):
            self._solve(result[0])
        return result

    def _solve(self, obs: Observation) -> None:
        self._obs = {key: array.copy() for key, array in obs.items()}
        self._best = self._reference.act(self._obs)
        self.converged.append(float(self._reference.stats.get("converged", np.nan)))

    def _rate(self, action: Any) -> Array:
        simulation = self._simulation
        return np.asarray(simulation.trial(simulation.task.batch_of_one(action))["rate"][0])
