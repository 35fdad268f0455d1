"""Reads the options of a vector environment's reset, which may differ from member to member."""

import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from ranenv.envs.problem import known_options
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import SettingsError
from ranenv.tasks import BatchTask

_PLAIN_TYPES = (bool, int, float, str, types.NoneType)


def chosen_members(options: object, num_envs: int) -> Array:
    """(num_envs,) true for those whom the option `reset_mask` names; by default for all."""
    everyone = np.ones(num_envs, bool)
    if not isinstance(options, Mapping):
        return everyone
    chosen = np.asarray(options.get("reset_mask", everyone))
    if chosen.shape != (num_envs,) or chosen.dtype != bool:
        raise SettingsError(f"reset_mask: should be {num_envs} booleans")
    return chosen


def grouped_options(
    task_type: type[BatchTask], options: object, chosen: Array
) -> list[tuple[list[int], dict[str, Any]]]:
    """The `chosen` members that get any settings, in groups that get the same ones."""
    if not options:
        return []
    each_members = _by_member(task_type, options, len(chosen))
    groups: dict[object, tuple[list[int], dict[str, Any]]] = {}
    for member in np.flatnonzero(chosen).tolist():
        if own := each_members[member]:
            identity = tuple((name, _identity(value)) for name, value in own.items())
            groups.setdefault(identity, ([], own))[0].append(member)
    return list(groups.values())


def _by_member(task_type: type[BatchTask], options: object, num_envs: int) -> list[dict[str, Any]]:
    if isinstance(options, list | tuple):
        _require_one_each("options", options, num_envs)
        return [known_options(task_type, own) for own in options]
    if isinstance(options, Mapping):
        options = {name: value for name, value in options.items() if name != "reset_mask"}
    shared = known_options(task_type, options)
    fields = Scenario.model_fields | task_type.options_type.model_fields
    varied = {
        name: values
        for name, values in shared.items()
        if _is_list(values) and _is_plain(fields[name].annotation)
    }
    for name, values in varied.items():
        _require_one_each(name, values, num_envs)
    return [
        shared | {name: values[member] for name, values in varied.items()}
        for member in range(num_envs)
    ]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_plain(annotation: Any) -> bool:
    """Whether a field of this type takes only one number or word, and never a list."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _is_plain(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return all(map(_is_plain, arguments))
    return origin is typing.Literal or annotation in _PLAIN_TYPES


def _require_one_each(name: str, values: Any, num_envs: int) -> None:
    if len(values) != num_envs:
        raise SettingsError(f"{name}: has {len(values)} entries, but num_envs is {num_envs}")


def _identity(value: object) -> object:
    """Equal for two values only if they are the same. Data are not compared."""
    return (type(value), value) if isinstance(value, (*_PLAIN_TYPES, np.generic)) else id(value)
