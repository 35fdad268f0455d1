"""`Problem`: what an environment's arguments name, and what the options of a reset make of that."""

import dataclasses
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ranenv.scenarios.scenario import Scenario, ScenarioSource
from ranenv.scenarios.single_drops import DROP_STEPS, settings_that_need_time, too_short_for
from ranenv.scenarios.unused import is_expected_to_act
from ranenv.support.settings import Settings, SettingsError, reject_unknown, unknown_name
from ranenv.tasks import TASKS, BatchTask, TaskSpec

# Minari's recorder passes on the option that is meant for itself.
_OTHERS_OPTIONS = ("minari_autoseed",)


class UnexpectedKeywordError(SettingsError, TypeError):
    """TorchRL offers `frameskip` to any environment, and withdraws it on Python's own error."""


@dataclass(frozen=True)
class Problem:
    """A task's name, a scenario and the task's options: all that a `Simulation` is built from.

    `task_settings` are those of the options that were given, and that are no scenario fields.
    """

    task: str
    scenario: Scenario
    options: Settings
    task_settings: Mapping[str, Any]

    @classmethod
    def read(
        cls, task: str, scenario: ScenarioSource | None, settings: Mapping[str, Any]
    ) -> "Problem":
        """From the arguments of an environment."""
        if task not in TASKS:
            raise unknown_name("task", task, TASKS)
        task_type = TASKS[task]
        if "frameskip" in settings and "frameskip" not in task_type.setting_names():
            raise UnexpectedKeywordError("unexpected keyword argument 'frameskip'")
        reject_unknown("setting", settings, task_type.setting_names())
        base = Scenario.load(task_type.default_scenario if scenario is None else scenario)
        return cls._on(base, task_type, settings)

    def with_options(self, task_type: type[BatchTask], options: Mapping[str, Any]) -> "Problem":
        """The problem of one episode, for the `known_options` of its reset."""
        return self._on(self.scenario, task_type, {**self.task_settings, **options})

    @classmethod
    def _on(
        cls, base: Scenario, task_type: type[BatchTask], settings: Mapping[str, Any]
    ) -> "Problem":
        field_names = task_type.field_names()
        fields = {name: value for name, value in settings.items() if name in field_names}
        task_settings = {name: value for name, value in settings.items() if name not in fields}
        scenario = base.replace(**fields)
        given = {**settings, **{name: getattr(scenario, name) for name in field_names}}
        options_type = task_type.options_type
        options = options_type(**{n: given[n] for n in options_type.model_fields if n in given})
        for message in _doubts(task_type, scenario, base, fields):
            warnings.warn(message, stacklevel=4)
        return cls(task_type.name, scenario, options, task_settings)


def _doubts(
    task_type: type[BatchTask], scenario: Scenario, base: Scenario, keywords: Collection[str]
) -> Iterator[str]:
    """Name the settings that have no effect, or not the one that their user may expect."""
    unused = task_type.unused_settings(scenario)
    for name, reason in unused.items():
        is_changed = name in keywords and getattr(scenario, name) != getattr(base, name)
        if is_expected_to_act(scenario, name, is_changed):
            yield f"{name}: has no effect, because {reason}"
    yield from task_type.misleading_settings(scenario, keywords)
    is_presets_horizon = base.layout == "pairs" and scenario.horizon == base.horizon == DROP_STEPS
    if is_presets_horizon and "horizon" not in keywords:
        cut_short = [name for name in settings_that_need_time(scenario) if name not in unused]
        if cut_short:
            yield too_short_for(cut_short, scenario)


def known_options(task_type: type[BatchTask], options: object) -> dict[str, Any]:
    """The `options` of a reset that are settings of the task. Any other one warns.

    It is no error, because wrappers pass on the options that are meant for them.
    """
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise SettingsError(f"options: should be a dict of settings, not {type(options).__name__}")
    known = task_type.setting_names()
    for name in options:
        if name not in known and name not in _OTHERS_OPTIONS:
            warnings.warn(f"reset ignores the {unknown_name('option', name, known)}", stacklevel=3)
    return {name: value for name, value in options.items() if name in known}


def require_same_spaces(own: TaskSpec, episode: TaskSpec, options: Mapping[str, Any]) -> None:
    """Raise if the `options` of a reset have led to other spaces than the environment's `own`."""
    for space in ("observation_space", "action_space"):
        if getattr(episode, space) != getattr(own, space):
            raise SettingsError(
                f"options: {', '.join(options)} would change the {space.replace('_', ' ')}, which "
                "reset cannot; make an environment with these settings"
            )


def spec_changes(old: TaskSpec, new: TaskSpec) -> list[str]:
    """What a controller that was built from `old` has wrong about `new`. Their spaces are equal."""
    before, after = _beliefs(old), _beliefs(new)
    return [
        name
        for name, value in after.items()
        if value is not before[name] and not np.array_equal(value, before[name])
    ]


def _beliefs(task: TaskSpec) -> dict[str, Any]:
    utility = dataclasses.asdict(task.utility)
    utility["utility"] = utility.pop("name")
    if task.utility.name not in ("delay", "backlog"):  # no other utility uses these times
        utility["packet_s"] = None
    if task.utility.name != "backlog":
        utility["epoch_s"] = None
    unpacked_or_equal = ("utility", "options", "observation_space", "action_space")
    others = {name: value for name, value in vars(task).items() if name not in unpacked_or_equal}
    return others | utility | dict(task.options)


def warn_of_outdated_controllers(changes: list[str], remedy: str) -> None:
    """A controller holds no environment, so only a reset can tell that it is out of date."""
    if changes:
        warnings.warn(
            f"options: this episode differs in {', '.join(changes)} from the task_spec that was "
            f"read before, so a controller that was built from it solves another problem; {remedy}",
            stacklevel=4,
        )
