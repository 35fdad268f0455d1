"""`ForLearning`: the spaces that off-the-shelf agents expect."""

from collections.abc import Callable
from typing import Any, Protocol, SupportsFloat

import gymnasium as gym
import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.env import unwrap
from ranenv.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import real_array

from .beamforming_view import BeamformingView
from .comp_power_view import CompPowerView
from .multicell_view import MulticellView
from .sector_power_view import SectorPowerView
from .uplink_view import UplinkView

_FEATURE_BOUND = 5.0


class _View(Protocol):
    """How an agent sees one task. The action is flat, and within [-1, 1]."""

    num_features: int
    num_actions: int

    def features(self, obs: Observation) -> Array: ...

    def task_action(self, action: Array, obs: Observation) -> Any: ...


_VIEWS: dict[str, Callable[[TaskSpec], _View]] = {
    "CompPower": CompPowerView,
    "SectorPower": SectorPowerView,
    "Uplink": UplinkView,
    "Beamforming": BeamformingView,
    "Multicell": MulticellView,
}


class ForLearning(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Flat, scaled float32 observations, and a flat action in [-1, 1] whose zero is equal power.

    The scaling is fixed, not learned, so a trained agent needs no statistics beside it. Rewards
    and `info` are the environment's own. docs/learning.md lists the features.
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        task = unwrap(env).task_spec
        if not isinstance(env.observation_space, gym.spaces.Dict):
            raise SettingsError("env: ForLearning needs the environment's own Dict observation")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._view: _View = _VIEWS[task.name](task)
        self._last: Observation | None = None
        self.observation_space = gym.spaces.Box(
            -_FEATURE_BOUND, _FEATURE_BOUND, (self._view.num_features,), np.float32
        )
        self.action_space = gym.spaces.Box(-1, 1, (self._view.num_actions,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._observe(obs), info

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """An action outside [-1, 1] is clipped."""
        if self._last is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        action = real_array("action", action, (self._view.num_actions,)).clip(-1, 1)
        result = self.env.step(self._view.task_action(action, self._last))
        return self._observe(result[0]), *result[1:]

    def _observe(self, obs: Observation) -> Array:
        self._last = obs
        features = self._view.features(obs).clip(-_FEATURE_BOUND, _FEATURE_BOUND)
        return features.astype(np.float32).ravel()
