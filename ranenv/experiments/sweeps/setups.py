"""What the runs of one case share, in a form from which another process can build it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ranenv import __version__
from ranenv.controller import Controller
from ranenv.envs.env import unwrap
from ranenv.experiments.entrants import Entrant
from ranenv.experiments.environments import build_env, is_built_in, wrapping_spec
from ranenv.registry import register_controller, register_task, registered_controllers
from ranenv.scenarios.scenario import Scenario, ScenarioSource
from ranenv.tasks import task_type_of
from ranenv.tasks.own import Task, own_task_type


@dataclass(frozen=True)
class Recipe:
    """The arguments of `make_env`."""

    env_id: str  # as it was written, so that a worker imports the module that it names
    scenario: ScenarioSource | None
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Registrations:
    """What a program registered as it ran. No import would tell a worker of it."""

    controllers: Mapping[str, type[Controller]] = field(default_factory=dict)
    tasks: Mapping[str, type[Task]] = field(default_factory=dict)
    specs: Mapping[str, EnvSpec] = field(default_factory=dict)

    def repeat(self) -> None:
        """Register them in this process."""
        for name, controller in self.controllers.items():
            register_controller(name, controller)
        for env_id, task in self.tasks.items():
            register_task(env_id, task)
        gym.registry.update(self.specs)


@dataclass(frozen=True, eq=False)
class Setup:
    """The environment of a case, and how its episodes are measured."""

    source: Recipe | gym.Env[Any, Any]
    scenario: Scenario
    warmup: int
    deterministic: bool
    built_in: bool  # whether only ranenv's own code runs in the environment
    registrations: Registrations
    version: str = __version__

    @property
    def env_id(self) -> str:
        """As it was written; empty for an environment that was given as it is."""
        return self.source.env_id if isinstance(self.source, Recipe) else ""

    def make_env(self) -> gym.Env[Any, Any]:
        """A fresh environment, or the one that was given."""
        if not isinstance(self.source, Recipe):
            return self.source
        return build_env(self.source.env_id, self.source.scenario, self.source.settings)


def setup_of(
    env: gym.Env[Any, Any],
    recipe: Recipe | None,
    entrants: Sequence[Entrant],
    warmup: int,
    deterministic: bool,
) -> Setup:
    """For `env`, which `recipe` made, if there is one."""
    scenario = unwrap(env).scenario
    if recipe and not wrapping_spec(env):  # the scenario holds its files' data, not their names
        fields = task_type_of(unwrap(env).task_spec).field_names()
        options = {key: value for key, value in recipe.settings.items() if key not in fields}
        recipe = Recipe(recipe.env_id, scenario, options)
    names_module = recipe and ":" in recipe.env_id
    registrations = Registrations() if names_module else _registrations(env, entrants)
    return Setup(recipe or env, scenario, warmup, deterministic, is_built_in(env), registrations)


def _registrations(env: gym.Env[Any, Any], entrants: Sequence[Entrant]) -> Registrations:
    names = {entrant.name for entrant in entrants if entrant.policy is None}
    task = unwrap(env).task_spec
    own_task = own_task_type(type(task.options))
    spec = wrapping_spec(env)
    return Registrations(
        {name: each for name, each in registered_controllers().items() if name in names},
        {task.name: own_task} if own_task else {},
        {spec.id: gym.registry[spec.id]} if spec and spec.id in gym.registry else {},
    )
