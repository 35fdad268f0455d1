"""`proximal-comp` on Multicell.

A user's cluster has K slots. `cluster` (U, K) names their APs, and the mask `member` (U, K) says
which of them serve the user. An admission is one user on one subband, and there are n of them.
"""

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands
from ranenv.tasks.objective import BASE, DEMAND, WEIGHT, Objective, term
from ranenv.tasks.planning import RateCurve, gain_by_block, own_aps
from ranenv.tasks.serving import strongest_clusters

from ..common.base import Variant
from ..common.retreat import best_of, retreats
from ..common.schedule import remember
from ..common.slopes import chord, is_short_sighted, unit_slopes
from ..common.tracking import Start, TrackingPlan
from . import starts
from .allocation import ProximalCompOptions, allocate
from .problem import Problem

_UNSERVED_FIRST = 1e100  # a factor on a merit, which puts it above all that lack the factor


class ProximalCompMulticellOptions(ProximalCompOptions):
    """The options of `proximal-comp` on Multicell."""

    noise_margin_db: float | None = Field(  # type: ignore[assignment]
        default=None,
        ge=0,
        le=100,
        description="How far the assumed noise plus interference lies above the noise, in dB. "
        "None takes the geometric mean, over the users, of the noise plus what each hears from "
        "outside its cluster.",
    )
    cluster_range_db: float = Field(
        default=6.0,
        ge=0,
        le=1000,
        description="How far an AP's mean gain may lie below that of a user's strongest AP, in dB, "
        "for it to join the user's cluster.",
    )
    serve_all: bool = Field(
        default=False,
        description="Whether each subband is offered first to the users who have none yet.",
    )


