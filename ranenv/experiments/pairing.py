"""The problem that a result was measured on, so that two different ones are not paired unseen."""

import json
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.env import simulation_of, unwrap
from ranenv.experiments.normalisers import innermost_reward_normaliser
from ranenv.experiments.policy_envs import StepRecorder, layers
from ranenv.scenarios.scenario import Scenario
from ranenv.tasks import task_type_of
from ranenv.wrappers.impairments import (
    DelayedAction,
    DelayedChannel,
    NoisyChannel,
    QuantisedChannel,
)

# Each impairment's options, with the scenario's field that has the same effect.
_IMPAIRMENT_FIELDS = {
    DelayedChannel: {"steps": "csi_delay_steps"},
    DelayedAction: {"steps": "action_delay_steps"},
    NoisyChannel: {"error_share": "csi_error_share", "mean_error_db": "csi_mean_error_db"},
    QuantisedChannel: {"step_db": "csi_step_db", "phase_bits": "csi_phase_bits"},
}
# The wrappers of these modules only check, record, mask or normalise, or are described as fields.
_HARMLESS_MODULES = (
    "gymnasium.wrappers.common",
    "gymnasium.wrappers.rendering",
    "gymnasium.wrappers.stateful_reward",
    "ranenv.experiments",
    "sb3_contrib",
    "stable_baselines3",
)
_MAX_NAMED = 6


def describe_problem(env: Any) -> dict[str, Any]:
    """The settings of `env` and of the wrappers that change its problem, as JSON holds them.

    The horizon is left out, since a time limit may stand for it, and pairing checks the steps.
    So is `report_sinr`, which only adds to `info`.
    """
    wrappers = list(layers(env))
    base = unwrap(wrappers[-1])
    task = base.task_spec
    problem = {**base.scenario.summary(), "task": task.name}
    del problem["horizon"], problem["report_sinr"]
    for wrapper in reversed(wrappers):
        for option, name in _IMPAIRMENT_FIELDS.get(type(wrapper), {}).items():
            _add_impairment(problem, name, getattr(wrapper.options, option))
    if simulation_of(base).task.complex_channel_key is None:  # there are no phases to round
        problem.pop("csi_phase_bits", None)
    field_names = task_type_of(task).field_names()
    for name, value in dict(task.options).items():
        if name in field_names:
            continue
        if name in problem and name in Scenario.model_fields:  # a user's option has its name
            problem[f"scenario.{name}"] = problem[name]
        problem[name] = value
    if others := _other_wrappers(wrappers):
        problem["wrappers"] = others
    plain: dict[str, Any] = json.loads(json.dumps(problem, default=_as_plain, skipkeys=True))
    return plain


def warn_if_problems_differ(
    ours: Mapping[str, Any] | None, theirs: Mapping[str, Any] | None, differing: Iterable[str]
) -> None:
    """Name each setting that differs between two problems, but for those in `differing`."""
    if ours is None or theirs is None:
        return
    expected = {differing} if isinstance(differing, str) else set(differing)
    values = {name: (_setting(ours, name), _setting(theirs, name)) for name in {**ours, **theirs}}
    # Compared as text too, since NaN differs from itself.
    names = [
        name
        for name, (own, other) in values.items()
        if own != other and repr(own) != repr(other) and name not in expected
    ]
    if not names:
        return
    names.sort(key=lambda name: name not in ("task", "utility", "wrappers"))
    shown = [
        f"{name} is {_shown(values[name][1])} there and {_shown(values[name][0])} here"
        for name in names[:_MAX_NAMED]
    ]
    if len(names) > _MAX_NAMED:
        shown.append(f"{len(names) - _MAX_NAMED} more settings differ")
    warnings.warn(
        f"baseline: was measured on another problem: {'; '.join(shown)}. "
        f"If that is what you compare, pass differing={names}",
        stacklevel=3,
    )


def _setting(problem: Mapping[str, Any], name: str) -> Any:
    """A field that is newer than a stored result had its default there."""
    if name in problem or name not in Scenario.model_fields:
        return problem.get(name)
    return json.loads(json.dumps(Scenario.model_fields[name].default))


def _add_impairment(problem: dict[str, Any], name: str, value: float) -> None:
    if not value:
        return
    earlier = problem.get(name)
    if not earlier:
        problem[name] = value
    else:  # delays add up, but two errors or roundings equal no single one
        problem[name] = earlier + value if name.endswith("_delay_steps") else [earlier, value]


def _other_wrappers(wrappers: list[Any]) -> list[str]:
    """Those that change rewards or keep the spaces, like a user's own impairment, from inside out.

    One that changes a space is a view for a learner. So is all that a policy's `wrap_env` adds.
    """
    recorders = [i for i, wrapper in enumerate(wrappers) if isinstance(wrapper, StepRecorder)]
    normaliser = innermost_reward_normaliser(wrappers)
    found = []
    is_counted = True  # rewards are read beneath a normaliser
    for wrapper in reversed(wrappers[recorders[0] if recorders else 0 :]):
        is_counted = is_counted and wrapper is not normaliser
        if not isinstance(wrapper, gym.Wrapper) or type(wrapper) in _IMPAIRMENT_FIELDS:
            continue
        if isinstance(wrapper, gym.RewardWrapper):
            matters = is_counted
        else:
            matters = _keeps_spaces(wrapper) and not _is_harmless(wrapper)
        if matters:
            found.append(describe_wrapper(wrapper))
    return found


def _keeps_spaces(wrapper: gym.Wrapper[Any, Any, Any, Any]) -> bool:
    inner = wrapper.env
    return bool(
        wrapper.observation_space == inner.observation_space
        and wrapper.action_space == inner.action_space
    )


def _is_harmless(wrapper: object) -> bool:
    return type(wrapper).__module__.startswith(_HARMLESS_MODULES)


def describe_wrapper(wrapper: object) -> str:
    """Its class, with the numbers and words among the arguments that Gymnasium has recorded."""
    arguments = getattr(wrapper, "_saved_kwargs", None) or {}
    shown = [f"{key}={value!s}" for key, value in arguments.items() if np.isscalar(value)]
    return f"{type(wrapper).__name__}({', '.join(shown)})"


def _shown(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return ", ".join(value) or "none"
    return "none" if value is None else reprlib.repr(value)


def _as_plain(value: object) -> object:
    """An option of a user's task may be anything."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
