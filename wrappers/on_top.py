"""Wrappers that put an agent on top of a controller. The zero action is the controller itself."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from pydantic import Field

from ranenv.controller import Controller
from ranenv.envs.env import simulation_of
from ranenv.envs.problem import spec_changes
from ranenv.registry import make_controller, with_wrappers_delays
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings, SettingsError
from ranenv.tasks import TaskSpec, task_type_of
from ranenv.tasks.actions import real_array
from ranenv.tasks.observations import ObservationCheck, as_batch

from .learning import plain_task
from .viewed_batch import ViewedBatch, checked_task_action
from .views import make_flat_view
from .views.base import Decision
from .views.features import FEATURE_BOUND, TINY


class _Reach(Settings):
    reach: float = Field(gt=0, le=20)


class _OnTop(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs, abc.ABC):
    """`ForLearning`'s features, and a flat action in [-1, 1] that bends a controller."""

    def __init__(
        self,
        env: gym.Env[Observation, Any],
        controller: str,
        options: Mapping[str, Any] | None,
        reach: float,
    ) -> None:
        task = plain_task(env, type(self).__name__)
        if not isinstance(controller, str):
            raise SettingsError("controller: should be a name, with its settings in options=")
        gym.utils.RecordConstructorArgs.__init__(
            self, controller=controller, options=options, reach=reach
        )
        gym.Wrapper.__init__(self, env)
        self._controller_name, self._controller_options = controller, dict(options or {})
        self.controller: Controller = self._new_controller(task)
        self._check = ObservationCheck(task)
        self._reach: float = _Reach(reach=reach).reach
        self._task = task
        self._view = make_flat_view(task)
        self._viewed = ViewedBatch(self._view, 1)
        self._last_obs: Observation | None = None
        self.observation_space, _ = self._view.agent_spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin the episode `seed`, or else the next one, and return the features and `info`.

        `options` goes to the environment beneath. The controller is reset with the same seed, and
        built anew if they change the `task_spec`.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        task = simulation_of(self.env).spec
        if task is not self._task and spec_changes(self._task, task):
            self._change_task(task)
        self.controller.reset(seed=seed)
        self._last_obs = obs = self._check(obs)
        return self._observe(obs, self._viewed.begin({0: task}, as_batch(task, [obs]))), info

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one step with the flat `action`, which is clipped to [-1, 1].

        Returns:
            The features, and the environment's own reward, `terminated`, `truncated` and `info`.
        """
        if self._last_obs is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        action = real_array("action", action, self.action_space.shape or ()).clip(-1, 1)
        task_action = self._task_action(self._reach * action, self._last_obs)
        decision = self._as_decision(task_action)
        result = self.env.step(task_action)
        self._last_obs = obs = self._check(result[0])
        features = self._viewed.follow(decision, as_batch(self._task, [obs]))
        return self._observe(obs, features), *result[1:]

    def _new_controller(self, task: TaskSpec) -> Controller:
        task = with_wrappers_delays(task, self.env)
        return make_controller(self._controller_name, task, **self._controller_options)

    def _change_task(self, task: TaskSpec) -> None:
        rng = self.controller.rng
        self.controller = self._new_controller(task)
        self.controller.rng = rng  # without a seed, its stream runs on
        self._task = task

    def _as_decision(self, task_action: Any) -> Decision:
        """For the view, which may remember it."""
        action = checked_task_action(self._task, task_action)
        parts = action if isinstance(action, dict) else {self._view.action_key: action}
        return {key: np.asarray(part)[None] for key, part in parts.items()}

    def _observe(self, obs: Observation, features: Array) -> Array:
        """The agent's observation, from the view's (1, 1, F) `features` of `obs`."""
        return features.ravel()

    @abc.abstractmethod
    def _task_action(self, change: Array, obs: Observation) -> Any:
        """The environment's action. `change` is the agent's action times `reach`."""


class CorrectController(_OnTop):
    """Lets an agent correct a controller's powers, or its precoders on Beamforming.

    In each step the controller proposes an action. Each of the proposal's P powers x then becomes
    x + reach · action · (|x| + the mean of |x|), so a zero can come alive, and the zero action is
    the controller itself. The rest of the proposal stays, except that on Multicell a silent access
    point that is given power serves the user whom `equal-power` would. Rewards and `info` are the
    environment's own. A model that is trained here must be evaluated with this wrapper on.

    Args:
        env: an environment of a built-in task, with any wrappers that keep its spaces.
        controller: a name that `make_controller` knows.
        options: that controller's options, or None for its defaults.
        reach: how large a correction can be; above 0 and at most 20.

    Attributes:
        controller: the controller beneath, which is reset with the environment.
        observation_space: the features of `ForLearning`, and then the proposal's P powers as
            arsinh(x / the mean of |x|). All lie within ±5.
        action_space: (P,) in [-1, 1], with the powers in row-major order.

    Raises:
        SettingsError: if an argument is wrong, or the controller does not play the task.

    Example:
        >>> import numpy as np
        >>> import ranenv
        >>> plain = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
        >>> env = ranenv.wrappers.CorrectController(plain, "equal-power", reach=0.25)
        >>> features, info = env.reset(seed=0)
        >>> info = env.step(np.array([-1.0, 0.0, 1.0]))[4]
        >>> info["power"].tolist()
        [0.5, 1.0, 1.5]
    """

    def __init__(
        self,
        env: gym.Env[Observation, Any],
        controller: str,
        options: Mapping[str, Any] | None = None,
        reach: float = 0.5,
    ) -> None:
        super().__init__(env, controller, options, reach)
        num_powers = gym.spaces.flatdim(_powers(self.controller.task.action_space))
        shape = (self._view.num_features + num_powers,)
        self.observation_space = gym.spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, shape, np.float32)
        self.action_space = gym.spaces.Box(-1, 1, (num_powers,), np.float32)
        self._proposal: Any = None

    def _observe(self, obs: Observation, features: Array) -> Array:
        self._proposal = self.controller.act(obs)
        powers = np.ravel(_powers(self._proposal))
        shown = np.arcsinh(powers / (np.abs(powers).mean() + TINY))
        shown = shown.clip(-FEATURE_BOUND, FEATURE_BOUND)
        return np.append(features, shown.astype(np.float32))

    def _task_action(self, change: Array, obs: Observation) -> Any:
        powers = np.asarray(_powers(self._proposal), np.float64)
        size = np.abs(powers)
        powers = powers + change.reshape(powers.shape) * (size + size.mean())
        scene = {key: values[0] for key, values in self._viewed.scene.items()}
        return self._view.corrected_action(self._proposal, powers, change, scene)


class WeightController(_OnTop):
    """Lets an agent set the users' weights that a controller sees. The controller does the rest.

    Each user's `weight` is multiplied by e^(reach · action), and all are then scaled to their old
    sum, so the zero action is the controller itself. Uplink's decoding order and SectorPower's
    scheduler follow those weights too. The reward does not: it and `info` are the environment's
    own. A model that is trained here must be evaluated with this wrapper on.

    Args:
        env: an environment of a built-in task, with any wrappers that keep its spaces.
        controller: a name that `make_controller` knows.
        options: that controller's options, or None for its defaults.
        reach: the natural logarithm of the largest factor on a weight; above 0 and at most 20.

    Attributes:
        controller: the controller beneath, which is reset with the environment.
        observation_space: the features of `ForLearning`.
        action_space: (U,) in [-1, 1], for the U users.

    Raises:
        SettingsError: if an argument is wrong, the controller does not play the task, or the task
            reads no weights under its utility, as Multicell does under "max_min".

    Example:
        >>> import numpy as np
        >>> import ranenv
        >>> plain = ranenv.RanEnv("CompPower", "tiny")
        >>> env = ranenv.wrappers.WeightController(plain, "proximal-comp")
        >>> def first_users_rate(favour):
        ...     env.reset(seed=0)
        ...     return env.step(np.array([favour, 0, 0, 0, 0, 0]))[4]["rate"][0]
        >>> bool(first_users_rate(1.0) > first_users_rate(-1.0))
        True
    """

    def __init__(
        self,
        env: gym.Env[Observation, Any],
        controller: str,
        options: Mapping[str, Any] | None = None,
        reach: float = 2.0,
    ) -> None:
        super().__init__(env, controller, options, reach)
        task = self.controller.task
        _require_weights(task)
        self.action_space = gym.spaces.Box(-1, 1, (task.num_users,), np.float32)

    def _change_task(self, task: TaskSpec) -> None:
        _require_weights(task)
        super()._change_task(task)

    def _task_action(self, change: Array, obs: Observation) -> Any:
        weight = obs["weight"] * np.exp(change)
        weight *= obs["weight"].sum(dtype=float) / (weight.sum() or 1.0)
        weight = weight.astype(np.float32)
        action = self.controller.act({**obs, "weight": weight})
        simulation_of(self.env).task.tracker.overrule_weight(weight[None])
        return action


def is_on_top(env: gym.Env[Any, Any]) -> bool:
    """Whether one of the wrappers of `env` is of this module."""
    return isinstance(env, _OnTop) or (isinstance(env, gym.Wrapper) and is_on_top(env.env))


def _require_weights(task: TaskSpec) -> None:
    if task.utility.name in task_type_of(task).utilities_without_weights:
        raise SettingsError(
            f"utility: under {task.utility.name!r}, {task.name}'s schedulers read no weights"
        )


def _powers(action: Any) -> Any:
    """The continuous part of an action, or of its space."""
    return action["power"] if isinstance(action, Mapping) else action
