"""The environments of a study: one for each speed, with the user's wrappers and a disturbance."""

import math
import warnings
from collections.abc import Iterable
from typing import Annotated, Any, TypeAlias

import gymnasium as gym
from pydantic import BeforeValidator, Field

from ranenv.envs.env import unwrap, variant_of
from ranenv.experiments.environments import remade, wrapping_spec
from ranenv.experiments.tracking.result import Disturbance
from ranenv.scenarios.events import TIME_SLACK_S, ApFailure
from ranenv.scenarios.scenario import Scenario
from ranenv.scenarios.single_drops import is_single_drop
from ranenv.scenarios.unused import unused_settings
from ranenv.support.settings import SettingsError
from ranenv.wrappers import ForLearning
from ranenv.wrappers.impairments import ChannelImpairment, DelayedAction
from ranenv.wrappers.layers import added_layers, may_change_rewards

SPEEDS_KMH = (0.3, 3.0, 30.0)
_DEFAULT_STEPS = 60
_LEAST_STEPS_FOR_FAILURE = 4  # one for each quarter of the episode
_FAILING_AP_STRIDE = 4


def _listed(values: Any) -> Any:
    values = values.tolist() if hasattr(values, "tolist") else values
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if is_several else [values]


ONE_OR_MORE = (BeforeValidator(_listed), Field(min_length=1))
"""Annotations for a setting that takes one value or several."""

Speeds: TypeAlias = Annotated[tuple[Annotated[float, Field(ge=0, le=2000)], ...], *ONE_OR_MORE]


def at_speed(env: gym.Env[Any, Any], speed_kmh: float, **fields: Any) -> gym.Env[Any, Any]:
    """A new environment like `env`, with its id's wrappers and those for channel knowledge."""
    layers = list(added_layers(env))
    if not layers:
        return variant_of(env, speed_kmh=speed_kmh, **fields)
    outermost = layers[0]
    if isinstance(outermost, ChannelImpairment):
        inner = at_speed(outermost.env, speed_kmh, **fields)
        return type(outermost)(inner, **dict(outermost.options))
    again = remade(env, speed_kmh=speed_kmh, **fields)
    classes = [type(layer) for layer in added_layers(again)]
    # The id's outer impairments have been taken off above, and are put on again there.
    if wrapping_spec(env) and classes[-len(layers) :] == list(map(type, layers)):
        return list(added_layers(again))[-len(layers)]
    if not isinstance(outermost, gym.Wrapper):  # a subclass that no id builds
        return again
    raise SettingsError(
        f"env: track cannot work through {type(outermost).__name__}; it takes DelayedChannel, "
        "NoisyChannel, QuantisedChannel and the wrappers that a registered id brings, and puts "
        "ForLearning on by itself"
    )


def check_gaps_hold(env: gym.Env[Any, Any]) -> None:
    """Gaps try actions on the network itself, beneath all wrappers."""
    for layer in added_layers(env):
        if isinstance(layer, DelayedAction | gym.ActionWrapper | ForLearning):
            raise SettingsError(
                f"env: gaps cannot be taken through {type(layer).__name__}, which changes "
                "actions; ranenv track --versus and compare can work through it"
            )
    if may_change_rewards(env):
        warnings.warn(
            "env: gaps are in the scenario's utility, whatever a wrapper makes of rewards or "
            "actions; ranenv track --versus and compare count the wrapper's reward",
            stacklevel=3,
        )


def warn_if_speed_is_unused(env: gym.Env[Any, Any]) -> None:
    """A table over speeds should not quietly show one network several times."""
    scenario = unwrap(env).scenario
    moving = scenario.model_copy(update={"speed_kmh": 1})
    if reason := unused_settings(moving).get("speed_kmh"):
        warnings.warn(f"speeds_kmh: has no effect, because {reason}", stacklevel=3)
    elif scenario.fading in ("iid", "iid-amplitude"):
        warnings.warn(
            f"fading: {scenario.fading!r} is new in every step at any speed; 'jakes' follows the "
            "speed",
            stacklevel=3,
        )


def tracked_horizon(scenario: Scenario) -> int:
    """The scenario's, but pairs that are dropped anew every other step leave nothing to follow."""
    return _DEFAULT_STEPS if is_single_drop(scenario) else scenario.horizon


def horizon_and_events(scenario: Scenario, steps: int | None) -> dict[str, Any]:
    """The fields that a study replaces in `scenario`.

    Without events of its own, every fourth AP fails halfway, and returns after three quarters.
    """
    if scenario.events:
        return {"horizon": steps or tracked_horizon(scenario)}
    steps = steps or min(_DEFAULT_STEPS, tracked_horizon(scenario))
    if scenario.num_aps == 1 or steps < _LEAST_STEPS_FOR_FAILURE:
        return {"horizon": steps}
    failure = ApFailure(
        aps=tuple(range(0, scenario.num_aps, _FAILING_AP_STRIDE)),
        start_s=steps // 2 * scenario.epoch_s,
        end_s=3 * steps // 4 * scenario.epoch_s,
    )
    return {"horizon": steps, "events": (failure,)}


def disturbances_in(scenario: Scenario) -> tuple[Disturbance, ...]:
    """Those within an episode, in order. Events that hit one step make one."""
    by_step: dict[int, list[str]] = {}
    for event in scenario.events:
        for time_s, what in event.edges:
            epochs = (time_s - TIME_SLACK_S) / scenario.epoch_s
            if 0 < epochs <= scenario.horizon - 1:
                happenings = by_step.setdefault(math.ceil(epochs), [])
                if what not in happenings:
                    happenings.append(what)
    return tuple(Disturbance(step, ", ".join(by_step[step])) for step in sorted(by_step))
