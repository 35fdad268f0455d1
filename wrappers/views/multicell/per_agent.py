"""Multicell with an agent for each user that an AP may serve on a subband."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.memory import require_memory
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.rates import efficiencies
from ranenv.tasks.multicell.scheduling import equal_subbands
from ranenv.tasks.planning import own_aps

from ..base import AgentView
from ..features import TINY, relative_weight, stacked
from .actions import (
    DEFAULT_LEAD,
    NEAREST_USERS,
    POWER_RANGE_NEPERS,
    default_pairing,
    feasible_action,
    may_serve,
)
from .prospects import OtherAps, margin_over_best_other

_BYTES_PER_CHOICE = 140  # for each subband, AP and user, while features are computed
_CHOICES_AT_ONCE = 2**20
_LOSING_BID = -0.2  # close to 0, so that an imitator who wavers between users is not silent
_LOW_DENSITY = 0.05  # of the even one


class _Features(NamedTuple):
    """Of one candidate of one AP on one subband."""

    weight: Annotated[Array, "log10 of the user's weight over the mean weight."]
    sinr: Annotated[Array, "log10 of the link's SINR with all APs on."]
    gain_over_best: Annotated[Array, "log10 of the link's gain over the user's best gain."]
    snr: Annotated[
        Array, "log10 of the link's SNR at the density of `equal-power`, halved, minus 1.5."
    ]
    is_default: Annotated[Array, "1 for candidate 0, and otherwise -1."]
    was_served: Annotated[
        Array, "1 if the AP served the user on this subband in the last step, and otherwise -1."
    ]
    last_density: Annotated[
        Array, "1 plus log10 of the AP's last density over that of `equal-power`."
    ]
    sinr_if_served: Annotated[
        Array, "log10 of that SNR over the user's noise plus interference, minus 1."
    ]
    rate_without: Annotated[Array, "arsinh of the user's rate on the subband without this AP."]
    partners: Annotated[
        Array, "The number of other APs that serve the user on the subband, minus 1."
    ]
    cluster_is_full: Annotated[
        Array, "1 if the user can combine no further AP's signal, and otherwise 0."
    ]
    loud_worth: Annotated[
        Array,
        "arsinh of the rise in Σ weight · rate over the AP's silence, if it serves the user at "
        "the density of `equal-power`.",
    ]
    soft_worth: Annotated[Array, "The same at 5% of that density."]
    loud_harm: Annotated[Array, "log10 of the other users' loss in the first case."]
    soft_harm: Annotated[Array, "1 plus log10 of their loss in the second case."]
    margin: Annotated[
        Array,
        "arsinh of twice the lead that the larger of the two rises has over the AP's best other "
        "choice, which may be silence.",
    ]
    margin_at_strongest: Annotated[Array, "arsinh of this user's lead at its strongest AP."]
    band_share: Annotated[
        Array, "log10 of the share of the subbands on which the user was served in the last step."
    ]


class _TopBids(NamedTuple):
    """Each AP's two highest bids on each subband. All are (L, A, 2), with the winner first."""

    candidate: Array  # the index k of the bidder
    pairing: Array  # its user, or -1 if the bid is not positive
    density: Array  # within the peak, but not yet within the budget


