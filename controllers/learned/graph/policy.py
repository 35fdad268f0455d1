"""A controller that plays through the graph agent's problems."""

from typing import Any

from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Observation
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec

from ...common.forecasting import ForecastingController
from .agent import PLAYERS
from .player import Solver
from .proposals import BestProposal

MAX_PATTERNS = 16
"""How many different patterns a step of Multicell has at most."""


class GraphOptions(Settings):
    """How much work a graph agent does in a step."""

    proposals: int = Field(ge=1, le=4096, description="How often it runs on each channel.")


class GraphPolicy(ForecastingController):
    """Has `solver` decide a step's problems. `stats` counts its runs as `iterations`.

    With one proposal, it runs once on each channel: on a flat one, all subbands get one pattern.
    Training may ask for more `patterns` than that, which are then not judged.
    """

    def __init__(
        self,
        task: TaskSpec,
        solver: Solver,
        forecast: bool = False,
        proposals: int = 1,
        patterns: int = 1,
    ) -> None:
        super().__init__(task)
        if proposals > 1 or "block_gain" in task.observation_space.spaces:
            patterns = MAX_PATTERNS
        self.player = player = PLAYERS[task.name](task, solver, patterns)
        self.controls = player.controls
        self._proposals = proposals
        if proposals > 1:
            sharing = player.problems // player.graphs
            player.solver = BestProposal(solver, proposals, task.num_users, sharing)
        self._set_forecast(forecast)

    def act(self, obs: Observation) -> Any:
        """The action for the environment's own `obs`, in the task's action space."""
        return self.act_on_checked(self._checked_observation(obs))

    def act_on_checked(self, obs: Observation) -> Any:
        """`act`, for a caller that has checked `obs` itself."""
        player, judges = self.player, self._proposals > 1
        runs = player.graphs * self._proposals if judges else player.problems
        self.stats = Stats(iterations=runs)
        return player.play(obs)

    def _remark_on_figures(self) -> str | None:
        return self.remark(self._forecasts)

    def remark(self, names_forecast: bool) -> str | None:
        """Such as "best of 12, on a forecast"."""
        remarks = []
        if self._proposals > 1:
            where = " on each block" if self.player.graphs > 1 else ""
            remarks.append(f"best of {self._proposals}{where}")
        if names_forecast:
            remarks.append("on a forecast")
        return ", ".join(remarks) or None
