"""Who takes part in a comparison, and which of them the others are paired with."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym

from ranenv.controller import Controller, remark_on
from ranenv.controllers.common.forecasting import forecasts, stale_forms
from ranenv.envs.env import unwrap
from ranenv.registry import controller_type, delay_steps_of, list_controllers, make_controller
from ranenv.support.settings import Settings, SettingsError

DEFAULT_BASELINE = "equal-power"
FORECAST_SUFFIX = ":forecast=true"
"""Ends the label of a forecasting form, as the command line would have it typed."""

BASELINE_FORMS = (DEFAULT_BASELINE, DEFAULT_BASELINE + FORECAST_SUFFIX)


class Entrant(NamedTuple):
    """A policy's name and options, the label of its row, and what it says that it controls.

    A controller is built from its name and options. Any other entrant brings its `policy`.
    """

    label: str
    name: str
    options: Mapping[str, Any]
    controls: str | None = None
    policy: Any = None
    remark: str | None = None  # stands beside its figures


def default_entrants(env: gym.Env[Any, Any]) -> list[Entrant]:
    """Who plays if nobody is named: all controllers that fit, but for slow reference solvers."""
    slow = reference_solvers(env)
    return default_forms([name for name in list_controllers(env) if name not in slow], env)


def default_forms(names: Iterable[str], env: gym.Env[Any, Any]) -> list[Entrant]:
    """Controllers that the user did not name. Under stale knowledge, built-in ones forecast."""
    return [
        Entrant(name + FORECAST_SUFFIX, name, {"forecast": True})
        if forecast
        else Entrant(name, name, {})
        for name in names
        for forecast in forecast_choices(name, env)
    ]


def forecast_choices(name: str, env: gym.Env[Any, Any]) -> tuple[bool, ...]:
    """The values of `forecast` with which the controller `name` plays on `env` by default."""
    task = unwrap(env).task_spec
    return stale_forms(controller_type(name, task.name), task) if delay_steps_of(env) else (False,)


def reference_solvers(env: gym.Env[Any, Any]) -> list[str]:
    """The controllers that fit, but play only when they are named."""
    task = unwrap(env).task_spec.name
    return [name for name in list_controllers(env) if controller_type(name, task).reference]


def build_policy(entrant: Entrant, env: gym.Env[Any, Any]) -> tuple[Entrant, Any]:
    """The entrant with its default options and what it controls, and its policy."""
    policy = entrant.policy
    if policy is None:
        policy = make_controller(entrant.name, env, **entrant.options)
    if not isinstance(policy, Controller):
        return entrant, policy
    if isinstance(options := getattr(policy, "options", None), Settings):
        entrant = entrant._replace(options={**entrant.options, **options.model_dump()})
    if forecasts(policy):
        entrant = entrant._replace(options={**entrant.options, "forecast": True})
    return entrant._replace(controls=policy.controls, remark=remark_on(policy)), policy


def names_built_in(entrant: Entrant) -> bool:
    """Whether it is the name of one of ranenv's controllers, or of an agent file."""
    return entrant.policy is None and controller_type(entrant.name).__module__.startswith("ranenv.")


def choose_baseline(wanted: str | None, entrants: Sequence[Entrant]) -> str:
    """The label of the row that the others are paired with."""
    labels = [entrant.label for entrant in entrants]
    if wanted is None:
        return next((label for label in BASELINE_FORMS if label in labels), labels[0])
    if wanted not in labels:
        raise SettingsError(
            f"baseline: {wanted!r} is not among the controllers that run: {', '.join(labels)}"
        )
    return wanted
