"""Gymnasium environments for multicell radio networks, with published algorithms as baselines."""

import pkgutil

# In a checkout, `controllers` and `wrappers` lie beside this folder, not in it. This finds the
# installed ones when Python runs from the checkout's root.
__path__ = pkgutil.extend_path(__path__, __name__)

import importlib
from importlib import metadata, util
from typing import TYPE_CHECKING, Any

from ranenv.gym_ids import register_id

if TYPE_CHECKING:
    from ranenv import controllers, wrappers
    from ranenv.env import RanEnv
    from ranenv.experiments.evaluation import Evaluation, evaluate
    from ranenv.experiments.tracking import Tracking, track
    from ranenv.learning.export import export_agent
    from ranenv.policy import Controller, Stats
    from ranenv.readers.gains import read_gains
    from ranenv.readers.sites import read_sites
    from ranenv.readers.trace import Trace
    from ranenv.readers.traces import read_trace
    from ranenv.recording import save_channel
    from ranenv.registry import (
        list_controllers,
        make_controller,
        register_controller,
        register_task,
    )
    from ranenv.scenario import Scenario
    from ranenv.settings import SettingsError
    from ranenv.tasks import TaskSpec
    from ranenv.tasks.own import NetworkState, Task

__version__ = metadata.version("ranenv")

__all__ = [
    "Controller",
    "Evaluation",
    "NetworkState",
    "RanEnv",
    "Scenario",
    "SettingsError",
    "Stats",
    "Task",
    "TaskSpec",
    "Trace",
    "Tracking",
    "controllers",
    "evaluate",
    "export_agent",
    "list_controllers",
    "make_controller",
    "read_gains",
    "read_sites",
    "read_trace",
    "register_controller",
    "register_task",
    "save_channel",
    "track",
    "wrappers",
]

# numba, pydantic and the rest take most of a second to load, so each name waits for its first use.
_HOMES = {
    "env": ("RanEnv",),
    "experiments.evaluation": ("Evaluation", "evaluate"),
    "experiments.tracking": ("Tracking", "track"),
    "learning.export": ("export_agent",),
    "policy": ("Controller", "Stats"),
    "readers.gains": ("read_gains",),
    "readers.sites": ("read_sites",),
    "readers.trace": ("Trace",),
    "readers.traces": ("read_trace",),
    "recording": ("save_channel",),
    "registry": ("list_controllers", "make_controller", "register_controller", "register_task"),
    "scenario": ("Scenario",),
    "settings": ("SettingsError",),
    "tasks": ("TaskSpec",),
    "tasks.own": ("NetworkState", "Task"),
}
_ENV_IDS = ("Multicell-v0", "CompPower-v0", "SectorPower-v0", "Uplink-v0", "Beamforming-v0")


def _load(name: str) -> Any:
    """A public name, or a module of the package."""
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"ranenv.{module}"), name)
            return globals()[name]
    if name.isidentifier() and not name.startswith("_") and util.find_spec(f"ranenv.{name}"):
        return importlib.import_module(f"ranenv.{name}")
    raise AttributeError(f"module 'ranenv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker should still report a misspelt name
    __getattr__ = _load

for _env_id in _ENV_IDS:
    register_id(f"ranenv/{_env_id}", task=_env_id.partition("-")[0])
