"""What a user has put around an environment."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from ranenv.envs.env import RanEnv

from .impairments import Impairment

_MADE_BY_GYM = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)  # they change nothing


def added_layers(env: gym.Env[Any, Any]) -> Iterator[gym.Env[Any, Any]]:
    """What `env` adds to a plain `RanEnv`: wrappers from the outside in, and a subclass."""
    while isinstance(env, gym.Wrapper):
        if type(env) not in _MADE_BY_GYM:
            yield env
        env = env.env
    if type(env) is not RanEnv:
        yield env


def may_change_rewards(env: gym.Env[Any, Any]) -> bool:
    """Whether a reward of `env` may be something else than the scenario's utility."""
    return not all(map(_keeps_rewards, added_layers(env)))


def has_action_wrapper(env: gym.Env[Any, Any]) -> bool:
    """Whether one of Gymnasium's `ActionWrapper`s is on `env`. ranenv's own are none of those."""
    return any(isinstance(layer, gym.ActionWrapper) for layer in added_layers(env))


def _keeps_rewards(layer: gym.Env[Any, Any]) -> bool:
    if type(layer).__module__.startswith("ranenv."):
        return True
    harmless = (Impairment, gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.TimeLimit)
    # A user's subclass of those may have a `step` of its own, such as one that prices power.
    home_of_step = type(layer).step.__module__
    return isinstance(layer, harmless) and home_of_step.startswith(("gymnasium.", "ranenv."))
