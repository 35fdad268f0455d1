"""Tasks: what a policy sees and controls, and how its action becomes rates."""

from ranenv.tasks.base import Task, TaskSpec
from ranenv.tasks.beamforming import Beamforming
from ranenv.tasks.comp_power import CompPower
from ranenv.tasks.multicell import Multicell
from ranenv.tasks.sector_power import SectorPower
from ranenv.tasks.uplink import Uplink

_TASKS: tuple[type[Task], ...] = (Multicell, CompPower, SectorPower, Uplink, Beamforming)
TASKS = {task.name: task for task in _TASKS}
"""By name. `register_task` adds users' tasks, each under its whole id."""

__all__ = ["TASKS", "Task", "TaskSpec"]
