"""`evaluate`: one harness for controllers, trained agents and plain functions."""

import array
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.arrays import Array
from ranenv.env import check_seed, unwrap
from ranenv.experiments.players import Player
from ranenv.experiments.statistics import estimate_mean
from ranenv.settings import SettingsError

_COSTS = ("iterations", "messages", "converged")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's episodes, one per seed. All but `rewards` leave out the first `warmup` steps.

    The costs are means per step, and NaN where the policy has no `stats`. `info_means` holds the
    keys of `info` that a comparison shows beside the rates, such as power spent or delay.
    """

    seeds: tuple[int, ...]
    warmup: int
    rewards: Array  # (seeds, steps)
    user_rates: Array  # (seeds, users): each user's mean over time, in bit/s/Hz
    user_throughputs_bps: Array  # (seeds, users)
    act_time_s: Array  # (seeds,): the policy's own time, without the environment's
    iterations: Array  # (seeds,)
    messages: Array  # (seeds,)
    converged: Array  # (seeds,): the share of steps
    info_means: Mapping[str, Array] = field(default_factory=dict)  # (seeds,) over users and steps

    @property
    def episode_rewards(self) -> Array:
        """(seeds,) mean reward per step. Subtract two policies' for a paired comparison."""
        return np.asarray(self.rewards[:, self.warmup :].mean(axis=1))

    @property
    def mean_reward(self) -> float:
        """The mean over seeds and steps."""
        return float(self.episode_rewards.mean())

    @property
    def reward_interval(self) -> tuple[float, float]:
        """Student's 95% interval of `mean_reward`, over seeds; NaN for a single seed."""
        estimate = estimate_mean(self.episode_rewards)
        return estimate.low, estimate.high

    @property
    def mean_rate(self) -> float:
        """The mean of `user_rates`, in bit/s/Hz."""
        return float(self.user_rates.mean())

    @property
    def edge_rate(self) -> float:
        """The 5th percentile of `user_rates`, all seeds pooled, in bit/s/Hz."""
        return float(np.percentile(self.user_rates, 5))

    @property
    def geometric_mean_throughput_bps(self) -> float:
        """Over users and seeds. Its ratio compares two policies under proportional fairness."""
        with np.errstate(divide="ignore"):
            return float(np.exp(np.log(self.user_throughputs_bps).mean()))

    def __repr__(self) -> str:
        seeds, steps = self.rewards.shape
        return f"Evaluation(mean_reward={self.mean_reward:.4g}, seeds={seeds}, steps={steps})"


def evaluate(
    env: gym.Env[Any, Any],
    policy: Any,
    seeds: Iterable[int] | int = 10,
    *,
    warmup: int = 0,
    deterministic: bool = True,
    on_step: Callable[[], object] | None = None,
) -> Evaluation:
    """Run one episode for each seed. Equal seeds give every policy the same channels.

    Args:
        env: a ranenv environment, wrapped or not. `ForLearning` is put on for a model that was
            trained through it, and taken off for a controller.
        policy: a controller, a model with SB3's `predict`, or a function of the observation.
        seeds: the seeds, or how many, counted from 0.
        warmup: how many first steps of each episode the statistics leave out.
        deterministic: passed to `predict`.
        on_step: called after every step, to show progress.
    """
    check_warmup(warmup, unwrap(env).scenario.horizon)
    seeds = _check_seeds(seeds)
    player = Player(env, policy, deterministic)
    episodes = [_run_episode(player, seed, warmup, on_step) for seed in seeds]
    columns = {key: np.array([episode[key] for episode in episodes]) for key in episodes[0]}
    info_means = {key: columns.pop(key).mean(axis=1) for key in unwrap(env).compared}
    if "delivered" in columns:
        with np.errstate(invalid="ignore"):  # NaN if no packet got through
            info_means["delay_s"] /= columns.pop("delivered").mean(axis=1)
    return Evaluation(seeds, int(warmup), **columns, info_means=info_means)


def check_warmup(warmup: int, horizon: int) -> None:
    """Raise unless `warmup` leaves a step to count."""
    if not isinstance(warmup, int | np.integer) or not 0 <= warmup < horizon:
        raise SettingsError(
            f"warmup: should be a whole number from 0 to {horizon - 1}, "
            f"below the horizon, not {warmup!r}"
        )


def _check_seeds(seeds: Iterable[int] | int) -> tuple[int, ...]:
    listed = seeds if isinstance(seeds, Iterable) else range(check_seed(seeds))
    checked = tuple(map(check_seed, listed))
    if not checked:
        raise SettingsError("seeds: at least one is needed")
    if len(set(checked)) < len(checked):
        raise SettingsError("seeds: one is repeated, which would make the interval too narrow")
    return checked


def _run_episode(
    player: Player, seed: int, warmup: int, on_step: Callable[[], object] | None
) -> dict[str, Any]:
    """One row of each of `Evaluation`'s arrays."""
    obs, _ = player.env.reset(seed=seed)
    player.reset(seed)
    rewards = array.array("d")
    totals: dict[str, Any] = {}
    compared = unwrap(player.env).compared
    done = False
    while not done:
        started_s = time.perf_counter()
        action = player.act(obs)
        act_time_s = time.perf_counter() - started_s
        obs, reward, terminated, truncated, info = player.env.step(action)
        done = terminated or truncated
        rewards.append(float(reward))
        if len(rewards) > warmup:
            stats = player.stats
            measures = {
                "user_rates": info["rate"],
                "user_throughputs_bps": info["throughput_bps"],
                "act_time_s": act_time_s,
                **{key: stats.get(key, math.nan) for key in _COSTS},
                **{key: info[key] for key in compared},
            }
            if "delivered" in info:  # a delay is a mean over packets, not over steps
                delivered = info["delivered"]
                measures |= {"delay_s": info["delay_s"] * delivered, "delivered": delivered}
            for key, value in measures.items():
                totals[key] = totals.get(key, 0.0) + value
        if on_step:
            on_step()
    if not totals:
        raise SettingsError(f"warmup: is {warmup}, but the episode has only {len(rewards)} steps")
    counted = len(rewards) - warmup
    return {"rewards": rewards, **{key: total / counted for key, total in totals.items()}}
