"""One way to call the three kinds of policy: controllers, SB3-style models and functions."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.env import unwrap
from ranenv.policy import Controller
from ranenv.settings import SettingsError
from ranenv.wrappers import ForLearning


class Player:
    """A policy, beside the view of the environment that it understands."""

    def __init__(self, env: gym.Env[Any, Any], policy: Any, deterministic: bool) -> None:
        if isinstance(policy, type) or not (
            hasattr(policy, "act") or hasattr(policy, "predict") or callable(policy)
        ):
            raise SettingsError(
                "policy: should be a controller from make_controller, a model with predict(), "
                f"or a function of the observation, not {policy!r}"
            )
        self.env = _view_for(env, policy)
        self._policy = policy
        self._deterministic = deterministic
        self._state: Any = None
        self._starting = True

    def reset(self, seed: int) -> None:
        """Begin an episode."""
        self._state, self._starting = None, True
        if hasattr(self._policy, "act") and hasattr(self._policy, "reset"):
            self._policy.reset(seed=seed)
        elif not self._deterministic and hasattr(self._policy, "set_random_seed"):
            self._policy.set_random_seed(seed)
        self.env.action_space.seed(seed)  # for functions that sample it

    def act(self, obs: Any) -> Any:
        """The policy's action."""
        if hasattr(self._policy, "act"):
            return self._policy.act(obs)
        if not hasattr(self._policy, "predict"):
            return self._policy(obs)
        action, self._state = self._policy.predict(
            obs,
            state=self._state,
            episode_start=np.array([self._starting]),
            deterministic=self._deterministic,
        )
        self._starting = False
        return action

    @property
    def stats(self) -> Mapping[str, Any]:
        """What the last action cost, if the policy says."""
        stats = getattr(self._policy, "stats", None)
        return stats if isinstance(stats, Mapping) else {}


def _view_for(env: gym.Env[Any, Any], policy: Any) -> gym.Env[Any, Any]:
    """`env`, with `ForLearning` put on or taken off if the policy needs that.

    No other wrapper is touched, since it might change the rewards.
    """
    if isinstance(policy, Controller):
        expected = policy.task.observation_space
    elif (expected := getattr(policy, "observation_space", None)) is None:  # type: ignore[assignment]
        return env
    if _same_shapes(env.observation_space, expected):
        return env
    other = None
    if isinstance(env, ForLearning):
        other = env.env
    elif env.observation_space is unwrap(env).observation_space:
        other = ForLearning(env)
    if other is None or not _same_shapes(other.observation_space, expected):
        raise SettingsError(
            f"policy: was made for observations of shape {_shapes(expected)}, "
            f"but this environment gives {_shapes(env.observation_space)}"
        )
    return other


def _shapes(space: gym.Space[Any]) -> object:
    if isinstance(space, gym.spaces.Dict):
        return {key: part.shape for key, part in space.items()}
    return space.shape


def _same_shapes(given: gym.Space[Any], expected: gym.Space[Any]) -> bool:
    """Keys that a wrapper has added do no harm."""
    if isinstance(given, gym.spaces.Dict) and isinstance(expected, gym.spaces.Dict):
        return all(
            key in given.spaces and given[key].shape == part.shape for key, part in expected.items()
        )
    return given.shape == expected.shape
