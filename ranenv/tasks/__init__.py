"""Tasks: what a policy sees and controls, and how its action becomes rates."""

from ranenv.tasks.base import Task, TaskSpec
from ranenv.tasks.comp_power import CompPower
from ranenv.tasks.sector_power import SectorPower

_TASKS: tuple[type[Task], ...] = (
    SectorPower,
    CompPower,
)
TASKS = {task.name: task for task in _TASKS}

__all__ = ["TASKS", "Task", "TaskSpec"]