class PairingAgents(AgentView):
    """The agent `pair_l_a_k` bids for AP a's subband l on behalf of the AP's k-th candidate.

    Subbands have equal widths. Candidate 0 is the user whom `equal-power` would serve, and its bid
    has a lead of 0.5. The others are the min(6, U) users of whose `mean_gain` the AP has the
    largest share. The two actions are a bid and a power x. The highest bid is served at the density
    of `equal-power` times e^(4x), within the peak and the budget, and an AP with no positive bid is
    silent. The local reward of a winning bid is what its subband gains over the runner-up, per
    hertz of that subband, and that of any other bid is 0.

    A user whose empty queue silences its links, or who is tied to another AP, is no candidate. An
    empty or repeated candidate has -1 in every feature. From `sinr_if_served` on, features are
    taken while the other APs repeat their last action.
    """

    kind = "pair"
    feature_type = _Features
    controls = "power, pairing"
    num_actions = 2

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self._options = options_of(task)
        subbands = self._options.subbands
        self._num_candidates = 1 + min(NEAREST_USERS, task.num_users)
        self.grid = (subbands, task.num_aps, self._num_candidates)
        self._is_default = np.arange(self._num_candidates) == 0
        self._lead = DEFAULT_LEAD * self._is_default
        served = min(task.num_aps, task.num_users)
        self.local_reward_operations = subbands * task.num_aps**2 * served
        require_memory(
            _BYTES_PER_CHOICE * task.num_aps * task.num_users,
            f"agents for num_aps={task.num_aps} and num_users={task.num_users}",
        )

    def initial_memory(self) -> Memory:
        shape = (self._options.subbands, self.task.num_aps)
        return {"pairing": np.full(shape, -1), "power": np.zeros(shape, np.float32)}

    def remember(self, task_action: dict[str, Array]) -> Memory:
        return {key: task_action[key].copy() for key in ("pairing", "power")}

    def features(self, obs: Observation, memory: Memory) -> Array:
        """(L, A, K + 1, F). Prospects are taken while the other APs repeat their last action."""
        subbands, aps, _ = self.grid
        users = self._candidates(obs)
        served = np.zeros((subbands, self.task.num_users + 1))  # the last takes the silent APs' -1
        np.put_along_axis(served, memory["pairing"], 1, axis=1)
        band_share = served.mean(axis=0)
        at_once = max(_CHOICES_AT_ONCE // (aps * self.task.num_users), 1)
        parts = []
        for first in range(0, subbands, at_once):
            some = slice(first, first + at_once)
            last = {key: array[some] for key, array in memory.items()}
            parts.append(self._subband_features(obs, last, users[some], band_share))
        return np.concatenate(parts)

    def _subband_features(
        self, obs: Observation, memory: Memory, users: Array, band_share: Array
    ) -> Array:
        """For the subbands that `memory` and `users` hold. `band_share` is each user's, of all."""
        even = self._options.even_density
        gain = obs["gain"].astype(np.float64)
        weight = relative_weight(self.task, obs)
        subbands = np.arange(len(users))[:, None, None]
        aps = np.arange(self.task.num_aps)[:, None]
        # These two pick the candidates from an (L, A, U) array: at this AP, or at their strongest.
        here = (subbands, aps, users)
        is_fixed = self._options.association == "fixed"
        strongest = own_aps(self.task, obs) if is_fixed else gain.argmax(axis=1)
        at_strongest = (subbands, strongest[users], users)
        others = OtherAps(self._options, gain, memory["pairing"], memory["power"])
        loud = others.prospect(weight, even)
        soft = others.prospect(weight, _LOW_DENSITY * even)
        worth = np.maximum(loud.worth, soft.worth)
        margin = margin_over_best_other(worth * may_serve(self.task, obs) if is_fixed else worth)
        link = even * gain[users, aps]
        noise_all_on = 1 + np.maximum(even * gain.sum(axis=1)[users] - link, 0)
        features = _Features(
            weight=np.log10(weight[users] + 1e-2),
            sinr=np.log10(link / noise_all_on + 1e-3),
            gain_over_best=np.log10(gain[users, aps] / (gain.max(axis=1)[users] + TINY) + 1e-3),
            snr=np.log10(link + 1e-3) / 2 - 1.5,
            is_default=np.where(self._is_default, 1.0, -1.0),
            was_served=np.where(users == memory["pairing"][..., None], 1.0, -1.0),
            last_density=np.log10(memory["power"][..., None] / even + 1e-3) + 1,
            sinr_if_served=np.log10(link / others.noise[here] + 1e-3) - 1,
            rate_without=np.arcsinh(others.rate[here]),
            partners=others.partners[here] - 1.0,
            cluster_is_full=np.where(others.has_room[here], 0.0, 1.0),
            loud_worth=np.arcsinh(loud.worth[here]),
            soft_worth=np.arcsinh(soft.worth[here]),
            loud_harm=np.log10(loud.harm[here] + 1e-2),
            soft_harm=np.log10(soft.harm[here] + 1e-3) + 1,
            margin=np.arcsinh(2 * margin[here]),
            margin_at_strongest=np.arcsinh(margin[at_strongest]),
            band_share=np.log10(band_share[users] + 0.1),
        )
        return np.where(users[..., None] >= 0, stacked(features), -1)

    def task_action(self, action: Array, obs: Observation, memory: Memory) -> dict[str, Array]:
        top = self._top_bids(action, obs)
        widths = equal_subbands(self.task)
        return feasible_action(self.task, widths, top.pairing[..., 0], top.density[..., 0])

    def view_action(self, task_action: dict[str, Array], obs: Observation, memory: Memory) -> Array:
        """Each of the equal subbands copies the one that lies at its centre."""
        edges = np.cumsum(np.maximum(task_action["spectrum"], TINY))
        centres = (np.arange(len(edges)) + 0.5) / len(edges) * edges[-1]
        source = np.searchsorted(edges, centres)
        pairing = task_action["pairing"][source, :, None]
        density = task_action["power"][source, :, None]
        served = (self._candidates(obs) == pairing) & (pairing >= 0) & (density > 0)
        level = np.log(np.maximum(density / self._options.even_density, TINY))
        bid = np.where(served, 1.0, _LOSING_BID) - self._lead
        return np.stack([bid, served * level / POWER_RANGE_NEPERS], axis=-1)

    def local_rewards(
        self, action: Array, obs: Observation, memory: Memory, info: dict[str, Any]
    ) -> Array:
        """For a winning bid, what its subband gains over the runner-up; 0 for the others."""
        top = self._top_bids(action, obs)
        budget_scale = 1 / np.maximum(top.density[..., 0].mean(axis=0), 1)[:, None]
        gained = _gains_over_runners_up(
            obs["gain"],
            relative_weight(self.task, obs),
            top.pairing,
            top.density * budget_scale,
            self._options.cluster_size,
            self._options.coherent,
        )
        has_won = top.candidate[..., :1] == np.arange(self._num_candidates)
        return np.asarray(gained[..., None] * has_won)

    def _candidates(self, obs: Observation) -> Array:
        """(L, A, K + 1) users, or -1. The nearest are those of whose `mean_gain` an AP has most."""
        share = obs["mean_gain"] / (obs["mean_gain"].sum(axis=1, keepdims=True) + TINY)
        is_allowed = may_serve(self.task, obs)
        strength = np.where(is_allowed, share.T, -1)
        nearest = np.argsort(-strength, axis=1, kind="stable")[:, : self._num_candidates - 1]
        default = default_pairing(self.task, obs)[..., None]
        is_candidate = (nearest != default) & np.take_along_axis(is_allowed, nearest, axis=1)
        others = np.where(is_candidate, nearest, -1)
        return np.concatenate([default, others], axis=2)

    def _top_bids(self, action: Array, obs: Observation) -> _TopBids:
        """Of the agents' (n, 2) actions."""
        users = self._candidates(obs)
        bid, level = np.moveaxis(action.reshape(*self.grid, 2), -1, 0)
        bid = (bid + self._lead) * (users >= 0)
        highest = np.argsort(-bid, axis=2, kind="stable")[..., :2]
        pairing = np.take_along_axis(np.where(bid > 0, users, -1), highest, axis=2)
        density = np.exp(POWER_RANGE_NEPERS * np.take_along_axis(level, highest, axis=2))
        density = np.minimum(
            self._options.even_density * density, self._options.peak_density or np.inf
        )
        return _TopBids(candidate=highest, pairing=pairing, density=density * (pairing >= 0))


@kernel
def _gains_over_runners_up(
    gain: Array, weight: Array, pairing: Array, density: Array, cluster_size: int, coherent: bool
) -> Array:
    """(L, A) fall in a subband's Σ weight · rate if one AP took the second of its two choices."""
    gained = np.zeros(pairing.shape[:2])
    rate = np.empty(len(gain))
    for subband in range(len(pairing)):
        users, powers = pairing[subband, :, 0].copy(), density[subband, :, 0].copy()
        efficiencies(gain, users, powers, cluster_size, coherent, rate)
        whole = (weight * rate).sum()
        for ap in np.flatnonzero(users >= 0):
            users[ap], powers[ap] = pairing[subband, ap, 1], density[subband, ap, 1]
            efficiencies(gain, users, powers, cluster_size, coherent, rate)
            gained[subband, ap] = whole - (weight * rate).sum()
            users[ap], powers[ap] = pairing[subband, ap, 0], density[subband, ap, 0]
    return gained
