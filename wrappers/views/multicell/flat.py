"""Multicell with one agent for the whole network."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.planning import own_aps

from ..base import FlatView
from ..features import TINY, log_weight
from .actions import (
    DEFAULT_LEAD,
    NEAREST_USERS,
    POWER_RANGE_NEPERS,
    default_pairing,
    feasible_action,
    may_serve,
)

_WIDTH_RANGE_NEPERS = 2.0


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


class MulticellView(FlatView):
    """The observation is (A, K, F), for each AP's K = min(6, U) strongest users in `mean_gain`.

    The action begins with an entry x for each of the L subbands, whose widths go as e^(2x). Then
    come (L, A, K + 2) entries, for each subband and AP. The first is a power x, which asks for the
    density of `equal-power` times e^(4x) within the peak and the budget; -1 is silence. The others
    are scores: one for the user whom `equal-power` would serve, which has a lead of 0.5, and one
    for each of the K users. The user with the highest score is served.

    A user whose empty queue silences its links, or who is tied to another AP, comes last among an
    AP's K. Its features are 0, and its score does not count.
    """

    feature_type = _Features
    controls = "power, pairing, spectrum"

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self._options = options_of(task)
        self._num_nearest = min(NEAREST_USERS, task.num_users)
        subbands = self._options.subbands
        # For each subband and AP: a power, the default user's score, and the nearest users' scores.
        self._per_ap_shape = (subbands, task.num_aps, 2 + self._num_nearest)
        self.num_rows = task.num_aps * self._num_nearest
        self.num_actions = subbands + math.prod(self._per_ap_shape)

    def features(self, obs: Observation) -> Array:
        """(A, K, F), mostly within ±2, and zero for an absent user."""
        users = self._candidates(obs)
        aps = np.arange(self.task.num_aps)[:, None]
        gain = obs["gain"].astype(np.float64)
        link = gain[users, aps]
        noise = 1 + np.maximum(gain.sum(axis=1)[users] - link, 0)
        average = obs["average_rate"].astype(np.float64)[users]
        features = _Features(
            gain=np.log10(link + 1e-3) / 2 - 0.5,
            sinr=np.log10(link / noise + 1e-3),
            is_strongest_ap=np.where(own_aps(self.task, obs)[users] == aps, 1.0, -1.0),
            weight=log_weight(self.task, obs)[users],
            average_rate=np.log10(average + 1e-2),
            demand=np.minimum(obs["demand"][users] / (average + TINY), 2),
        )
        return np.asarray(np.stack(features, axis=-1) * may_serve(self.task, obs)[aps, users, None])

    def task_action(self, action: Array, obs: Observation) -> dict[str, Array]:
        """Widths go as e^(2·action) and densities as e^(4·action); a power of -1 is silence."""
        subbands, aps, _ = self._per_ap_shape
        widths = np.exp(_WIDTH_RANGE_NEPERS * action[:subbands])
        widths /= widths.sum()
        per_ap = action[subbands:].reshape(self._per_ap_shape)
        level = per_ap[..., 0]
        scores = per_ap[..., 1:].copy()
        scores[..., 0] += DEFAULT_LEAD
        users = self._candidates(obs)
        is_allowed = np.take_along_axis(may_serve(self.task, obs), users, axis=1)
        is_barred = ~is_allowed & (obs["active"][users] > 0)
        scores[..., 1:][:, is_barred] = -np.inf
        choice = scores.argmax(axis=2)
        default = default_pairing(self.task, obs)
        pairing = np.where(choice == 0, default, users[np.arange(aps), choice - 1])
        density = self._options.even_density * np.exp(POWER_RANGE_NEPERS * level)
        density *= (level > -1) & (obs["active"][pairing] > 0)
        return feasible_action(self.task, widths, pairing, density)

    def view_action(self, action: dict[str, Array], obs: Observation) -> Array:
        """The nearest action. An AP whose user is not among its choices falls silent."""
        widths = np.maximum(action["spectrum"], TINY)
        pairing = action["pairing"]
        width_level = np.log(widths / widths.max()) / _WIDTH_RANGE_NEPERS + 1
        is_default = (pairing == default_pairing(self.task, obs))[..., None]
        is_nearest = (pairing[..., None] == self._candidates(obs)) & ~is_default
        chosen = np.concatenate([is_default, is_nearest], axis=2) & (pairing >= 0)[..., None]
        density = np.maximum(action["power"] / self._options.even_density, TINY)
        level = np.where(chosen.any(axis=2), np.log(density) / POWER_RANGE_NEPERS, -1)
        per_ap = np.concatenate([level[..., None], 2.0 * chosen - 1], axis=2)
        return np.concatenate([width_level, per_ap.ravel()])

    def corrected_action(
        self, proposal: Any, powers: Array, change: Array, obs: Observation
    ) -> Any:
        """A silent AP whose power is raised needs a user, and gets that of `equal-power`."""
        pairing = proposal["pairing"]
        default = default_pairing(self.task, obs)
        woken = (pairing < 0) & (change > 0).reshape(default.shape)
        return {**proposal, "power": powers, "pairing": np.where(woken, default, pairing)}

    def _candidates(self, obs: Observation) -> Array:
        """(A, K) users, strongest in `mean_gain` first, and last those whom the AP cannot serve."""
        strength = np.where(may_serve(self.task, obs), obs["mean_gain"].T, -1)
        return np.argsort(-strength, axis=1, kind="stable")[:, : self._num_nearest]
