"""`evaluate`: one harness for controllers, trained agents and plain functions."""

from __future__ import annotations

import array
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.env import unwrap
from ranenv.experiments.episodes import run_episode
from ranenv.experiments.pairing import describe_problem, warn_if_problems_differ
from ranenv.experiments.players import Player
from ranenv.experiments.statistics import (
    Estimate,
    are_equal,
    estimate_difference,
    estimate_mean,
    estimate_over_seeds,
    linearise_ratio,
)
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError, check_seed


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` measured: a policy's episodes, one for each seed.

    Below, S is the number of seeds, T the steps of an episode and U the number of users. All
    figures but `rewards` leave out the first `warmup` steps.

    A user's means count only the steps in which the user is present. They are NaN for one who
    never is, and the figures that pool users leave that one out. `iterations`, `messages` and
    `converged` come from the policy's `stats`, and are NaN where it reports none.

    To compare two policies, evaluate both on the same scenario and seeds, and use
    `reward_difference` or `throughput_ratio`. These pair the episodes seed by seed, which removes
    the spread between networks that `reward_interval` contains.

    Attributes:
        seeds: the S seeds, in the order of the arrays' rows.
        warmup: how many first steps of each episode are left out.
        rewards: (S, T) the reward of every step.
        user_rates: (S, U) each user's mean rate over time, in bit/s/Hz.
        user_throughputs_bps: (S, U) each user's mean throughput over time, in bit/s.
        act_time_s: (S,) the policy's own time per step in seconds, without the environment's. A
            policy's first call may include compiling.
        iterations: (S,) the mean number of iterations per step.
        messages: (S,) the mean number of scalars that were sent per step.
        converged: (S,) the share of steps in which the policy converged.
        info_means: an (S,) array for each key of `info` that a comparison shows beside the rates,
            such as Uplink's "power". Each is a mean over steps and present users, but "delay_s"
            is a mean over delivered packets, and Links' "sum_rate" adds up the users' rates.
        problem: what was played, by the settings' names: the task, its options, the scenario's
            fields, impairments, and other wrappers that change it. None if that is not known.
        message_kind: the policy's. It is "gather" if `messages` go to a central unit and back,
            "exchange" if they pass between stations, and None if the policy does not say.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("CompPower", "tiny", horizon=5)
        >>> ours = ranenv.evaluate(env, ranenv.make_controller("proximal-comp", env))
        >>> baseline = ranenv.evaluate(env, ranenv.make_controller("random", env))
        >>> ours.rewards.shape, ours.user_rates.shape
        ((10, 5), (10, 6))
        >>> ours.reward_difference(baseline).low > 0
        True
    """

    seeds: tuple[int, ...]
    warmup: int
    rewards: Array
    user_rates: Array
    user_throughputs_bps: Array
    act_time_s: Array
    iterations: Array
    messages: Array
    converged: Array
    info_means: Mapping[str, Array] = field(default_factory=dict)
    problem: Mapping[str, Any] | None = None
    message_kind: str | None = None

    @property
    def episode_rewards(self) -> Array:
        """(S,) each seed's mean reward per step. Subtract two policies' to pair them."""
        return np.asarray(self.rewards[:, self.warmup :].mean(axis=1))

    @property
    def mean_reward(self) -> float:
        """The mean reward per step, over all seeds."""
        return float(self.episode_rewards.mean())

    @property
    def reward_interval(self) -> tuple[float, float]:
        """The 95% interval of `mean_reward`, over seeds.

        It is Student's, stretched on the side of a long tail such as that of delays. It is NaN for
        a single seed, and with a warning for seeds that all give the same reward.
        """
        if are_equal(self.episode_rewards):
            warnings.warn(
                f"seeds: all {len(self.seeds)} give the same reward, so they say no more than "
                "one, and there is no interval",
                stacklevel=2,
            )
        estimate = estimate_over_seeds(self.episode_rewards)
        return estimate.low, estimate.high

    @property
    def mean_rate(self) -> float:
        """The mean of `user_rates`, in bit/s/Hz."""
        return _pooled(self.user_rates, np.mean)

    @property
    def edge_rate(self) -> float:
        """The 5th percentile of `user_rates`, all seeds pooled, in bit/s/Hz."""
        return _pooled(self.user_rates, lambda rates: np.percentile(rates, 5))

    @property
    def geometric_mean_throughput_bps(self) -> float:
        """The geometric mean of `user_throughputs_bps`, all seeds pooled, in bit/s.

        Its ratio compares two policies under proportional fairness.
        """
        with np.errstate(divide="ignore"):
            return math.exp(_pooled(np.log(self.user_throughputs_bps), np.mean))

    def reward_difference(self, baseline: Evaluation, *, differing: Iterable[str] = ()) -> Estimate:
        """The mean reward minus `baseline`'s, with a paired 95% interval.

        Only the seeds that both have count. There is no interval with one such seed, or if all
        give the same rewards. A warning names any setting in which the two `problem`s differ.

        Args:
            baseline: another result of `evaluate`.
            differing: the settings that differ on purpose, such as "csi_delay_steps" to measure
                what a delay costs. They give no warning.

        Raises:
            SettingsError: if the two share no seed, or differ in their warm-up, their horizon or
                their number of users.
        """
        ours, theirs = self._paired_rows(baseline)
        warn_if_problems_differ(self.problem, baseline.problem, differing)
        return estimate_difference(self.episode_rewards[ours], baseline.episode_rewards[theirs])

    def throughput_ratio(self, baseline: Evaluation, *, differing: Iterable[str] = ()) -> Estimate:
        """The geometric-mean throughput over `baseline`'s, with Student's interval of its log.

        `baseline` and `differing` are as in `reward_difference`. A user who gets nothing makes the
        ratio 0 or infinite, or NaN if both policies have one, and there is no interval.
        """
        ours, theirs = self._paired_rows(baseline)
        warn_if_problems_differ(self.problem, baseline.problem, differing)
        ours_bps = self.user_throughputs_bps[ours]
        theirs_bps = baseline.user_throughputs_bps[theirs]
        present = ~(np.isnan(ours_bps) | np.isnan(theirs_bps))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            sums = np.sum(np.log(ours_bps) - np.log(theirs_bps), axis=1, where=present)
            if not np.isfinite(sums).all():
                return Estimate(float(np.exp(sums.sum())), math.nan, math.nan)
            # A seed is one sample, because the users of one network are not independent.
            ratio = Estimate(*np.exp(estimate_mean(linearise_ratio(sums, present.sum(1)))).tolist())
        if are_equal(sums) and are_equal(np.nansum(ours_bps, axis=1)):
            return Estimate(ratio.mean, math.nan, math.nan)
        return ratio

    def _paired_rows(self, baseline: Evaluation) -> tuple[list[int], list[int]]:
        """Our rows and `baseline`'s for the seeds that both have, by rising seed."""
        if not isinstance(baseline, Evaluation):
            raise SettingsError(f"baseline: should be a result of evaluate, not {baseline!r}")
        for name, own, other in (
            ("warmup", self.warmup, baseline.warmup),
            ("horizon", self.rewards.shape[1], baseline.rewards.shape[1]),
            ("num_users", self.user_rates.shape[1], baseline.user_rates.shape[1]),
        ):
            if own != other:
                raise SettingsError(f"baseline: has {name} {other}, not {own}, so it is no pair")
        rows = {seed: row for row, seed in enumerate(baseline.seeds)}
        shared = sorted((seed, row) for row, seed in enumerate(self.seeds) if seed in rows)
        if not shared:
            raise SettingsError("baseline: shares no seed with this result, so it is no pair")
        return [row for _, row in shared], [rows[seed] for seed, _ in shared]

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
    """Play one episode of a policy for each seed, and measure its rewards, rates and costs.

    Equal seeds give every policy the same users and channels, so two results can be compared
    seed by seed.

    A policy gives its action by `act(obs)`, by Stable-Baselines3's `predict`, or as a function of
    the observation. `predict` gets its state back within an episode, and the environment's
    `action_masks()` if it takes them. Any policy may also have these attributes:

    - `reset(seed)` or `reset()` is called before each episode.
    - `stats` says what the last action cost, as a `Stats` does, and `message_kind` what its
      messages count, as a `Controller`'s does.
    - `wrap_env(env)` puts on the wrappers that the policy was trained through. It returns a
      Gymnasium environment, a PettingZoo parallel one, or a Stable-Baselines3 `VecEnv` of one
      network. The policy plays that, and is measured beneath those wrappers.

    Normalisers learn nothing from the test episodes. The rewards are those of `env`, so a wrapper
    for your own reward counts, but they are read beneath any `NormalizeReward`.

    Args:
        env: a ranenv environment, wrapped or not. For a policy without `wrap_env`, `ForLearning`
            is put on or taken off as its spaces need, and a model of one agent plays all agents.
        policy: a controller from `make_controller`, a model, or a function.
        seeds: the seeds, or how many, counted from 0.
        warmup: how many first steps of each episode the statistics leave out.
        deterministic: passed to a model's `predict`. Other policies ignore it.
        on_step: called without arguments after every step, to show progress.

    Returns:
        An `Evaluation`. Its `mean_reward` is the mean over seeds and steps, `rewards` is
        (seeds, steps), and `user_rates` is (seeds, users) in bit/s/Hz.

    Raises:
        SettingsError: if the policy was made for other spaces than those of `env`, if a seed is
            repeated, if `warmup` leaves no step, or if the episodes differ in length.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("CompPower", "tiny", horizon=5)
        >>> result = ranenv.evaluate(env, ranenv.make_controller("equal-power", env), seeds=3)
        >>> result.seeds, result.rewards.shape
        ((0, 1, 2), (3, 5))
        >>> silent = ranenv.evaluate(env, lambda obs: 0 * env.action_space.sample(), seeds=3)
        >>> silent.mean_rate
        0.0
    """
    if hasattr(env, "possible_agents") or hasattr(env, "env_method"):
        raise SettingsError(
            "env: should be the single environment; to play it through parallel_env or a VecEnv, "
            "set the policy's wrap_env to a function that makes that of it"
        )
    base = unwrap(env)
    check_warmup(warmup, base.scenario.horizon)
    seeds = check_seeds(seeds)
    player = Player(env, policy, deterministic)
    # A wrapper may end episodes early, so this grows in place; NumPy takes it without a copy.
    rewards = array.array("d")
    columns: dict[str, Any] = {}
    compared: dict[str, str] = {}  # a wrapper's options may give some episodes more of these
    with player.testing():
        for episode, seed in enumerate(seeds):
            earlier_steps = len(rewards)
            for key, row in run_episode(base, player, seed, warmup, on_step, rewards).items():
                if key not in columns:
                    columns[key] = np.full((len(seeds), *np.shape(row)), math.nan)
                columns[key][episode] = row
            compared |= base.compared
            steps = len(rewards) - earlier_steps
            usual_steps = earlier_steps // episode if episode else steps
            if steps != usual_steps:
                raise SettingsError(
                    f"env: the episode of seed {seed} has {steps} steps, but the others have "
                    f"{usual_steps}; take off the wrapper that ends episodes early"
                )
    info_means = {key: columns.pop(key) for key in compared}
    by_seed = np.frombuffer(rewards).reshape(len(seeds), -1)
    problem = describe_problem(player.env)
    return Evaluation(
        seeds,
        int(warmup),
        by_seed,
        **columns,
        info_means=info_means,
        problem=problem,
        message_kind=player.message_kind,
    )


def check_warmup(warmup: int, horizon: int) -> None:
    """Raise unless `warmup` leaves a step to count."""
    if not isinstance(warmup, int | np.integer) or not 0 <= warmup < horizon:
        raise SettingsError(
            f"warmup: should be a whole number from 0 to {horizon - 1}, "
            f"below the horizon, not {warmup!r}"
        )


def check_seeds(seeds: Iterable[int] | int) -> tuple[int, ...]:
    """The seeds that were listed, or as many as were asked for."""
    listed = seeds if isinstance(seeds, Iterable) else range(check_seed(seeds))
    checked = tuple(map(check_seed, listed))
    if not checked:
        raise SettingsError("seeds: at least one is needed")
    if len(set(checked)) < len(checked):
        raise SettingsError("seeds: one is repeated, which would make the interval too narrow")
    return checked


def _pooled(user_means: Array, statistic: Callable[[Array], Any]) -> float:
    """`statistic` of the (S, U) means, without the users who were never present."""
    present = user_means[~np.isnan(user_means)]
    return float(statistic(present)) if len(present) else math.nan
