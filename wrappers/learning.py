"""`ForLearning`: the spaces that off-the-shelf agents expect."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from ranenv.envs.env import simulation_of, unwrap
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.tasks.actions import action_parts, real_array
from ranenv.tasks.observations import ObservationCheck

from .views import FlatView, make_flat_view
from .views.descriptions import lists_flat_views


def plain_task(env: gym.Env[Any, Any], needed_by: str) -> TaskSpec:
    """The task of `env`, whose observations no wrapper may have reshaped."""
    task = simulation_of(env).spec
    if not isinstance(env.observation_space, gym.spaces.Dict):
        raise SettingsError(f"env: {needed_by} needs the environment's own Dict observation")
    return task


def checked_task_action(env: gym.Env[Any, Any], action: Any) -> Any:
    """A controller's action as finite arrays of the right shapes, or an `ActionError`."""
    space = unwrap(env).action_space
    if not isinstance(space, gym.spaces.Dict):
        return real_array("action", action, space.shape or ())
    parts = dict(zip(space, action_parts(action, tuple(space)), strict=True))
    return {
        key: real_array(key, part, space[key].shape or ()) if space[key].shape else part
        for key, part in parts.items()
    }


@lists_flat_views
class ForLearning(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives an environment the flat spaces that off-the-shelf agents expect.

    The observation is a float32 vector of features, clipped to ±5. Their scaling is fixed, not
    learned, so a trained agent needs no statistics beside it. The action is a vector in [-1, 1],
    and its zero is the controller `equal-power`. Rewards and `info` are the environment's own. Both
    vectors grow with the network, so an agent fits one size only; `shared_policy_env` trains one
    that fits all.

    The sections below give each task's arrays before they are flattened in row-major order. U is
    the number of users, A that of the access points (APs) or sectors, and F that of the features in
    a row. SINR is a signal's power over noise plus interference. Gains and interference count in
    units of the noise. Every logarithm has a floor, so it stays finite.

    Args:
        env: an environment of a built-in task, with any wrappers that keep its spaces.

    Attributes:
        observation_space: a `Box` of one axis, with the bounds ±5.
        action_space: a `Box` of one axis, with the bounds ±1.

    Raises:
        SettingsError: if the task is a user's own, or a wrapper has reshaped the observation.

    Example:
        >>> import numpy as np
        >>> import ranenv
        >>> env = ranenv.wrappers.ForLearning(ranenv.RanEnv("Uplink", num_aps=2, num_users=3))
        >>> features, info = env.reset(seed=0)
        >>> features.shape  # 8 features for each of 3 users
        (24,)
        >>> features, reward, terminated, truncated, info = env.step(np.zeros(3))
        >>> info["power"].tolist()
        [1.0, 1.0, 1.0]
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        task = plain_task(env, "ForLearning")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._view: FlatView = make_flat_view(task)
        self._check = ObservationCheck(task)
        self._last_obs: Observation | None = None
        self.observation_space, self.action_space = self._view.agent_spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and return the features and `info`.

        `options` goes to the environment beneath.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        if (task := simulation_of(self.env).spec) is not self._view.task:  # options changed it
            self._view = make_flat_view(task)
        return self._observe(obs), info

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one step with the flat `action`, which is clipped to [-1, 1].

        Returns:
            The features, and the environment's own reward, `terminated`, `truncated` and `info`.
        """
        obs = self.task_observation
        action = real_array("action", action, (self._view.num_actions,)).clip(-1, 1)
        result = self.env.step(self._view.task_action(action, obs))
        return self._observe(result[0]), *result[1:]

    @property
    def task_observation(self) -> Observation:
        """The environment's own last observation, which a controller can act on."""
        if self._last_obs is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        return self._last_obs

    def view_action(self, action: Any) -> Array:
        """The flat action that comes closest to a controller's, as a label for imitation.

        Args:
            action: what a controller does on `task_observation`, in the environment's own space.

        Returns:
            A float32 vector in `action_space`. Powers beyond its range are clipped.
        """
        nearest = self._view.view_action(checked_task_action(self, action), self.task_observation)
        return nearest.clip(-1, 1).astype(np.float32).ravel()

    def _observe(self, obs: Observation) -> Array:
        self._last_obs = self._check(obs)  # a wrapper may have changed it
        return self._view.observe(self._last_obs)
