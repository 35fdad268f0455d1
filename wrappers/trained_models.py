"""Tells from a Stable-Baselines3 model which of the wrappers it was trained through."""

import contextlib
import itertools
import math
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.tasks.own import own_task_type

from .on_top import is_on_top
from .views import VERSIONS, View, make_agent_view


def trained_view(model: Any, task: TaskSpec) -> View | None:
    """The view of `task`, with its version and its levels, whose spaces `model` has; or None."""
    observation_space = getattr(model, "observation_space", None)
    if not isinstance(observation_space, gym.spaces.Box) or own_task_type(type(task.options)):
        return None
    action_space = getattr(model, "action_space", None)
    for version, name in itertools.product(VERSIONS, ("per-agent", "flat")):
        view = make_agent_view(task, name, version)
        if (levels := _levels_in(action_space, view.num_actions)) is not None:
            with contextlib.suppress(SettingsError):  # no view has so many levels, or so few
                view = make_agent_view(task, name, version, levels)
        if view.agent_spaces() == (observation_space, action_space):
            return view
    return None


def _levels_in(action_space: object, num_actions: int) -> int | None:
    """The `levels` of a view with that many entries, if it had this discrete `action_space`."""
    if isinstance(action_space, gym.spaces.Discrete):
        return round(math.pow(action_space.n, 1 / num_actions))
    return (
        int(action_space.nvec.max()) if isinstance(action_space, gym.spaces.MultiDiscrete) else None
    )


def trained_on_top(model: Any) -> bool:
    """Whether `model` still knows that it bent a controller. On Uplink, its spaces do not tell."""
    # Not by `getattr`, which recurses without end in a `VecNormalize` that was pickled.
    attributes = {"venv": getattr(model, "env", None)}
    while "venv" in attributes:
        attributes = getattr(attributes["venv"], "__dict__", {})
    return any(map(is_on_top, attributes.get("envs") or ()))


def lost_its_normaliser(model: Any, task: TaskSpec) -> bool:
    """Whether `model`, which has no `VecNormalize` now, shows signs of having had one.

    A saved model does not hold its normaliser, but it does hold its last observations.
    """
    raw = getattr(model, "_last_original_obs", None)
    if raw is None:
        return False
    if not hasattr(model, "replay_buffer"):  # on-policy models set `raw` only under a normaliser
        return True
    # Off-policy models always do. Without a normaliser, it is the observation before `seen`.
    seen = model._last_obs
    if seen is None:
        return False
    if isinstance(raw, dict):  # only a normaliser makes a gain negative
        return "mean_gain" in raw and bool(raw["mean_gain"].min() >= 0 > seen["mean_gain"].min())
    view = trained_view(model, task)
    num_features = view.row_length if view else 1
    return _looks_standardised(seen.reshape(-1, num_features), raw.reshape(-1, num_features))


def _looks_standardised(seen: Array, raw: Array) -> bool:
    """Whether the columns of `seen` are nearer to mean 0 and deviation 1 than to those of `raw`."""
    mean, deviation = seen.mean(axis=0), seen.std(axis=0)
    varies = raw.std(axis=0) > 0  # a constant is standardised to 0
    from_standard = np.abs(mean) + np.abs(deviation - varies)
    from_raw = np.abs(mean - raw.mean(axis=0)) + np.abs(deviation - raw.std(axis=0))
    return bool(from_standard.sum() < from_raw.sum())
