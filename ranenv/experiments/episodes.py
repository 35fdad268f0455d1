"""Plays one episode for `evaluate`, and averages what its steps report."""

import array
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ranenv.envs.env import RanEnv
from ranenv.experiments.players import Player
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError

_STATS = ("iterations", "messages", "converged")
# Each array of an `Evaluation` that has a column for each user, with its key in `info`.
_PER_USER = {"user_rates": "rate", "user_throughputs_bps": "throughput_bps"}
# The keys of `info` that are means over packets or blocks, not over steps, each with their count.
_MEANS_OVER = {"delay_s": "delivered", "lost_share": "sent_band"}
_SUM_RATE = "sum_rate"  # a column that is no key of `info`, and a mean over steps alone


def run_episode(
    env: RanEnv,
    player: Player,
    seed: int,
    warmup: int,
    on_step: Callable[[], object] | None,
    rewards: "array.array[float]",
) -> dict[str, Any]:
    """Append to `rewards`, and return one row of each of `Evaluation`'s other arrays."""
    episode = player.play(seed)
    first = next(episode)  # only now does `env` have the options that a wrapper gives its reset
    totals = _Totals(env.scenario.num_users, env.compared)
    steps = 0
    for step, act_time_s in itertools.chain([first], episode):
        rewards.append(step.reward)
        steps += 1
        if steps > warmup:
            totals.add(step.info, step.present, player.stats, act_time_s)
        if on_step:
            on_step()
    if steps <= warmup:
        raise SettingsError(f"warmup: is {warmup}, but the episode has only {steps} steps")
    return totals.means(steps - warmup)


class _Totals:
    """Sums over an episode's counted steps."""

    def __init__(self, num_users: int, compared: Iterable[str]) -> None:
        self._compared = tuple(compared)
        self._steps_present = np.zeros(num_users)
        self._of_users = {key: np.zeros(num_users) for key in (*_PER_USER.values(), *compared)}
        self._costs = dict.fromkeys(("act_time_s", *_STATS), 0.0)
        self._counted = dict.fromkeys(_MEANS_OVER, 0.0)

    def add(
        self, info: Mapping[str, Any], present: Array, stats: Mapping[str, Any], act_time_s: float
    ) -> None:
        self._steps_present += present
        for key, total in self._of_users.items():
            if key in _MEANS_OVER:
                counted = np.broadcast_to(info[_MEANS_OVER[key]], total.shape)
                self._counted[key] += counted.sum()
                total += info[key] * counted
            else:
                total += info["rate" if key == _SUM_RATE else key] * present
        self._costs["act_time_s"] += act_time_s
        for key in _STATS:
            self._costs[key] += stats.get(key, math.nan)

    def means(self, steps: int) -> dict[str, Any]:
        """By the name of the array or of the `info` key that each belongs to."""
        means: dict[str, Any] = {key: total / steps for key, total in self._costs.items()}
        with np.errstate(invalid="ignore"):  # NaN if nobody came, or no packet got through
            for name, key in _PER_USER.items():
                means[name] = self._of_users[key] / self._steps_present
            for key in self._compared:
                count = self._counted.get(key, self._steps_present.sum())
                means[key] = self._of_users[key].sum() / (steps if key == _SUM_RATE else count)
        return means
