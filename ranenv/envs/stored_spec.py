"""A Gymnasium spec that can be written as JSON, as Minari does, whatever the arguments were."""

import dataclasses
import enum
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ranenv.envs.problem import Problem
from ranenv.readers.bulk import as_lists
from ranenv.readers.trace import Trace
from ranenv.scenarios.scenario import Scenario
from ranenv.support.ids import ENTRY_POINT
from ranenv.tasks import TASKS


class StorableSpec(EnvSpec):
    """Its `kwargs` stay as they were given, and become plain data only in `to_json`."""

    def to_json(self) -> str:
        """The JSON of an `EnvSpec` from which `gym.make` builds the same environment."""
        kwargs = self.kwargs
        if self.entry_point == ENTRY_POINT and not _is_json(kwargs):
            kwargs = _with_whole_scenario(kwargs)
        wrappers = tuple(
            dataclasses.replace(wrapper, kwargs=_plain(wrapper.kwargs))
            for wrapper in self.additional_wrappers
        )
        plain = _arguments(self)
        plain.update(kwargs=_plain(kwargs), additional_wrappers=wrappers)
        return EnvSpec(**plain).to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _arguments(self) == _arguments(other)


class KeepsStorableSpec:
    """A base of environments. Gymnasium sets `spec` after it has built one."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made it. `to_json` works even if a `Scenario` or an array was given."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = StorableSpec(**_arguments(spec)) if type(spec) is EnvSpec else spec


def _arguments(spec: EnvSpec) -> dict[str, Any]:
    fields = dataclasses.fields(spec)
    return {field.name: getattr(spec, field.name) for field in fields if field.init}


def _with_whole_scenario(kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """All fields go into `scenario`, which has a plain form even for complex channels."""
    field_names = TASKS[kwargs["task"]].field_names()
    fields = {name: value for name, value in kwargs.items() if name in field_names}
    scenario = Problem.read(kwargs["task"], kwargs.get("scenario"), fields).scenario
    return {name: kwargs[name] for name in kwargs if name not in fields} | {"scenario": scenario}


def _is_json(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_is_json, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_json, value))
    return value is None or isinstance(value, str | int | float)


def _plain(value: Any) -> Any:
    """What has no plain form is left for `json` to refuse."""
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.ndarray | Trace):
        return as_lists(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, enum.Enum):
        return value.value
    return os.fspath(value) if isinstance(value, os.PathLike) else value
