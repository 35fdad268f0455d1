"""Tells from a Stable-Baselines3 model which of the wrappers it was trained through."""

from typing import Any, Literal

import gymnasium as gym
import numpy as np

from ranenv.support.arrays import Array
from ranenv.tasks import TaskSpec
from ranenv.tasks.own import own_task_type

from .on_top import is_on_top
from .views import make_agent_view, make_flat_view


def trained_view(model: Any, task: TaskSpec) -> Literal["per-agent", "flat"] | None:
    """The name of the view whose spaces `model` has, or None if it has those of neither."""
    observation_space = getattr(model, "observation_space", None)
    if not isinstance(observation_space, gym.spaces.Box) or own_task_type(type(task.options)):
        return None
    spaces = (observation_space, getattr(model, "action_space", None))
    if make_agent_view(task).agent_spaces() == spaces:
        return "per-agent"
    return "flat" if make_agent_view(task, "flat").agent_spaces() == spaces else None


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
    num_features = raw.shape[-1] if view else 1
    if view == "flat":
        num_features //= make_flat_view(task).num_rows
    return _looks_standardised(seen.reshape(-1, num_features), raw.reshape(-1, num_features))


def _looks_standardised(seen: Array, raw: Array) -> bool:
    """Whether the columns of `seen` are nearer to mean 0 and deviation 1 than to those of `raw`."""
    mean, deviation = seen.mean(axis=0), seen.std(axis=0)
    varies = raw.std(axis=0) > 0  # a constant is standardised to 0
    from_standard = np.abs(mean) + np.abs(deviation - varies)
    from_raw = np.abs(mean - raw.mean(axis=0)) + np.abs(deviation - raw.std(axis=0))
    return bool(from_standard.sum() < from_raw.sum())
