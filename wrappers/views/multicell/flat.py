"""Multicell with one agent for the whole network."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory
from ranenv.tasks import TaskSpec

from ..base import Decision, Scene, ViewOptions
from ..conditions import RowLinks
from ..features import TINY, batch_wide, log10, log_weight, members_of, rows
from .actions import (
    DEFAULT_LEAD,
    POWER_RANGE_NEPERS,
    WIDTH_RANGE_NEPERS,
    CandidateView,
    feasible_action,
    of_users,
    widths_for,
)


class _Features(NamedTuple):
    """Of one AP and one of its candidates."""

    gain: Annotated[Array, "log10 of the link's gain, halved, minus 0.5."]
    sinr: Annotated[Array, "log10 of the link's SINR with all APs on."]
    is_strongest_ap: Annotated[
        Array, "1 if this AP is the user's strongest in `mean_gain`, or its `serving`; else -1."
    ]
    weight: Annotated[Array, "log10 of the user's weight over the mean weight."]
    average_rate: Annotated[Array, "log10 of the user's `average_rate`."]
    demand: Annotated[Array, "The user's `demand` over its `average_rate`, but at most 2."]


class MulticellView(CandidateView):
    """The observation is (A, K, F), for each AP's K = min(6, U) strongest users in `mean_gain`.

    The action begins with an entry x for each of the L subbands, whose widths go as e^(2x). Then
    come (L, A, K + 2) entries, for each subband and AP. The first is a power x, which asks for the
    density of `equal-power` times e^(4x) within the peak and the budget; -1 is silence. The others
    are scores: one for the user whom `equal-power` would serve, which has a lead of 0.5, and one
    for each of the K users. The user with the highest score is served.

    A user whose empty queue silences its links, or who is tied to another AP, comes last among an
    AP's K. Its features are 0, and its score does not count.

    In version 2, and where the band fades in L blocks, L more features follow those below: log10 of
    the link's gain on each block over its `gain`.
    """

    feature_type = _Features
    controls = "power, pairing, spectrum"

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        subbands = self._task_options.subbands
        # For each subband and AP: a power, the default user's score, and the nearest users' scores.
        self._per_ap_shape = (subbands, task.num_aps, 2 + self._num_nearest)
        self._sees_blocks = self.version > 1 and "block_gain" in task.observation_space.spaces
        self.grid = (task.num_aps, self._num_nearest)
        self.action_size = subbands + math.prod(self._per_ap_shape)

    @property
    def row_length(self) -> int:
        return super().row_length + self._sees_blocks * self._task_options.subbands

    def features(self, scene: Scene, memory: Memory) -> Array:
        users = scene["nearest"]
        gain, sinr, is_own = links = np.empty((3, *users.shape), np.float32)
        _describe_links(scene["gain"], scene["own_ap"], users, *links)
        average = scene["average_rate"].astype(np.float64)
        load = np.minimum(scene["demand"] / (average + TINY), 2)
        places = batch_wide(users, self.task.num_users)
        features: tuple[Array, ...] = _Features(
            gain=log10(gain + 1e-3) / 2 - 0.5,
            sinr=log10(sinr + 1e-3),
            is_strongest_ap=2 * is_own - 1,
            weight=log_weight(scene).take(places),
            average_rate=log10(average + 1e-2).take(places),
            demand=load.take(places),
        )
        if self._sees_blocks:
            aps = np.arange(self.task.num_aps)[:, None]
            by_block = scene["block_gain"].swapaxes(0, 1)[:, members_of(users), users, aps]
            features = (*features, *log10(by_block / (gain.astype(np.float64) + TINY) + 1e-3))
        return rows(features, scene["may_serve"])

    def decide(self, entries: Array, scene: Scene, memory: Memory) -> Decision:
        subbands = self._task_options.subbands
        # An absent user's score counts, and silences the AP if it wins.
        is_present = scene["active"] > 0
        is_counted = scene["may_serve"] | ~of_users(is_present, scene["nearest"])
        pairing = scene["default"].copy()
        _choose_users(entries, scene["nearest"], is_counted, is_present, pairing)
        levels = entries[:, subbands :: self._per_ap_shape[2]]
        density = self._within_peak(levels).reshape(pairing.shape)
        return feasible_action(widths_for(entries[:, :subbands]), pairing, density)

    def nearest_entries(self, action: dict[str, Array], scene: Scene, memory: Memory) -> Array:
        """An AP whose user is not among its choices falls silent."""
        widths = np.maximum(action["spectrum"], TINY)
        pairing = action["pairing"]
        width_level = np.log(widths / widths.max()) / WIDTH_RANGE_NEPERS + 1
        is_default = (pairing == scene["default"])[..., None]
        is_nearest = (pairing[..., None] == scene["nearest"]) & ~is_default
        chosen = np.concatenate([is_default, is_nearest], axis=2) & (pairing >= 0)[..., None]
        density = np.maximum(action["power"] / self._task_options.even_density, TINY)
        level = np.where(chosen.any(axis=2), np.log(density) / POWER_RANGE_NEPERS, -1)
        per_ap = np.concatenate([level[..., None], 2.0 * chosen - 1], axis=2)
        return np.concatenate([width_level, per_ap.ravel()])

    def row_links(self, scene: Scene) -> RowLinks:
        users = np.where(scene["may_serve"], scene["nearest"], -1)
        return RowLinks(users, np.arange(self.task.num_aps)[:, None])

    def corrected_action(self, proposal: Any, powers: Array, change: Array, scene: Scene) -> Any:
        """A silent AP whose power is raised needs a user, and gets that of `equal-power`."""
        pairing, default = proposal["pairing"], scene["default"]
        woken = (pairing < 0) & (change > 0).reshape(default.shape)
        return {**proposal, "power": powers, "pairing": np.where(woken, default, pairing)}


@kernel
def _describe_links(
    gain: Array, own_ap: Array, nearest: Array, link: Array, sinr: Array, is_own: Array
) -> None:
    """Fill the last three, which are (B, A, K) like `nearest`. The SINR is with all APs on."""
    members, users, aps = gain.shape
    total = np.empty(users)
    for member in range(members):
        for user in range(users):
            heard = 0.0
            for ap in range(aps):
                heard += gain[member, user, ap]
            total[user] = heard
        for ap in range(aps):
            for rank in range(nearest.shape[2]):
                row = member, ap, rank
                index = np.uint64(nearest[row])
                link[row] = own = gain[member, index, ap]
                sinr[row] = own / (1 + max(total[index] - own, 0.0))
                is_own[row] = own_ap[member, index] == ap


@kernel
def _choose_users(
    entries: Array, nearest: Array, is_counted: Array, is_present: Array, pairing: Array
) -> None:
    """Turn the (B, L, A) `pairing` from the default one into that which `entries` ask for."""
    members, subbands, aps = pairing.shape
    for member in range(members):
        per_ap = entries[member, subbands:].reshape(subbands, aps, -1)
        for subband in range(subbands):
            for ap in range(aps):
                user = pairing[member, subband, ap]
                best = per_ap[subband, ap, 1] + DEFAULT_LEAD
                for rank in range(nearest.shape[2]):
                    score = per_ap[subband, ap, 2 + rank]
                    leads = is_counted[member, ap, rank] & (score > best)
                    user = nearest[member, ap, rank] if leads else user
                    best = score if leads else best
                sends = per_ap[subband, ap, 0] > -1 and is_present[member, user]
                pairing[member, subband, ap] = user if sends else -1
