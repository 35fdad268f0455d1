"""Scores several policies on one stream of observations, against a reference."""

import copy
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from ranenv.envs.delays import LateActions
from ranenv.envs.env import simulation_of
from ranenv.experiments.tracking.participants import Participants
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.utilities import Utility

_BISECTIONS = 26  # finds a gap to about 1e-8


def gaps(utility: Utility, obs: Observation, counted: Array, best: Array, rates: Array) -> Array:
    """(n,) shares that the (U,) rates `best` must lose to be worth only as much as (n, U) `rates`.

    Worth is the step's reward, for users with the (U,) factors `counted` on their weights. A gap is
    negative for rates that are worth more, and lies within -1 and 1.
    """
    is_of_one_step = utility.name in ("sum_rate", "backlog")
    newest_share = 1.0 if is_of_one_step else 1 / utility.average_epochs
    inherited = (1 - newest_share) * obs["average_rate"].astype(np.float64)

    def worth(rate: Array) -> Array:
        rated = inherited + newest_share * rate
        return utility.value(rated, counted, obs.get("demand"), obs.get("backlog"))

    # Bisect for the scale on `best`: between 0 and 1 for worse rates, and else between 1 and 2.
    target = worth(rates)
    worse = target < worth(best)
    scale = np.where(worse, 0.5, 1.5)
    stride = 0.5
    for _ in range(_BISECTIONS):
        value = worth(scale[:, None] * best)
        # Where the utility is flat, the scale nearest to 1 counts.
        too_small = np.where(worse, value <= target, value < target)
        stride /= 2
        scale += np.where(too_small, stride, -stride)
    return np.where(target == worth(best), 0.0, 1 - scale)


class GapRecorder(gym.Wrapper[Observation, Any, Observation, Any]):
    """Tries the actions of the references and the variations on the true channel, in every step.

    Only the action given to `step` moves the episode on. Without variations, that one is scored.
    Under `action_delay_steps`, each one's actions wait in a line of their own.
    """

    def __init__(self, env: gym.Env[Observation, Any], participants: Participants) -> None:
        super().__init__(env)
        self._simulation = simulation_of(env)
        self._participants = participants
        self.gaps: list[list[Array]] = []  # for each episode and step, (variations,)
        self.converged: list[float] = []  # whether the reference did, in each step

    def __deepcopy__(self, memo: dict[int, Any]) -> "GapRecorder":
        """A policy's `wrap_env` may play a copy of the environment, which keeps the same record."""
        memo |= {id(part): part for part in (self._participants, self.gaps, self.converged)}
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def reference_action(self, obs: Observation) -> Any:
        """The reference as a policy, without solving twice."""
        return self._best_action

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._simulation = simulation_of(self.env)  # options may have replaced it
        self._participants.begin(seed, obs)
        self._late_references = self._new_lines(len(self._participants.references))
        self._late_scored = self._new_lines(len(self._participants.variations) or 1)
        self.gaps.append([])
        self._solve(obs)
        return obs, info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        variations = self._participants.variations
        scored = [variation.act(self._obs) for variation in variations] if variations else [action]
        self.gaps[-1].append(self._gaps(self._best_rate, self._rates(scored, self._late_scored)))
        obs, reward, terminated, truncated, info = self.env.step(action)
        if not (terminated or truncated):
            self._solve(obs)
        return obs, reward, terminated, truncated, info

    def _solve(self, obs: Observation) -> None:
        """Keep `obs`, and the action and the rates of the reference that does best on it."""
        self._obs = {key: array.copy() for key, array in obs.items()}
        references = self._participants.references
        actions = [reference.act(self._obs) for reference in references]
        rates = self._rates(actions, self._late_references)
        best = self._gaps(rates[0], rates).argmin() if len(rates) > 1 else 0
        self._best_action = actions[best]
        self._best_rate = rates[best]
        self.converged.append(float(references[best].stats.get("converged", np.nan)))

    def _new_lines(self, policies: int) -> list[LateActions | None]:
        return [self._simulation.new_late_actions() for _ in range(policies)]

    def _rates(self, actions: list[Any], lines: Sequence[LateActions | None]) -> Array:
        """(n, U) rates that each of n policies would get in the coming step."""
        batches = map(self._simulation.task.batch_of_one, actions)
        outcomes = map(self._simulation.trial, batches, lines)
        return np.array([outcome["rate"][0] for outcome in outcomes])

    def _gaps(self, best: Array, rates: Array) -> Array:
        factors = self._simulation.task.weight_factors
        counted = self._obs["active"] * (1 if factors is None else factors[0])
        return gaps(self._simulation.spec.utility, self._obs, counted, best, rates)
