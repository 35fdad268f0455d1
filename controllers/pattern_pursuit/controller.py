"""The controller `pattern-pursuit`."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.multicell.objective import LINEAR
from ranenv.tasks.multicell.options import MAX_DENSITY, options_of
from ranenv.tasks.multicell.planning import gain_by_block
from ranenv.tasks.multicell.scheduling import Cells, as_action

from ..common.base import BuiltInController
from ..common.tracking import Start, TrackingPlan
from . import local_search, matching
from .band import Band
from .budget import spend_budgets
from .pool import Pool, scaled_gradient
from .problem import Problem
from .rates import placed_rates
from .starts import random_start
from .widths import max_min_widths, pad_subbands, patterns_needed, shift_widths

_INNER_STEPS = {"matching": matching.climb, "local-search": local_search.climb}
_COLD_ITERATIONS = 96
_SMALL_NETWORK_APS = 32  # up to here, a warm step can afford two iterations
_LEAST_RISE = 1e-4  # the share by which a pattern must beat the pool, to count as new
_FAILURES_TO_STOP = 2  # one search from the pool's best pattern, and one from silence
_FINAL_TOLERANCE = 1e-9
_PATTERN_KEYS = ("widths", "pairing", "power")
_SCALARS_PER_ORDER = 3  # an AP is told each subband's width, user and power


class PatternPursuitOptions(Settings):
    """The options of `pattern-pursuit`."""

    iterations: int | None = Field(
        default=None,
        ge=0,
        le=10**6,
        description="The most searches for a new pattern in each step, the first step included. "
        f"With None, a cold start gets {_COLD_ITERATIONS}. A warm step then gets 2, or 1 on "
        f"networks of over {_SMALL_NETWORK_APS} APs.",
    )
    sweeps: int | None = Field(
        default=None,
        ge=0,
        le=10**6,
        description="How often the patterns that are kept are refined by local search on the "
        "utility itself. None means the square root of the step's limit on iterations, rounded up.",
    )
    warm_start: bool = Field(
        default=True,
        description="Whether each step starts from the last step's patterns. Otherwise it starts "
        "from those of `equal-power`.",
    )
    inner_step: Literal["matching", "local-search"] = Field(
        default="matching",
        description='How a new pattern is searched for. "matching" is the paper\'s Algorithm 1, '
        'corrected so that it forms new pairs. "local-search" improves one AP at a time.',
    )
    power_control: bool = Field(
        default=True,
        description="Whether powers are optimised. Otherwise, on each subband an AP is either "
        "silent or sends at the highest density that it could keep up over the whole band.",
    )
    pairs: bool = Field(
        default=True,
        description="Whether two APs may serve one user together, where the scenario's "
        "`cooperation` allows it. Larger clusters are never formed.",
    )
    neighbours: int = Field(
        default=4,
        ge=1,
        le=64,
        description="How many of a user's strongest APs may serve it. This is the paper's B.",
    )


class PatternPursuit(BuiltInController):
    """Central choice of the subbands' widths, and of users, powers and pairs of APs on each.

    This is `pattern-pursuit`, which plays Multicell. It is Algorithm 2 of Jing Li and Dongning
    Guo, "A Resource Allocation and Coordinated Transmission Scheme for Large Cellular Networks".

    A pattern says, for one subband, whom each access point (AP) serves and at what power. Each
    iteration searches for the pattern that the utility's gradient values most, adds it to a pool,
    and shares the band anew among the pool's patterns. ranenv adds a warm start, keeps and refines
    only as many patterns as the action has subbands, and spends the power that silent subbands
    have saved.

    For L subbands and A APs, the action has `spectrum` (L,), `pairing` (L, A) and `power` (L, A).
    In `stats`, `iterations` counts the searches, and `converged` says that the last one found no
    pattern that helps. `messages` counts the gains and weights that go to a central unit, and the
    widths, users and powers that come back.

    Args:
        task: `env.unwrapped.task_spec`, for the environment that it is to play.
        **options: those listed below.

    Raises:
        SettingsError: if the task is not Multicell, or an option is unknown or out of range.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("Multicell", num_aps=3, num_users=5, subbands=2)
        >>> policy = ranenv.controllers.PatternPursuit(env.task_spec, iterations=4)
        >>> action = policy.act(env.reset(seed=0)[0])
        >>> action["spectrum"].shape, action["pairing"].shape
        ((2,), (2, 3))
        >>> policy.stats.iterations <= 4
        True
    """

    tasks = ("Multicell",)
    options_type = PatternPursuitOptions
    options: PatternPursuitOptions
    _tracking = TrackingPlan(
        starts={"random": Start(memory=random_start)},
        first_iterations=150,
        reference_starts=("warm", "cold"),
    )

    def __init__(self, task: TaskSpec, /, **options: Any) -> None:
        super().__init__(task, **options)
        self._radio = options_of(task)
        self._has_blocks = "block_gain" in task.observation_space.spaces
        self._num_patterns = self._radio.subbands
        if not self._has_blocks:
            self._num_patterns = patterns_needed(self._radio.subbands, task.num_users)
        controlled = []
        if self.options.power_control:
            controlled.append("power")
        if self.options.neighbours > 1 and self._radio.association == "free":
            controlled.append("pairing")
        self.controls = ", ".join([*controlled, "spectrum"])

    def initial_memory(self) -> dict[str, Array]:
        """No patterns yet: (L,) `widths` of zero, and silence in (L, A) `pairing` and `power`.

        `searches` counts the searches so far, so that their starts alternate across steps too.
        """
        subbands, aps = self._radio.subbands, self.task.num_aps
        return {
            "widths": np.zeros(subbands),
            "pairing": np.full((subbands, aps), -1, np.int64),
            "power": np.zeros((subbands, aps)),
            "searches": np.zeros((), np.int64),
        }

    def act(self, obs: Observation) -> dict[str, Array]:
        """The widths, pairing and powers for `obs`, by Algorithm 2. It renews `stats`."""
        self.check_observation(obs)
        options = self.options
        if not options.warm_start:
            self.memory = self.initial_memory()
        problem = Problem.from_observation(
            self.task, obs, options.neighbours, options.power_control, options.pairs
        )
        widths, pairing, power = self._starting_patterns(obs, problem)
        plan: Pool | Band
        if len(problem.blocks) == 1:
            workspace, rules = problem.prepare(problem.blocks[0])
            plan = Pool(workspace, rules, problem.objective, widths, pairing, power)
            iterations, converged = self._pursue(plan)
        else:
            plan = Band(problem, pairing, power)
            iterations, converged = self._pursue_by_block(plan)
        self._remember(plan, iterations)
        self.stats = Stats(iterations, self._count_messages(obs, problem), converged=converged)
        return self._action(plan, problem, obs)

    def _pursue(self, pool: Pool) -> tuple[int, bool]:
        """Algorithm 2. Returns the number of searches, and whether the last one found nothing."""
        max_iterations, sweeps = self._effort()
        inner_step = _INNER_STEPS[self.options.inner_step]

        # The paper prints Algorithm 2's four steps without numbers. These follow its order.
        # Step 1: start the set P from a feasible solution, whose rates are r_0.
        self._solve_widths(pool)

        iterations = failures = 0
        while iterations < max_iterations and failures < _FAILURES_TO_STOP:  # "until convergence"
            # Step 2: Algorithm 1 solves (P7) for the objective <∇U(r_t), r>, giving p_{t+1}.
            # Added by ranenv: every other search starts from silence, and so finds other optima.
            rate = pool.rate
            gradient = scaled_gradient(pool.objective, rate)
            from_silence = bool((self.memory["searches"] + iterations) % 2)
            found = pool.search(inner_step, gradient, from_silence)

            # Step 3: if p_{t+1} is new, add it to P. Changed by ranenv: a pattern is new if it
            # beats r_t on that objective, and otherwise no arbitrary one is added in its place.
            if found.weighted_sum_rate <= (1 + _LEAST_RISE) * (rate @ gradient):
                failures += 1
            else:
                failures = 0
                pool.add(found)

            # Step 4: solve (P2) for the widths β of the patterns in P.
            self._solve_widths(pool)
            iterations += 1

        # The paper ends here. The rest is added by ranenv, whose action has a fixed size.
        self._fit_to_subbands(pool, sweeps)
        return iterations, failures > 0

    def _pursue_by_block(self, band: Band) -> tuple[int, bool]:
        """The same where blocks differ. They take turns, and a pattern must win a block's place."""
        max_iterations, sweeps = self._effort()
        inner_step = _INNER_STEPS[self.options.inner_step]
        blocks = len(band.widths)
        iterations = failures = 0
        self._follow_least_rate(band)
        while iterations < max_iterations and failures < _FAILURES_TO_STOP * blocks:
            turn, block = divmod(int(self.memory["searches"]) + iterations, blocks)
            has_won = band.search(block, inner_step, from_silence=bool((turn + block) % 2))
            failures = 0 if has_won else failures + 1
            self._follow_least_rate(band)
            iterations += 1
        for _ in range(sweeps):
            band.refine()
            self._follow_least_rate(band)
        return iterations, failures > 0

    def _effort(self) -> tuple[int, int]:
        """This step's limit on iterations, and its sweeps."""
        iterations, sweeps = self.options.iterations, self.options.sweeps
        if iterations is None:
            warm_iterations = 2 if self.task.num_aps <= _SMALL_NETWORK_APS else 1
            iterations = warm_iterations if self.memory["widths"].any() else _COLD_ITERATIONS
        if sweeps is None:
            sweeps = math.ceil(math.sqrt(iterations))
        return iterations, sweeps

    def _starting_patterns(self, obs: Observation, problem: Problem) -> tuple[Array, Array, Array]:
        """Full reuse, as the paper suggests; or ranenv's warm start, the last step's patterns.

        Returns (n,) widths, and (n, A) pairing and power.
        """
        count = self._num_patterns
        if self.memory["widths"].any():
            # A stored state or a random start may use more subbands than are needed.
            kept = np.sort(np.argsort(-self.memory["widths"], kind="stable")[:count])
            widths, pairing, power = (self.memory[key][kept] for key in _PATTERN_KEYS)
            if count < self._radio.subbands:
                widths /= widths.sum()
        else:
            widths = np.full(count, 1 / count)
            pairing = Cells.from_observation(self.task, obs).schedule(widths)
            power = np.ones(pairing.shape)
        power *= (pairing >= 0) & (users_to_serve(self.task, obs)[pairing] > 0)
        if problem.serving is not None:
            power *= problem.serving[pairing] == np.arange(self.task.num_aps)
        return widths, pairing, power

    def _solve_widths(self, pool: Pool) -> None:
        """(P2)."""
        pool.solve_widths()
        self._follow_least_rate(pool)

    def _follow_least_rate(self, plan: Pool | Band) -> None:
        """Under `max_min`, the objective that stands in for it follows the new rates."""
        if self.task.utility.name == "max_min":
            plan.objective.raise_level(plan.rate)

    def _fit_to_subbands(self, pool: Pool, sweeps: int) -> None:
        """Leave one pattern for each subband in use: the widest, refined to make up for others."""
        subbands = self._num_patterns
        pool.keep_widest(subbands)
        for _ in range(sweeps):
            # Under a linear utility, the two halves of a pattern would stay alike.
            if pool.objective.kind != LINEAR:
                pool.split_widest_until(subbands)
            pool.refine()
            self._solve_widths(pool)
            pool.keep_widest(subbands)
        pool.solve_widths(_FINAL_TOLERANCE)
        pool.split_widest_until(subbands)

    def _remember(self, plan: Pool | Band, searches: int) -> None:
        patterns = pad_subbands(self._radio.subbands, plan.widths, plan.pairing, plan.power)
        searches_so_far = np.array(self.memory["searches"] + searches)
        self.memory = dict(zip(_PATTERN_KEYS, patterns, strict=True), searches=searches_so_far)

    def _count_messages(self, obs: Observation, problem: Problem) -> int:
        """The gains and weight of each user to serve go to the centre. Each AP gets its orders."""
        aps = self.task.num_aps
        users = int(np.count_nonzero(users_to_serve(self.task, obs)))
        reports = (len(problem.blocks) * aps + 1) * users
        return reports + _SCALARS_PER_ORDER * self._num_patterns * aps

    def _action(self, plan: Pool | Band, problem: Problem, obs: Observation) -> dict[str, Array]:
        """The plan as an action, after a last improvement that the next step does not inherit."""
        radio, objective, coherent = self._radio, problem.objective, problem.coherent
        widths, pairing = plan.widths, plan.pairing
        density = radio.even_density * plan.power
        gains = gain_by_block(self.task, obs).astype(np.float64, order="C")
        peak = radio.peak_density or MAX_DENSITY
        max_min = self.task.utility.name == "max_min"
        if self.options.power_control and peak > 1 and not max_min:
            spend_budgets(
                gains, coherent, *problem.curve, objective, widths, pairing, peak, density
            )
        if isinstance(plan, Band):

            def rates_at(widths: Array) -> Array:
                within_budget = density / np.maximum(widths @ density, 1)
                return placed_rates(gains, coherent, *problem.curve, pairing, within_budget, widths)

            widths = shift_widths(objective, rates_at, widths, max_min)
            density /= np.maximum(widths @ density, 1)
        elif max_min:
            widths = max_min_widths(objective, plan.rates, widths)
        return as_action(*pad_subbands(radio.subbands, widths, pairing, density))
