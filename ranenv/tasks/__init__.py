"""Tasks: what a policy sees and controls, and how its action becomes rates."""

from ranenv.tasks.base import Task, TaskSpec
from ranenv.tasks.comp_power import CompPower

TASKS: dict[str, type[Task]] = {task.name: task for task in (CompPower,)}

__all__ = ["TASKS", "Task", "TaskSpec"]
