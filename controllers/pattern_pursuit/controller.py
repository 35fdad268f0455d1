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
from ranenv.tasks.multicell.objective import LINEAR, Objective
from ranenv.tasks.multicell.options import MAX_DENSITY, options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands

from ..common.base import BuiltInController
from ..common.tracking import Start, TrackingPlan
from . import local_search, matching
from .budget import spend_budgets
from .offers import Rules
from .pool import Pool
from .starts import random_start
from .widths import max_min_widths
from .workspace import Workspace

_INNER_STEPS = {"matching": matching.climb, "local-search": local_search.climb}
_COLD_ITERATIONS = 96
_SMALL_NETWORK_APS = 32  # up to here, a warm step can afford two iterations
_LEAST_RISE = 1e-4  # the share by which a pattern must beat the pool, to count as new
_FAILURES_TO_STOP = 2  # one search from the pool's best pattern, and one from silence
_FINAL_TOLERANCE = 1e-9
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
        controlled = []
        if self.options.power_control:
            controlled.append("power")
        if self.options.neighbours > 1:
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
        obs = self._checked_observation(obs)
        if not self.options.warm_start:
            self.memory = self.initial_memory()
        max_iterations, sweeps = self._effort()
        inner_step = _INNER_STEPS[self.options.inner_step]

        # The paper prints Algorithm 2's four steps without numbers. These follow its order.
        # Step 1: start the set P from a feasible solution, whose rates are r_0.
        pool = self._starting_pool(obs)
        self._solve_widths(pool)

        iterations = failures = 0
        while iterations < max_iterations and failures < _FAILURES_TO_STOP:  # "until convergence"
            # Step 2: Algorithm 1 solves (P7) for the objective <∇U(r_t), r>, giving p_{t+1}.
            # Added by ranenv: every other search starts from silence, and so finds other optima.
            rate = pool.rate
            gradient = pool.gradient(rate)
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
        self._remember(pool, iterations)
        self.stats = Stats(iterations, self._count_messages(obs), converged=failures > 0)
        return self._action(pool, obs)

    def _effort(self) -> tuple[int, int]:
        """This step's limit on iterations, and its sweeps."""
        iterations, sweeps = self.options.iterations, self.options.sweeps
        if iterations is None:
            warm_iterations = 2 if self.task.num_aps <= _SMALL_NETWORK_APS else 1
            iterations = warm_iterations if self.memory["widths"].any() else _COLD_ITERATIONS
        if sweeps is None:
            sweeps = math.ceil(math.sqrt(iterations))
        return iterations, sweeps

    def _starting_pool(self, obs: Observation) -> Pool:
        """Full reuse, as the paper suggests; or ranenv's warm start, the last step's patterns."""
        options, radio = self.options, self._radio
        if self.memory["widths"].any():
            widths = self.memory["widths"].copy()
            pairing = self.memory["pairing"].copy()
            power = self.memory["power"].copy()
        else:
            widths = equal_subbands(self.task)
            pairing = Cells.from_observation(self.task, obs).schedule(widths)
            power = np.ones(pairing.shape)
        serves_a_present_user = (pairing >= 0) & (obs["active"][pairing] > 0)
        power *= serves_a_present_user

        gain = np.float32(radio.even_density) * obs["gain"]
        rate_alone = np.log1p(gain.max(axis=1), dtype=np.float64) / np.log(2)
        objective = Objective.from_observation(self.task, obs, rate_alone)
        pairs = options.pairs and radio.cluster_size > 1
        rules = Rules.build(gain, options.neighbours, options.power_control, pairs)
        return Pool(Workspace.empty(gain, radio.coherent), rules, objective, widths, pairing, power)

    def _solve_widths(self, pool: Pool) -> None:
        """(P2). Under `max_min`, the objective that stands in for it then follows the new rates."""
        pool.solve_widths()
        if self.task.utility.name == "max_min":
            pool.objective.raise_level(pool.rate)

    def _fit_to_subbands(self, pool: Pool, sweeps: int) -> None:
        """Leave exactly L patterns in the pool: the widest, refined to make up for the others."""
        subbands = self._radio.subbands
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

    def _remember(self, pool: Pool, searches: int) -> None:
        self.memory = {
            "widths": pool.widths,
            "pairing": pool.pairing,
            "power": pool.power,
            "searches": np.array(self.memory["searches"] + searches),
        }

    def _count_messages(self, obs: Observation) -> int:
        """Each present user's gains and weight go to the centre, and each AP gets its orders."""
        aps = self.task.num_aps
        users = int(np.count_nonzero(obs["active"]))
        return (aps + 1) * users + _SCALARS_PER_ORDER * self._radio.subbands * aps

    def _action(self, pool: Pool, obs: Observation) -> dict[str, Array]:
        """The pool as an action, after a last improvement that the next step does not inherit."""
        radio = self._radio
        widths = pool.widths
        density = radio.even_density * pool.power
        peak = radio.peak_density or MAX_DENSITY
        if self.task.utility.name == "max_min":
            widths = max_min_widths(pool.objective, pool.rates, widths)
        elif self.options.power_control and peak > 1:
            gain = obs["gain"].astype(np.float64)
            spend_budgets(gain, radio.coherent, pool.objective, widths, pool.pairing, peak, density)
        return as_action(widths, pool.pairing, density)
