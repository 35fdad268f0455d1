"""`RateFunction`: gathers all that a rate depends on, and hands it to the task's formula."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor

from ranenv.envs.env import RanEnv, simulation_of
from ranenv.envs.vector import VectorEnv
from ranenv.learning.rates.formula import (
    Efficiency,
    Formula,
    Tensors,
    expected_efficiency,
    shannon_efficiency,
    smooth_efficiency,
)
from ranenv.learning.rates.inputs import as_tensor, checked_tensors
from ranenv.scenarios.events import Absence, Churn
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import task_type_of
from ranenv.tasks.actions import action_parts
from ranenv.tasks.shannon import Shannon


class RateFunction:
    """What `differentiable_rates` returns, and describes."""

    def __init__(self, env: RanEnv | VectorEnv, formula: Formula, smooth: bool) -> None:
        self._env, self._formula, self._smooth = env, formula, smooth
        self._task = task = env.task_spec
        self._scenario = env.scenario
        self._gain_key = task_type_of(task).complex_channel_key or "gain"
        observed = task.observation_space.spaces
        self._adapts_links = "outer_loop_db" in observed
        if smooth and not self._adapts_links:
            raise SettingsError(
                "smooth: is for rate_model='link-adaptation', and these rates are Shannon's"
            )
        self._keys = [*(key for key in formula.keys if key in observed), "active"]
        if "block_gain" in self._keys:  # `gain` is their mean, and so stands for a single block
            is_single = observed["block_gain"].shape == (1, task.num_users, task.num_aps)
            self._keys.remove("block_gain" if is_single else "gain")
        if task.idle_links == "silent":
            self._keys.append("backlog")
        if self._adapts_links and not smooth:
            self._keys.append("outer_loop_db")

    def __call__(self, gain: Any, action: Any, **keys: Any) -> Tensor:
        """The (..., U) rates for `action`, on `gain` and further `keys`, or on an observation."""
        task, space = self._task, self._task.action_space
        if unknown := [key for key in keys if key not in task.observation_space.spaces]:
            raise ValueError(
                f"{unknown[0]}: is not observed; these rates depend on {', '.join(self._keys)}"
            )
        given = {**(gain if isinstance(gain, Mapping) else {self._gain_key: gain}), **keys}
        boxes = space.spaces if isinstance(space, spaces.Dict) else {"action": space}
        values = action_parts(action, tuple(boxes)) if isinstance(space, spaces.Dict) else [action]
        parts = dict(zip(boxes, values, strict=True))
        obs, parts = checked_tensors(self._completed(given), parts, task.observation_space, boxes)
        addressed = obs["active"] * (obs["backlog"] > 0) if "backlog" in obs else obs["active"]
        action = parts if isinstance(space, spaces.Dict) else parts["action"]
        return self._formula.rates(task, obs, action, addressed, self._efficiency(obs))

    def _completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """All the keys that are read. One that is not given must be known for certain."""
        known = dict(given)
        if any(key not in known for key in self._keys):
            known = self._fixed_keys() | known
        if any(key not in known for key in self._keys):
            known = self._present_keys(given.get(self._gain_key)) | known
        if missing := [key for key in self._keys if key not in known]:
            raise ValueError(
                f"{self._gain_key}: is not enough, since these rates also depend on "
                f"{', '.join(missing)}; pass the whole observation in its place, or add "
                f"{', '.join(f'{key}=obs[{key!r}]' for key in missing)}"
            )
        return {key: known[key] for key in self._keys}

    def _fixed_keys(self) -> Observation:
        """Those that never change, not even by the options of a reset since this was built."""
        fixed = _fixed_by(self._scenario)
        if self._env.scenario is self._scenario:
            return fixed
        now = _fixed_by(self._env.scenario)
        return {key: now[key] for key in now.keys() & fixed if np.array_equal(now[key], fixed[key])}

    def _present_keys(self, gain: Any) -> Observation:
        """The keys that follow from the channel, if `gain` is the one that the environment has."""
        if gain is None or not isinstance(self._env, RanEnv) or "active" not in self._fixed_keys():
            return {}  # where users come and go, they may regroup on an unchanged channel
        now = {key: values[0] for key, values in simulation_of(self._env).task.observe().items()}
        given = as_tensor(self._gain_key, gain).detach().cpu()
        present = torch.from_numpy(now[self._gain_key])
        if given.shape[-present.ndim :] != present.shape or not (given == present).all():
            return {}
        return {key: now[key] for key in self._formula.keys if key in now}

    def _efficiency(self, obs: Tensors) -> Efficiency:
        if not self._adapts_links:
            shannon = Shannon.from_options(self._task.options)  # type: ignore[arg-type]
            return functools.partial(shannon_efficiency, shannon)
        if self._smooth:
            return smooth_efficiency
        return functools.partial(_adapted_efficiency, 10 ** (obs["outer_loop_db"] / 10))


def _adapted_efficiency(correction: Tensor, sinr: Tensor) -> Tensor:
    """For the outer loop's (..., U) `correction`. `sinr` may have more axes before its last."""
    while correction.ndim < sinr.ndim:
        correction = correction.unsqueeze(-2)
    return expected_efficiency(sinr, sinr * correction)


def _fixed_by(scenario: Scenario) -> Observation:
    """The keys that are the same in every observation of `scenario`."""
    fixed = {}
    if scenario.num_aps == 1:
        fixed["serving"] = np.zeros(scenario.num_users, np.int64)
    elif (serving := scenario.serving_aps) is not None:
        fixed["serving"] = serving
    saved = scenario.channels
    was_always_present = saved is None or "active" not in saved or np.all(saved["active"])
    has_absences = any(isinstance(event, Absence | Churn) for event in scenario.events)
    if was_always_present and not (scenario.trace or has_absences):
        fixed["active"] = np.ones(scenario.num_users, np.float32)
    return fixed
