"""Gymnasium environments for multicell radio networks, with published algorithms as baselines."""

import pkgutil

# In a checkout, `controllers` and `wrappers` lie beside this folder, not in it. This finds the
# installed ones when Python runs from the checkout's root.
__path__ = pkgutil.extend_path(__path__, __name__)

from importlib import metadata

from ranenv import controllers, wrappers
from ranenv.env import RanEnv, register_environments
from ranenv.experiments.evaluation import Evaluation, evaluate
from ranenv.experiments.tracking import Tracking, track
from ranenv.learning.export import export_agent
from ranenv.policy import Controller, Stats
from ranenv.readers.gains import read_gains
from ranenv.readers.sites import read_sites
from ranenv.readers.trace import Trace
from ranenv.readers.traces import read_trace
from ranenv.recording import save_channel
from ranenv.registry import list_controllers, make_controller, register_controller, register_task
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

register_environments()
