"""What is measured on each drop."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ranenv.controller import Controller
from ranenv.envs.env import RanEnv
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.links.options import as_action, options_of


class RandomOrSilent(Controller):
    """Nasir and Guo's random policy on subbands. Unlike `random`, it has silence as one more."""

    tasks = ("Links",)

    def act(self, obs: Observation) -> Any:
        """A uniform power, on one of the L subbands or, once in L + 1 times, on none."""
        subbands, users = options_of(self.task).subbands, self.task.num_users
        pick = self.rng.integers(subbands + 1, size=users)
        return as_action(self.task, self.rng.random(users) * (pick < subbands), pick % subbands)


def sum_rates(
    env: RanEnv, policy: Controller, seeds: Iterable[int], advance: Callable[[], object]
) -> Array:
    """For each seed, the sum rate in the first step whose channel is known as late as `env` says.

    Later steps of a drop would add little, since most of the spread is between drops.
    """
    sums = []
    for seed in seeds:
        obs, _ = env.reset(seed=seed)
        policy.reset(seed)
        for _ in range(env.task_spec.delay_steps + 1):
            obs, _, _, _, info = env.step(policy.act(obs))
        sums.append(info["rate"].sum())
        advance()
    return np.array(sums)
