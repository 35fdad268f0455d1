"""`ForLearning`: the spaces that off-the-shelf agents expect."""

from __future__ import annotations

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from ranenv.envs.env import simulation_of
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.tasks.observations import ObservationCheck, as_batch

from .viewed_batch import ViewedBatch
from .views import make_flat_view
from .views.base import of_member
from .views.descriptions import lists_flat_views


def plain_task(env: gym.Env[Any, Any], needed_by: str) -> TaskSpec:
    """The task of `env`, whose observations no wrapper may have reshaped."""
    task = simulation_of(env).spec
    if not isinstance(env.observation_space, gym.spaces.Dict):
        raise SettingsError(f"env: {needed_by} needs the environment's own Dict observation")
    return task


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
        view_version: 1, or 2 for features that also show the gains of subbands and of past steps,
            queues and the outer loop. The last section lists those.
        levels: with a number, from 2 to 1000, each entry of the action takes one of so many
            values. They are in even steps, and include silence and that of `equal-power`.

    Attributes:
        observation_space: a `Box` of one axis, with the bounds ±5.
        action_space: a `Box` of one axis, with the bounds ±1; with `levels`, a `MultiDiscrete`.

    Raises:
        SettingsError: if an argument is wrong, the task is a user's own, or a wrapper has
            reshaped the observation.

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

    def __init__(
        self, env: gym.Env[Observation, Any], *, view_version: int = 1, levels: int | None = None
    ) -> None:
        task = plain_task(env, "ForLearning")
        self._view = view = make_flat_view(task, view_version, levels)
        # Defaults are left out, since a user's subclass may not take these arguments.
        chosen = view.options.model_dump(exclude_defaults=True)
        gym.utils.RecordConstructorArgs.__init__(self, **chosen)
        gym.Wrapper.__init__(self, env)
        self._viewed = ViewedBatch(view, 1)
        self._check = ObservationCheck(task)
        self._last_obs: Observation = {}
        self.observation_space, self.action_space = view.agent_spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and return the features and `info`.

        `options` goes to the environment beneath.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        features = self._viewed.begin({0: simulation_of(self.env).spec}, self._as_batch(obs))
        return features[0, 0], info

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one step with the flat `action`, which is clipped to [-1, 1].

        Returns:
            The features, and the environment's own reward, `terminated`, `truncated` and `info`.
        """
        self._viewed.require_reset()
        decision = self._viewed.decide(self._view.entries("action", action))
        result = self.env.step(of_member(self._view.task_actions(decision), 0))
        return self._viewed.follow(decision, self._as_batch(result[0]))[0, 0], *result[1:]

    @property
    def task_observation(self) -> Observation:
        """The environment's own last observation, which a controller can act on."""
        self._viewed.require_reset()
        return self._last_obs

    def view_action(self, action: Any) -> Array:
        """The flat action that comes closest to a controller's, as a label for imitation.

        Args:
            action: what a controller does on `task_observation`, in the environment's own space.

        Returns:
            A vector in `action_space`. Powers beyond its range are clipped.
        """
        return np.asarray(self._viewed.view_action(0, action)[0])

    def _as_batch(self, obs: Observation) -> Observation:
        self._last_obs = self._check(obs)  # a wrapper may have changed it
        return as_batch(self._view.task, [self._last_obs])
