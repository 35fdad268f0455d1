"""Controllers that play a trained policy through a view."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import BatchTask, TaskSpec
from ranenv.tasks.own import own_task_type
from ranenv.wrappers.views import VERSIONS, View, make_agent_view

from ..common.base import checked_spec
from ..common.forecasting import ForecastingController
from .agent import SUFFIX, Agent

SHIPPED = Path(__file__).parent / "shipped"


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
        obs = self._checked_observation(obs)
        task_action, self.memory = self._view.play(self._policy, obs, self.memory)
        self.stats = Stats(iterations=1)
        return task_action


class Learned(ViewPolicy):
    """A trained agent: the one in a file, or else the one that ranenv ships for the task.

    This is `learned`, which plays every built-in task. `make_controller` also builds it when it is
    given the path of an agent file in place of a name. `ranenv train` and `ranenv.export_agent`
    write such files. The agent is a small neural network that runs on NumPy, without torch.

    A shipped agent is one policy that all agents of `ranenv.wrappers.parallel_env` share, so it
    plays a network of any size. It was trained on one scenario and one utility, and may do badly on
    others: train your own before you conclude anything about learning there.

    The action lies in the task's action space. `stats` holds 1 for `iterations`. Its `messages` and
    `converged` are NaN, since the messages that the features need depend on the deployment.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        file: the path of an agent file, or None for the shipped agent.

    Attributes:
        agent: the neural network. Its `description` says how it was trained.

    Raises:
        SettingsError: if the file cannot be read, or is for another task, or was trained through
            `ForLearning` on a network of another size.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Uplink", num_aps=2, num_users=3)
        >>> policy = ranenv.controllers.Learned(env.task_spec)
        >>> policy.act(env.reset(seed=0)[0]) in env.action_space
        True
        >>> policy.agent.description.view
        'per-agent'
    """

    def __init__(
        self, task: TaskSpec, /, file: str | Path | None = None, *, forecast: bool = False
    ) -> None:
        checked_spec(task)
        if not isinstance(file, str | Path | None):
            raise SettingsError(f"file: should be a path, not {file!r}")
        path = _shipped_path(task.name) if file is None else Path(file).expanduser()
        self.agent = Agent.load(path)
        super().__init__(_fitting_view(self.agent, task, path), self.agent)
        self._set_forecast(forecast)
        if self._view.controls is not None:
            self.controls = self._view.controls

    @classmethod
    def _lack_on(cls, task_type: type[BatchTask]) -> str | None:
        if own_task_type(task_type.options_type):
            return "ranenv ships agents only for its built-in tasks"
        return None if _shipped_path(task_type.name).exists() else "ranenv ships no agent for it"


def _shipped_path(task_name: str) -> Path:
    return SHIPPED / f"{task_name}{SUFFIX}"


def _fitting_view(agent: Agent, task: TaskSpec, path: Path) -> View:
    """The view of `task` that `agent` was trained on. `path` is only for messages."""
    about = agent.description
    if about.task != task.name:
        raise SettingsError(f"{path}: was trained on {about.task}, so it cannot play {task.name}")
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
