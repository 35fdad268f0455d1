"""How agents see each built-in task. Trained agents depend on every number in this package.

A task's views stand in the module that is named like its folder in `ranenv.tasks`. That module ends
with `VIEWS = TaskViews(...)`, and nothing else needs to know of it.
"""

import importlib

from ranenv.support.ids import BUILT_IN_TASKS, built_in_name
from ranenv.support.settings import unknown_name
from ranenv.tasks import TaskSpec
from ranenv.tasks.own import require_built_in

from .base import VERSIONS, AgentView, TaskViews, View, ViewOptions

__all__ = ["BUILT_IN_VIEWS", "VERSIONS", "AgentView", "View", "make_agent_view", "make_flat_view"]

BUILT_IN_VIEWS: dict[str, TaskViews] = {
    built_in_name(env_id): importlib.import_module(f"{__name__}.{folder}").VIEWS
    for env_id, folder in BUILT_IN_TASKS.items()
}
"""By the task's name."""


def make_flat_view(task: TaskSpec, view_version: int = 1, levels: int | None = None) -> View:
    """The task as `ForLearning` shows it."""
    require_built_in(task, "a flat view", "use its own spaces, or Gymnasium's FlattenObservation")
    return make_agent_view(task, "flat", view_version, levels)


def make_agent_view(
    task: TaskSpec, view: str = "per-agent", view_version: int = 1, levels: int | None = None
) -> View:
    """The task's agents, or under "flat" the one agent that `ForLearning` has."""
    require_built_in(task, "views for agents", "train on its own spaces")
    view_types = {each.name: each for each in BUILT_IN_VIEWS[task.name]}
    if view not in view_types:
        raise unknown_name("view", view, view_types)
    return view_types[view](task, ViewOptions(view_version=view_version, levels=levels))