class ProximalCompOnMulticell(Variant[ProximalCompMulticellOptions]):
    """On Multicell, it is an adaptation, so its results are not the authors'. Each user's cluster
    is its strongest few access points (APs). Each of the L equal subbands admits clusters that
    share no AP, in the order of their gain in utility for each AP used. Algorithm A then splits
    each AP's budget among the admitted users. The action has `spectrum` (L,), and `pairing` and
    `power` (L, A) for the A APs.
    """

    options_type = ProximalCompMulticellOptions
    controls = "power, pairing"
    tracking = TrackingPlan(
        starts={"random": Start(memory=starts.random_on_multicell)}, reference_iterations=5000
    )

    def __init__(self, task: TaskSpec, options: ProximalCompMulticellOptions) -> None:
        super().__init__(task, options)
        self._radio = options_of(task)

    def initial_memory(self) -> Memory:
        """The zero start. `anchor[u, a]` is a share of AP a's budget on one subband."""
        return {
            "price": np.zeros(self.task.num_aps),
            "anchor": np.zeros((self.task.num_users, self.task.num_aps)),
        }

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Stats]:
        radio = self._radio
        cluster, member = self._clusters(obs)
        may_send = self._may_send(obs, cluster, member)
        curve = RateCurve.from_observation(self.task, obs)
        gain = gain_by_block(self.task, obs).astype(np.float64) * may_send
        link_gain = member * np.take_along_axis(gain, cluster[None], axis=2)
        efficiency = self._efficiency(gain, link_gain, curve)
        objective = Objective.from_observation(self.task, obs, efficiency.mean(axis=0))
        subband, user, weight = self._admit(objective, efficiency, cluster, member)

        # Each admission is one of the paper's users, whose subband lets in 1/L of the noise.
        scale = radio.subbands / self._margin(obs, cluster, member, may_send)
        admitted_gain = link_gain[subband % len(gain), user] / curve.gap[user, None]
        problem = Problem(gain=scale * admitted_gain, weight=weight, cluster=cluster[user])
        linked = member[user]
        anchor = linked * memory["anchor"][user[:, None], problem.cluster]
        stats = allocate(problem, linked, self.options, memory["price"], anchor)
        admission, slot = np.nonzero(linked)
        ap = problem.cluster[admission, slot]
        remember(memory["anchor"], user[admission], ap, anchor[admission, slot])

        pairing = np.full((radio.subbands, self.task.num_aps), -1, np.int64)
        density = np.zeros(pairing.shape)
        budget_share = problem.fill_budgets(anchor)[admission, slot]
        pairing[subband[admission], ap] = user[admission]
        density[subband[admission], ap] = radio.subbands * budget_share
        density = density.clip(0, radio.peak_density)
        if is_short_sighted(self.task):
            trials = [(pairing, trial) for trial in retreats(self.task, density)]
            # Clusters that share no AP can leave a user without a subband, where single APs do not.
            alone = Cells.from_observation(self.task, obs).schedule(equal_subbands(self.task))
            trials.append((alone, np.full(density.shape, radio.even_density)))
            pairing, density = best_of(self.task, objective, gain, curve, trials)
        return as_action(equal_subbands(self.task), pairing, density), stats

    def _clusters(self, obs: Observation) -> tuple[Array, Array]:
        """Each user's (U, K) strongest APs, and which of them are within range of the first."""
        size = min(self._radio.cluster_size, self.task.num_aps)
        mean_gain = obs["mean_gain"]
        cluster = strongest_clusters(mean_gain, size, serving=own_aps(self.task, obs))
        strength = np.take_along_axis(mean_gain, cluster, axis=1).astype(np.float64)
        member = strength * 10 ** (self.options.cluster_range_db / 10) >= strength[:, :1]
        return cluster, member

    def _may_send(self, obs: Observation, cluster: Array, member: Array) -> Array:
        """(A,) mask. Where idle links are silent, so is an AP whose users have no packets."""
        if self.task.idle_links == "send":
            return np.ones(self.task.num_aps, bool)
        in_use = cluster[member & (users_to_serve(self.task, obs) > 0)[:, None]]
        return np.asarray(np.bincount(in_use, minlength=self.task.num_aps) > 0)

    def _margin(self, obs: Observation, cluster: Array, member: Array, may_send: Array) -> float:
        """σ²_peak: the assumed noise plus interference, as a multiple of the noise."""
        if self.options.noise_margin_db is not None:
            return float(10 ** (self.options.noise_margin_db / 10))
        outside = obs["mean_gain"].astype(np.float64) * may_send
        outside[np.arange(len(cluster))[:, None], cluster] *= ~member
        log_margin = np.log1p(self._radio.even_density * outside.sum(axis=1))
        counted = users_to_serve(self.task, obs)
        return float(np.exp(log_margin @ counted / max(counted.sum(), 1)))

    def _efficiency(self, gain: Array, link_gain: Array, curve: RateCurve) -> Array:
        """(blocks, U) bit/s/Hz from each user's cluster, if all APs send at the even density."""
        radio = self._radio
        inside = link_gain.sum(axis=2)
        signal = np.sqrt(link_gain).sum(axis=2) ** 2 if radio.coherent else inside
        outside = np.maximum(gain.sum(axis=2) - inside, 0)
        sinr = signal / (1 / radio.even_density + outside)
        return np.asarray(np.log1p(np.minimum(sinr / curve.gap, curve.cap)) / np.log(2))

    def _admit(
        self, objective: Objective, efficiency: Array, cluster: Array, member: Array
    ) -> tuple[Array, Array, Array]:
        """(n,) subbands, users and weights of mean 1. No two clusters share an AP on a subband."""
        admitted = self._fill_subbands(objective, efficiency, cluster, member)
        subband, user = np.nonzero(admitted)
        if len(efficiency) == 1:
            rate = efficiency[0] * admitted.mean(axis=0)
        else:
            rate = (efficiency * admitted).mean(axis=0)
        slope, _ = unit_slopes(objective, rate)
        return subband, user, slope[user] * len(user) / (slope[user].sum() or 1.0)

    def _fill_subbands(
        self, objective: Objective, efficiency: Array, cluster: Array, member: Array
    ) -> Array:
        """(L, U) mask. Each subband takes users by their gain in utility for each AP used."""
        kind, users = objective
        serve_all = self.options.serve_all
        aps_used = member.sum(axis=1)
        by_chords = is_short_sighted(self.task)
        rate = np.zeros(len(cluster))
        admitted = np.zeros((self._radio.subbands, len(cluster)), bool)
        for subband, on_subband in enumerate(admitted):
            here = efficiency[subband % len(efficiency)]
            subband_rate = here / len(admitted)
            merit = _merits(kind, users, here, subband_rate, aps_used, serve_all, by_chords, rate)
            best_first = (-merit).argsort(kind="stable")
            _admit_in_order(best_first, merit, cluster, member, on_subband)
            rate += on_subband * subband_rate
        return admitted


@kernel
def _merits(
    kind: int,
    users: Array,
    efficiency: Array,
    subband_rate: Array,
    aps_used: Array,
    serve_all: bool,
    by_chords: bool,
    rate: Array,
) -> Array:
    """(U,) in proportion to what one more subband adds to the utility, for each AP used.

    `kind` and `users` are an `Objective`'s. The subband would add `subband_rate` to `rate`. The
    utility's slope is taken halfway there, or else as its mean over the way, `by_chords`.
    """
    merit = np.empty(len(rate))
    for user in range(len(rate)):
        if by_chords:
            slope = chord(kind, users[user], rate[user], subband_rate[user])
        else:
            midway = users[user, BASE] + rate[user] + subband_rate[user] / 2
            _, slope, _ = term(kind, users[user, WEIGHT], users[user, DEMAND], midway)
        merit[user] = slope * efficiency[user] / aps_used[user]
        if serve_all and rate[user] == 0:
            merit[user] *= _UNSERVED_FIRST
    return merit


@kernel
def _admit_in_order(
    order: Array, merit: Array, cluster: Array, member: Array, admitted: Array
) -> None:
    """Fill (U,) `admitted` with the users of some merit whose APs nobody before them has taken."""
    taken = np.zeros(cluster.max() + 1, np.bool_)
    for user in order:
        free = merit[user] > 0
        for slot in range(cluster.shape[1]):
            free &= not (member[user, slot] and taken[cluster[user, slot]])
        admitted[user] = free
        for slot in range(cluster.shape[1]):
            taken[cluster[user, slot]] |= free and member[user, slot]
