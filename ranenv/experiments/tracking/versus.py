"""Several controllers over speeds and delays, each in episodes that it drives itself."""

import warnings
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
import numpy as np
from pydantic import Field

from ranenv.controller import Controller, remark_on
from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.evaluation import check_warmup, evaluate
from ranenv.experiments.progress import Progress
from ranenv.experiments.results.wording import with_remark
from ranenv.experiments.tracking.conditions import (
    ONE_OR_MORE,
    Speeds,
    at_speed,
    tracked_horizon,
    warn_if_speed_is_unused,
)
from ranenv.experiments.warmup import warn_if_unsettled
from ranenv.registry import delay_steps_of, make_controller
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import Settings, SettingsError
from ranenv.tasks.actions import ActionError
from ranenv.wrappers.impairments import DelayedChannel
from ranenv.wrappers.layers import may_change_rewards


class Conditions(Settings):
    """Every speed is run with every delay of channel knowledge."""

    speeds_kmh: Speeds = Field(description="The users' speeds, in km/h.")
    delays: Annotated[tuple[Annotated[int, Field(ge=0, le=10**9)], ...], *ONE_OR_MORE] = Field(
        description="The ages of the channel knowledge, in steps."
    )


class Versus(NamedTuple):
    """`scores` is (controllers, speeds, delays, seeds), and `measure` says what they are."""

    labels: list[str]
    conditions: Conditions
    scenario: Scenario
    warmup: int
    measure: str
    scores: Array
    wrapped_delay_steps: (
        int  # of the environment's own wrappers, to which each of `conditions.delays` adds
    )

    @property
    def delays_ms(self) -> list[float]:
        """How late the knowledge really is, under each of `conditions.delays`."""
        step_ms = 1e3 * self.scenario.epoch_s
        return [(self.wrapped_delay_steps + delay) * step_ms for delay in self.conditions.delays]


def run_versus(
    env: gym.Env[Any, Any],
    entrants: Sequence[Entrant],
    conditions: Conditions,
    seeds: int,
    warmup: int,
    progress: Progress,
) -> Versus:
    """Score by the reward; under proportional fairness, by the throughput that it stands for."""
    scenario = unwrap(env).scenario
    if (horizon := tracked_horizon(scenario)) != scenario.horizon:
        scenario = scenario.replace(horizon=horizon)
    check_warmup(warmup, horizon)
    warn_if_unsettled(scenario, warmup)
    warn_if_speed_is_unused(env)
    # Each delay replaces the scenario's, as each speed does.
    up_to_date = {"csi_delay_steps": 0} if scenario.csi_delay_steps else {}
    envs = [
        DelayedChannel(at_speed(env, speed_kmh, horizon=horizon, **up_to_date), delay)
        for speed_kmh in conditions.speeds_kmh
        for delay in conditions.delays
    ]
    policies = [_controllers_for(entrant, envs) for entrant in entrants]
    rewards: list[list[Array]] = []
    for entrant, controllers in zip(entrants, policies, strict=True):
        advance = progress(entrant.label, len(envs) * seeds * scenario.horizon)
        try:
            results = [
                evaluate(one, controller, seeds, warmup=warmup, on_step=advance)
                for one, controller in zip(envs, controllers, strict=True)
            ]
        except ActionError as error:
            raise SettingsError(f"{entrant.label}: {error}") from None
        rewards.append([result.episode_rewards for result in results])
    scores: Array = np.array(rewards).reshape(len(entrants), -1, len(conditions.delays), seeds)
    measure = "mean reward"
    if scenario.utility == "proportional_fair" and not may_change_rewards(env):
        measure = "geometric-mean rate (bit/s/Hz)"
        scores = np.exp(scores)
    return Versus(
        labels=list(map(_label, entrants, policies)),
        conditions=conditions,
        scenario=scenario,
        warmup=warmup,
        measure=measure,
        scores=scores,
        wrapped_delay_steps=delay_steps_of(env) - unwrap(env).task_spec.delay_steps,
    )


def _label(entrant: Entrant, controllers: Sequence[Controller]) -> str:
    """With the fullest remark, since a forecast is only named where there is a delay."""
    return with_remark(entrant.label, max((remark_on(each) or "" for each in controllers), key=len))


def _controllers_for(entrant: Entrant, envs: Sequence[gym.Env[Any, Any]]) -> list[Controller]:
    """One for each environment, since a forecast must know its delay."""
    with warnings.catch_warnings():
        if any(map(delay_steps_of, envs)):  # then the option has an effect on some
            warnings.filterwarnings("ignore", "forecast: has no effect")
        return [make_controller(entrant.name, env, **entrant.options) for env in envs]
