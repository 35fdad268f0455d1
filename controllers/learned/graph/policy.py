"""A controller that plays through the graph agent's problems."""

from typing import Any

from ranenv.controller import Stats
from ranenv.support.arrays import Observation
from ranenv.tasks import TaskSpec

from ...common.forecasting import ForecastingController
from .agent import PLAYERS
from .player import Solver

DEFAULT_PATTERNS = 16


class GraphPolicy(ForecastingController):
    """Has `solver` decide each of a step's problems. `stats` counts them as `iterations`."""

    def __init__(
        self, task: TaskSpec, solver: Solver, forecast: bool, patterns: int = DEFAULT_PATTERNS
    ) -> None:
        super().__init__(task)
        self.player = PLAYERS[task.name](task, solver, patterns)
        self.controls = self.player.controls
        self._set_forecast(forecast)

    def act(self, obs: Observation) -> Any:
        """The action for the environment's own `obs`, in the task's action space."""
        self.stats = Stats(iterations=self.player.runs)
        return self.player.play(self._checked_observation(obs))
