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
    keep_rewards = (Impairment, gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.TimeLimit)
    return not all(
        isinstance(layer, keep_rewards) or type(layer).__module__.startswith("ranenv.")
        for layer in added_layers(env)
    )
