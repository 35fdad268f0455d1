"""A controller that plays through the graph agent's problems."""

from typing import Any

from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Observation
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec, task_type_of

from ...common.forecasting import ForecastingController
from .agent import PLAYERS
from .player import Solver
from .proposals import BestProposal


class GraphOptions(Settings):
    """How much work a graph agent does in a step."""

    patterns: int = Field(
        default=16, ge=1, le=4096, description="The most patterns in a step of Multicell."
    )
    proposals: int = Field(
        default=1, ge=1, le=4096, description="How many proposals are judged for each decision."
    )


class GraphPolicy(ForecastingController):
    """Has `solver` decide each of a step's problems. `stats` counts its runs as `iterations`."""

    def __init__(
        self, task: TaskSpec, solver: Solver, forecast: bool = False, **options: int
    ) -> None:
        super().__init__(task)
        self.options = GraphOptions(**options)
        player_type, proposals = PLAYERS[task.name], self.options.proposals
        self.controls = player_type.controls
        if proposals > 1:
            solver = BestProposal(solver, proposals, task.num_users)
            # So that no table shows the agent's result without this number.
            self.controls = f"{self.controls or task_type_of(task).controls} (best of {proposals})"
        self.player = player_type(task, solver, self.options.patterns)
        self._set_forecast(forecast)

    def act(self, obs: Observation) -> Any:
        """The action for the environment's own `obs`, in the task's action space."""
        self.stats = Stats(iterations=self.player.runs * self.options.proposals)
        return self.player.play(self._checked_observation(obs))
