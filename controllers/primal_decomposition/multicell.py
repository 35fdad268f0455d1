"""`primal-decomposition` on Multicell. Each scheduled link is a station with one stream."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec
from ranenv.tasks.objective import QUEUE

from ..common.base import Variant
from ..common.options import RangeDb, Tolerance, WarmStart
from ..common.schedule import Links, remember
from ..common.tracking import Start
from . import starts
from .algorithm import Decomposition
from .options import RoundOptions, Rounds, SubgradientIterations
from .stations import Stations


class PrimalDecompositionMulticellOptions(Settings):
    """The options of `primal-decomposition` on Multicell."""

    iterations: Rounds = 6
    subgradient_iterations: SubgradientIterations = 1
    warm_start: WarmStart = True
    step: float = Field(
        default=2.0,
        gt=0,
        le=1e3,
        description="The step size for the limits' logarithms, where users' weights have mean 1.",
    )
    min_share: float = Field(
        default=0.03,
        ge=1e-12,
        le=1,
        description="The least value that a limit starts a step with, as a share of the "
        "interference that full power would cause.",
    )
    range_db: RangeDb = Field(
        default=0.0,
        description="An AP keeps a limit towards a user of another cell where the `mean_gain` "
        "between them reaches this, in dB.",
    )
    tolerance: Tolerance = Field(
        default=0.01,
        description="A step counts as converged if all its rounds together changed the objective "
        "by at most this share.",
    )


class _Limits(NamedTuple):
    """What each of the K limits is about."""

    user: Array  # (K,): whom it protects
    ap: Array  # (K,): the AP that must keep it
    gain: Array  # (K,): the interference that full power would cause


class CappedDecomposition(Decomposition):
    """Beyond the cap a link's weight falls as 1 / SINR, so it gives way when limits are agreed."""

    cap = math.inf
    step = 1.0  # the factor on its weights

    def approximate(self) -> None:
        super().approximate()
        if self.cap < math.inf:
            signal, disturbance = self._receive()
            self.exponent = self.exponent / np.maximum(signal / disturbance / self.cap, 1)


