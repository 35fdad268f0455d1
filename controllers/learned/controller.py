"""The controller `learned`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import SettingsError
from ranenv.tasks import BatchTask, TaskSpec
from ranenv.tasks.own import own_task_type

from ..common.base import checked_spec
from ..common.forecasting import ForecastingController
from .agent import Agent
from .catalogue import (
    AnyAgent,
    has_shipped_agent,
    load_agent,
    shipped_path,
    view_agent_path,
    warn_outside_training,
)
from .graph.agent import PLAYERS, GraphAgent
from .graph.policy import GraphOptions, GraphPolicy
from .view_policy import ViewPolicy, fitting_view


class Learned(ForecastingController):
    """A trained agent: the one in a file, or else the one that ranenv ships for the scenario.

    This is `learned`, which plays every built-in task. `make_controller` also builds it when it is
    given the path of an agent file in place of a name. `ranenv train` and `ranenv.export_agent`
    write such files. The agent is a small neural network that runs without torch, calls no
    controller, and plays a network of any size unless it was trained through `ForLearning`.

    On Multicell and Links the shipped agents are graph networks. Links has a second one for several
    subbands, and Multicell for link adaptation under stale knowledge. On the other tasks they are
    one policy that all agents of `ranenv.wrappers.parallel_env` share. A shipped agent warns under
    a utility, a load, a delay or a model of rates that it was not trained on: train your own before
    you conclude anything about learning there.

    A graph agent that was trained under stale knowledge looks at a forecast from the past
    observations, unless it is given `forecast=False`. Tables say so, and give its `proposals`.

    The action lies in the task's action space. In `stats`, `iterations` counts the runs of the
    network. `messages` and `converged` are NaN, since the messages that the features need depend
    on the deployment.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        file: the path of an agent file, or None for the shipped agent.
        proposals: how often a graph agent runs in a step, on slightly different weights. Each
            subband gets the proposal that is best on the observed channel. Where Multicell fades by
            block, it runs this often on each block. With None it is 12 for the shipped agents of
            Multicell, 8 for those of Links, and 1 for a file, so that nothing is judged.

    Attributes:
        agent: the neural network. Its `description` says how it was trained.

    Raises:
        SettingsError: if the file cannot be read, or is for another task, or was trained through
            `ForLearning` on a network of another size.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Uplink", num_aps=2, num_users=20)
        >>> policy = ranenv.controllers.Learned(env.task_spec)
        >>> policy.act(env.reset(seed=0)[0]) in env.action_space
        True
        >>> policy.agent.description.view
        'per-agent'
    """

    agent: AnyAgent
    _policy: ViewPolicy | GraphPolicy
    _kernels_read_memory = True

    def __init__(
        self,
        task: TaskSpec,
        /,
        file: str | Path | None = None,
        *,
        forecast: bool | None = None,
        proposals: int | None = None,
    ) -> None:
        super().__init__(checked_spec(task))
        if not isinstance(file, str | Path | None):
            raise SettingsError(f"file: should be a path, not {file!r}")
        self._is_shipped = file is None
        if proposals is not None:
            proposals = GraphOptions(proposals=proposals).proposals
        self._take(shipped_path(task) if file is None else Path(file).expanduser(), proposals)
        agent = self.agent
        expects_forecast = (
            isinstance(agent, GraphAgent) and agent.description.forecasts and task.delay_steps > 0
        )
        self._forecasts_unasked = expects_forecast and forecast is None
        self._set_forecast(expects_forecast if forecast is None else forecast)
        if expects_forecast and not self._forecasts:
            warnings.warn(
                "forecast: this agent was trained on forecasts, so it may do badly without one",
                stacklevel=2,
            )
        if self._is_shipped:
            warn_outside_training(agent, task)

    def initial_memory(self) -> dict[str, Array]:
        """What the agent keeps of the last steps, as it is before the first one."""
        return self._policy.initial_memory()

    def act(self, obs: Observation) -> Any:
        """The agent's action for the environment's own `obs`, in the task's action space."""
        policy = self._policy
        policy.memory = self.memory
        action = policy.act_on_checked(self._checked_observation(obs))
        self.memory, self.stats = policy.memory, policy.stats
        return action

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Continue from an earlier `state_dict`.

        Up to ranenv 0.2.0, Multicell's shipped agent played the per-agent view. A state of that
        agent's brings it back, so that the run goes on as it would have.

        Args:
            state: what `state_dict` returned. Its arrays may have become lists, as in JSON.

        Raises:
            ValueError: if it is damaged, or its arrays have other names or shapes than `memory`.
        """
        present = dict(vars(self))
        former = view_agent_path(self.task.name)
        memory = state.get("memory") if isinstance(state, Mapping) else None
        has_memory = isinstance(memory, Mapping) and len(memory) > 0
        if has_memory and self._is_shipped and not self.initial_memory() and former.exists():
            self._take(former)
            del self.options  # they were the graph agent's
        try:
            super().load_state_dict(state)
        except ValueError:
            vars(self).update(present)
            raise

    def _remark_on_figures(self) -> str | None:
        policy = self._policy
        return policy.remark(self._forecasts_unasked) if isinstance(policy, GraphPolicy) else None

    @classmethod
    def _lack_on(cls, task_type: type[BatchTask]) -> str | None:
        if own_task_type(task_type.options_type):
            return "ranenv ships agents only for its built-in tasks"
        return None if has_shipped_agent(task_type.name) else "ranenv ships no agent for it"

    def _take(self, path: Path, proposals: int | None = None) -> None:
        """Play the agent in a file."""
        agent, task = load_agent(path), self.task
        if (its_task := agent.description.task) != task.name:
            raise SettingsError(f"{path}: was trained on {its_task}, so it cannot play {task.name}")
        self.agent = agent
        if isinstance(agent, Agent):
            view = fitting_view(agent, task, path)
            self._policy, controls = ViewPolicy(view, agent), view.controls
            if proposals is not None:
                warnings.warn(
                    "proposals: has no effect, because this is no graph agent", stacklevel=3
                )
        else:
            usual = PLAYERS[task.name].shipped_proposals if self._is_shipped else 1
            self.options = GraphOptions(proposals=proposals or usual)
            self._policy = GraphPolicy(task, agent, proposals=self.options.proposals)
            controls = self._policy.controls
        self.controls = controls or self.controls
