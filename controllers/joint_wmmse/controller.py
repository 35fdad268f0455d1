"""The controller `joint-wmmse`."""

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands

from ..common.base import BuiltInController
from ..common.candidates import Candidates
from ..common.options import Iterations, Tolerance
from ..common.tracking import TrackingPlan
from .algorithm import Subband, improve


class JointWmmseOptions(Settings):
    """The options of `joint-wmmse`."""

    iterations: Iterations = Field(
        default=5,
        description="The most rounds from each start of a subband. In a round, every AP chooses "
        "its user, and WMMSE then sets the powers.",
    )
    warm_start: bool = Field(
        default=True,
        description="Whether a subband is also tried from the users and powers that it had in the "
        "last step.",
    )
    sweeps: int = Field(
        default=2, ge=1, le=10**6, description="How often a step goes through all the subbands."
    )
    power_iterations: Iterations = Field(
        default=10, description="The most iterations of WMMSE in each round."
    )
    tolerance: Tolerance = Field(
        default=1e-3,
        description="A subband is done when a round raises its worth by less than this share.",
    )
    neighbours: int = Field(
        default=3, ge=1, le=64, description="How many of a user's strongest APs may serve it."
    )


class JointWmmse(BuiltInController):
    """WMMSE that also chooses whom each access point (AP) serves.

    This is `joint-wmmse`, which plays Multicell. `wmmse` keeps the schedule of `equal-power`, and
    so is weaker than the method need be. Here, WMMSE's iterations alternate with a choice of users,
    in which each AP weighs what a user would gain against WMMSE's price for the interference. Any
    of a user's strongest APs may serve it. Subbands are equal, no density exceeds 1, and APs do not
    send jointly.

    For L subbands and A APs, the action has `spectrum` (L,), `pairing` (L, A) and `power` (L, A).
    In `stats`, `iterations` is the most rounds that a subband used, and `converged` says that all
    met the tolerance in the last sweep. `messages` counts a price from each served user to each
    other AP, for each choice of users and each iteration of WMMSE.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        **options: those listed below.

    Raises:
        SettingsError: if the task is not Multicell, or an option is unknown or out of range.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Multicell", num_aps=3, num_users=5, subbands=2)
        >>> policy = ranenv.controllers.JointWmmse(env.task_spec)
        >>> policy.act(env.reset(seed=0)[0])["pairing"].shape
        (2, 3)
    """

    message_kind = "exchange"
    tasks = ("Multicell",)
    controls = "power, pairing"
    options_type = JointWmmseOptions
    options: JointWmmseOptions
    _tracking = TrackingPlan(budgets=(1, 2, 3, 10), first_iterations=50, reference_iterations=50)

    def initial_memory(self) -> dict[str, Array]:
        """The last step's (L, A) `pairing` and `power`. At first that is silence."""
        grid = (options_of(self.task).subbands, self.task.num_aps)
        return {"pairing": np.full(grid, -1, np.int64), "power": np.zeros(grid)}

    def act(self, obs: Observation) -> dict[str, Array]:
        """The pairing and the powers for `obs`. It renews `stats`."""
        obs = self._checked_observation(obs)
        options, even_density = self.options, options_of(self.task).even_density
        cells = Cells.from_observation(self.task, obs)
        candidates = Candidates.from_observation(
            self.task, obs, cells.objective, options.neighbours
        )
        widths = equal_subbands(self.task)
        gain = even_density * cells.blocks

        pairing = cells.schedule(widths)
        power = 1.0 * (pairing >= 0)
        rates = np.zeros((len(widths), self.task.num_users))  # from each subband
        subbands, aps = np.nonzero(pairing >= 0)
        users = pairing[subbands, aps]
        rates[subbands, users] = widths[0] * cells.block_efficiency[subbands % len(gain), users]

        last_pairing, last_power = self._last_patterns(candidates)
        effort = options.iterations, options.power_iterations, options.tolerance
        self.stats = Stats(iterations=0, messages=0)
        for sweep in range(options.sweeps):
            self.stats.converged = True
            total = rates.sum(axis=0)
            if self.task.utility.name == "max_min":
                cells.objective.raise_level(total)
            for index, width in enumerate(widths):
                elsewhere = np.maximum(total - rates[index], 0)
                block = gain[index % len(gain)]
                subband = Subband(block, width, *cells.curve, cells.objective, elsewhere)
                starts = [(pairing[index].copy(), power[index].copy())]
                if sweep == 0 and last_power[index].any():
                    starts.append((last_pairing[index], last_power[index]))
                best = self._best_pattern(subband, candidates, effort, starts)
                pairing[index], power[index], rates[index] = best
                total = elsewhere + rates[index]
        self.memory = {"pairing": pairing, "power": power}
        return as_action(widths, pairing, even_density * power)

    def _last_patterns(self, candidates: Candidates) -> tuple[Array, Array]:
        """The remembered (L, A) pairing and power, without links that are no longer candidates."""
        memory = self.memory if self.options.warm_start else self.initial_memory()
        return candidates.kept(memory["pairing"], memory["power"])

    def _best_pattern(
        self,
        subband: Subband,
        candidates: Candidates,
        effort: tuple[int, int, float],
        starts: list[tuple[Array, Array]],
    ) -> tuple[Array, Array, Array]:
        """The (A,) pairing and power and the (U,) rates that the best of the `starts` leads to."""
        results = []
        for pairing, power in starts:
            rate = np.empty(self.task.num_users)
            value, rounds, messages, converged = improve(
                subband, candidates.users, candidates.counts, *effort, pairing, power, rate
            )
            self.stats.iterations = max(self.stats.iterations, rounds)
            self.stats.messages += messages
            self.stats.converged &= converged
            results.append((value, (pairing, power, rate)))
        return max(results, key=lambda result: result[0])[1]
