"""A controller that plays a trained policy through a view."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import TaskSpec
from ranenv.wrappers.views import VERSIONS, View, make_agent_view

from ..common.forecasting import ForecastingController
from .agent import Agent


class ViewPolicy(ForecastingController):
    """Gives every agent of a view the same `policy`, from (n, F) features to (n, D) actions.

    Features draw on other stations' measurements in ways that depend on the deployment, so
    `messages` is not reported.
    """

    _kernels_read_memory = True

    def __init__(self, view: View, policy: Callable[[Array], Array]) -> None:
        super().__init__(view.task)
        self._view = view
        self._policy = policy

    def initial_memory(self) -> dict[str, Array]:
        """What the view keeps of the last action, as it is before the first one."""
        return self._view.initial_memory()

    def act(self, obs: Observation) -> Any:
        """The policy's action for the environment's own `obs`, in the task's action space."""
        return self.act_on_checked(self._checked_observation(obs))

    def act_on_checked(self, obs: Observation) -> Any:
        """`act`, for a caller that has checked `obs` itself."""
        task_action, self.memory = self._view.play(self._policy, obs, self.memory)
        self.stats = Stats(iterations=1)
        return task_action


def fitting_view(agent: Agent, task: TaskSpec, path: Path) -> View:
    """The view of `task` that `agent` was trained on. `path` is only for messages."""
    about = agent.description
    if about.view_version not in VERSIONS:
        raise SettingsError(
            f"{path}: was trained on version {about.view_version} of the view, "
            f"but this ranenv has versions up to {VERSIONS[-1]}"
        )
    view = make_agent_view(task, about.view, about.view_version, about.levels)
    if agent.sizes != (view.num_features, view.num_outputs):
        num_features, num_actions = agent.sizes
        is_flat = about.view == "flat"
        hint = "; a flat agent fits only the size that it was trained on" if is_flat else ""
        raise SettingsError(
            f"{path}: has {num_features} features and {num_actions} actions, but this network "
            f"needs {view.num_features} and {view.num_outputs}{hint}"
        )
    return view