class PrimalDecompositionOnMulticell(Variant[PrimalDecompositionMulticellOptions]):
    """On Multicell, it is an adaptation, so its results are not the authors'. It takes the
    schedule of `equal-power` and sets only the powers. Each AP is a station on each of the L equal
    subbands, and a cold start sets each limit to what full power would cause. The action has
    `spectrum` (L,), and `pairing` and `power` (L, A) for the A APs.
    """

    options_type = PrimalDecompositionMulticellOptions
    controls = "power"
    tracking = starts.plan_with(random=Start(memory=starts.random_shares))
    _decomposition_type = CappedDecomposition

    def __init__(self, task: TaskSpec, options: PrimalDecompositionMulticellOptions) -> None:
        super().__init__(task, options)
        # With one antenna and one stream there are no beams to turn, and one GP is exact.
        self._rounds = RoundOptions(
            iterations=options.iterations,
            subgradient_iterations=options.subgradient_iterations,
            local_iterations=1,
            beams_first=False,
            relative_steps=False,
        )

    def initial_memory(self) -> Memory:
        """`share[u, a]`: AP a's limit at user u, over what full power would cause."""
        return {"share": np.ones((self.task.num_users, self.task.num_aps))}

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator, cold: Memory | None = None
    ) -> tuple[dict[str, Array], Stats]:
        """Start from `cold` if it is given. A step without links leaves `memory` alone."""
        options = self.options
        links, mean_gain = self._schedule(obs)
        if not len(links.user):
            stats = Stats(iterations=0, messages=0, converged=True, solver_failures=0)
            return links.action(self.task, np.zeros(0)), stats
        if cold:
            memory.update(cold)
        limits, state = self._begin(links, mean_gain, memory)
        before = state.objective()
        for _ in self._run(links, state):
            pass
        remember(memory["share"], limits.user, limits.ap, state.limit / limits.gain)
        settled = abs(state.objective() - before) <= options.tolerance * before
        messages = options.iterations * self._messages_per_limit() * len(state.limit)
        stats = state.stats(options.iterations, messages, settled)
        return links.action(self.task, state.power), stats

    def iterates(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> Iterator[tuple[str, dict[str, Array]]]:
        """The window and the action after each GP. It only reads `memory`."""
        links, mean_gain = self._schedule(obs)
        if not len(links.user):
            return
        _, state = self._begin(links, mean_gain, memory)
        for window in self._run(links, state):
            yield window, links.action(self.task, state.power)

    def _schedule(self, obs: Observation) -> tuple[Links, Array]:
        """The links, and the mean gains from their stations to all users."""
        return Links.from_observation(self.task, obs), obs["mean_gain"]

    def _messages_per_limit(self) -> int:
        """In one round."""
        return 2 * self.options.subgradient_iterations

    def _run(self, links: Links, state: Decomposition) -> Iterator[str]:
        """Algorithm 2. Under `backlog`, the weights follow the queues that its powers leave."""
        for window in state.run(self._rounds):
            yield window
            if links.objective.kind == QUEUE and window == "coordination":
                renewed = self.options.step * links.renewed_weight(self.task, state.power)
                state.weight = np.sqrt(state.weight * renewed)  # half the way, lest they swing

    def _begin(
        self, links: Links, mean_gain: Array, memory: Memory
    ) -> tuple[_Limits, Decomposition]:
        """Step 1 of Algorithm 2: each link at the most power that the remembered limits allow."""
        interferer, victim = self._conflicts(links, mean_gain)
        user, ap = links.user[victim], links.ap[interferer]
        limits = _Limits(user, ap, links.gain[links.block[victim], user, ap])
        own_gain = links.gain[links.block, links.user, links.ap]
        num_links = len(links.user)
        stations = Stations(
            first_stream=np.arange(num_links + 1),
            first_limit=np.searchsorted(interferer, np.arange(num_links + 1)),
            channel=np.sqrt(own_gain).astype(complex).reshape(-1, 1, 1),
            transmitter=np.zeros(num_links, np.int64),
            cross=np.sqrt(limits.gain).astype(complex)[:, None],
        )
        state = self._decomposition_type(
            stations,
            victim,
            # The subgradient is linear in the weights, so their scale is the step size.
            weight=self.options.step * links.weight,
            beam=np.ones((num_links, 1), complex),
            power=np.ones(num_links),
            limit=limits.gain * memory["share"][user, ap].clip(self.options.min_share, 1),
            options=self._rounds,
        )
        state.cap = links.cap
        state.step = self.options.step
        state.fit_limits()
        return limits, state

    def _conflicts(self, links: Links, mean_gain: Array) -> tuple[Array, Array]:
        """The (K,) interfering link and the (K,) victim link of each limit, sorted by the first.

        The two share a subband, and the victim's user is in range of the interferer's AP.
        """
        user, ap = np.nonzero(mean_gain >= 10 ** (self.options.range_db / 10))
        # On each subband, the link of each user and that of each AP, or -1.
        num_subbands = links.subband.max() + 1
        link_to_user = np.full((num_subbands, self.task.num_users), -1)
        link_from_ap = np.full((num_subbands, mean_gain.shape[1]), -1)
        link_to_user[links.subband, links.user] = np.arange(len(links.ap))
        link_from_ap[links.subband, links.ap] = np.arange(len(links.ap))
        interferer, victim = link_from_ap[:, ap], link_to_user[:, user]
        conflict = (interferer >= 0) & (victim >= 0) & (interferer != victim)
        interferer, victim = interferer[conflict], victim[conflict]
        is_heard = links.gain[links.block[victim], links.user[victim], links.ap[interferer]] > 0
        interferer, victim = interferer[is_heard], victim[is_heard]
        order = np.lexsort((victim, interferer))
        return interferer[order], victim[order]
