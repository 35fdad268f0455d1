"""How agents see SectorPower: one for the whole network, or many small ones."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.sector_power import sinr
from ranenv.tasks.sector_power.actions import gain_shape, power_action
from ranenv.tasks.sector_power.decisions import best_users
from ranenv.tasks.sector_power.options import SCHEDULERS, STRICT

from .base import AgentView, FlatView, TaskViews
from .features import TINY, log_weight, relative_weight, stacked

_ACTION_RANGE_NEPERS = 4.0
_STEP_NEPERS = 0.2
_FLOOR = 0.01  # of an equal share, so that a beam can come back
_FULL_BUDGET = 0.99  # a sector that spends more of its budget has no power to spare
_SHARPNESS = 8  # the power of a user's weighted rate to which its share of a beam's time goes


class _FlatFeatures(NamedTuple):
    """Of one beam on one subband, and of the user whom it would serve at equal power."""

    sinr: Annotated[Array, "log10 of that user's SINR."]
    weight: Annotated[
        Array, "log10 of its weight over the mean weight, or -2 if there is no such user."
    ]
    benefit: Annotated[
        Array,
        "log10 of the slope of its weighted rate in the beam's log power, over the sector's mean "
        "of that slope.",
    ]
    harm: Annotated[
        Array, "log10 of the loss to all other served users' weighted rates, on the same scale."
    ]
    sector_users: Annotated[Array, "log10 of the number of users in the sector."]


class SectorPowerView(FlatView):
    """The observation is (A, J, N, F), for the N beams of each of a sector's J subbands.

    A row describes the user whom the beam would serve if all beams were on at equal power. The
    action begins with (A, J, N) entries x, which ask for equal power times e^(4x) within the
    sector's budget. Then comes a score for each scheduler, and the first of the highest wins.
    """

    feature_type = _FlatFeatures

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self._resources = gain_shape(task)[1:]
        self.num_rows = math.prod(self._resources)
        self.num_actions = self.num_rows + len(SCHEDULERS)

    def features(self, obs: Observation) -> Array:
        """(A, J, N, F), mostly within ±2, for the user whom a beam would serve at equal power."""
        aps, subbands, beams = self._resources
        gain, serving, active = obs["gain"], obs["serving"], users_to_serve(self.task, obs)
        weight = obs["weight"].astype(np.float64)
        density = np.full(self._resources, 1 / beams) * sinr.occupied(serving, active, aps)
        own = sinr.own_gain(gain, serving)
        noise = sinr.beam_noise(own, sinr.outside_noise(gain, serving, density), serving, density)
        ratio = own / beams / noise
        served = best_users(np.log1p(ratio), np.where(active > 0, weight, -1.0), serving, aps)
        each_subband = np.arange(subbands)[:, None]
        link = served, each_subband, np.arange(beams)  # picks (A, J, N) from a (U, J, N) array
        served_weight = (served >= 0) * weight[served]
        served_ratio = (served >= 0) * ratio[link]
        # The slopes of the weighted sum rate in a beam's log power: its user's, and all others'.
        benefit = served_weight * served_ratio / (1 + served_ratio)
        price = np.zeros(own.shape[:2])  # (U, J): the loss per unit of interference
        np.add.at(price, (served, each_subband), benefit / noise[link])
        harm = np.einsum("uj,uajb->ajb", price, gain) * density - benefit * served_ratio
        unit = benefit.mean(axis=(1, 2), keepdims=True) + TINY
        features = _FlatFeatures(
            sinr=np.log10(served_ratio + 1e-3),
            weight=np.where(served >= 0, log_weight(self.task, obs)[served], -2),
            benefit=np.log10(benefit / unit + 1e-2),
            harm=np.log10(harm.clip(0) / unit + 1e-2),
            sector_users=np.log10(np.bincount(serving, active, aps) + 0.1)[:, None, None],
        )
        return stacked(features)

    def task_action(self, action: Array, obs: Observation) -> dict[str, Any]:
        """Equal power times e^(4·action) within the budgets, and the best-scored scheduler."""
        levels, scores = np.split(action, [-len(SCHEDULERS)])
        request = np.exp(_ACTION_RANGE_NEPERS * levels.reshape(self._resources))
        return power_action(sinr.within_budgets(request / request[0].size), int(scores.argmax()))

    def view_action(self, action: dict[str, Any], obs: Observation) -> Array:
        """The levels of the powers, and a score of 1 for the scheduler and -1 for the others."""
        shares = np.maximum(action["power"] * action["power"][0].size, TINY)
        scheduler = np.asarray(action["scheduler"]).item()  # an index or a name
        scores = [1 if scheduler in (index, name) else -1 for index, name in enumerate(SCHEDULERS)]
        return np.concatenate([np.log(shares).ravel() / _ACTION_RANGE_NEPERS, scores])


class _AgentFeatures(NamedTuple):
    """Of one beam on one subband, under the last step's powers and the long-term gains."""

    net_slope: Annotated[Array, "Twice (benefit - harm - rent) / (benefit + harm + rent)."]
    benefit: Annotated[Array, "log10 of the benefit over the sector's mean benefit."]
    harm: Annotated[Array, "log10 of the harm over the sector's mean benefit."]
    sinr: Annotated[Array, "log10 of the mean SINR of the beam's users."]
    power: Annotated[Array, "log10 of the beam's last power over an equal share."]
    sector_power: Annotated[
        Array, "The share of its budget that the sector last spent, mapped to [-1, 1]."
    ]
    sector_users: Annotated[Array, "log10 of the number of users in the sector."]


class _Slopes(NamedTuple):
    """The slopes of Σ weight · log(1 + SINR) in each beam's log power. All are (A, J, N)."""

    benefit: Array  # to the beam's own users
    harm: Array  # to all others
    rent: Array  # what the same power would bring on the sector's other beams, if none is spare
    ratio: Array  # the mean SINR of the beam's users

    @property
    def net(self) -> Array:
        """What the network gains by more power on the beam."""
        return np.asarray(self.benefit - self.harm - self.rent)


class BeamAgents(AgentView):
    """The agent `beam_a_j_b` raises or lowers the power of sector a's beam b on subband j.

    Its one action x multiplies the beam's last power by e^(0.2x), between 1% of an equal share and
    the sector's budget. An episode begins at equal power. The scheduler is the strict one, since no
    other keeps to a beam's power.

    The features rest on three slopes of Σ weight · log(1 + SINR) in the beam's log power, under the
    last powers and the long-term gains. The benefit goes to the beam's own users, and the harm to
    all others. The rent is what the same power earns on average in a sector that has none to spare.
    The local reward is the rise that benefit - harm - rent predicts for the beam's change.
    """

    kind = "beam"
    feature_type = _AgentFeatures
    num_actions = 1

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self.grid = gain_shape(task)[1:]
        _, subbands, beams = self.grid
        self._equal_share = 1 / (subbands * beams)

    def initial_memory(self) -> Memory:
        return {"power": np.full(self.grid, self._equal_share, np.float32)}

    def remember(self, task_action: dict[str, Any]) -> Memory:
        return {"power": task_action["power"].copy()}

    def features(self, obs: Observation, memory: Memory) -> Array:
        """(A, J, N, F), under the last step's powers and the long-term gains."""
        power = memory["power"].astype(np.float64)
        slopes = self._slopes(obs, power)
        unit = slopes.benefit.mean(axis=(1, 2), keepdims=True) + TINY
        sector_users = np.bincount(obs["serving"], users_to_serve(self.task, obs), len(power))
        features = _AgentFeatures(
            net_slope=2 * slopes.net / (slopes.benefit + slopes.harm + slopes.rent + TINY),
            benefit=np.log10(slopes.benefit / unit + 1e-3),
            harm=np.log10(slopes.harm / unit + 1e-3),
            sinr=np.log10(slopes.ratio + 1e-3),
            power=np.log10(power / self._equal_share + 1e-3),
            sector_power=2 * power.sum(axis=(1, 2), keepdims=True) - 1,
            sector_users=np.log10(sector_users + 0.1)[:, None, None],
        )
        return stacked(features)

    def task_action(self, action: Array, obs: Observation, memory: Memory) -> dict[str, Any]:
        request = memory["power"] * np.exp(_STEP_NEPERS * action.reshape(self.grid))
        return power_action(sinr.within_budgets(request.clip(_FLOOR * self._equal_share)), STRICT)

    def view_action(self, task_action: dict[str, Any], obs: Observation, memory: Memory) -> Array:
        return np.asarray(np.log(task_action["power"].clip(TINY) / memory["power"]) / _STEP_NEPERS)

    def local_rewards(
        self, action: Array, obs: Observation, memory: Memory, info: dict[str, Any]
    ) -> Array:
        """The rise that the long-term gains predict for the beam's step, by the trapezoid rule."""
        before = memory["power"].astype(np.float64)
        after = self.task_action(action, obs, memory)["power"].astype(np.float64)
        slope = (self._slopes(obs, before).net + self._slopes(obs, after).net) / 2
        return np.asarray(slope * np.log2(after / before))

    def _slopes(self, obs: Observation, power: Array) -> _Slopes:
        """At the (A, J, N) shares of the sectors' budgets in `power`."""
        gain, serving = obs["gain"], obs["serving"]
        aps, subbands, _ = self.grid
        density = subbands * power * sinr.occupied(serving, users_to_serve(self.task, obs), aps)
        own = sinr.own_gain(gain, serving)
        noise = sinr.beam_noise(own, sinr.outside_noise(gain, serving, density), serving, density)
        ratio = own * density[serving] / noise
        weight = relative_weight(self.task, obs)[:, None, None]
        members = (np.arange(aps)[:, None] == serving).astype(np.float64)

        def sector_total(values: Array) -> Array:
            return np.tensordot(members, values, 1)

        claim = (weight * np.log1p(ratio)) ** _SHARPNESS
        time_share = claim / sector_total(claim).clip(np.finfo(float).tiny)[serving]
        pull = time_share * weight * ratio / (1 + ratio)  # (U, J, N): each user's part of benefit
        price = (pull / noise).sum(axis=2)  # (U, J): the loss per unit of interference
        heard = np.einsum("uj,uajb->ajb", price.astype(np.float32), gain) * density
        benefit = sector_total(pull)
        harm = np.maximum(heard - sector_total(pull * ratio), 0)  # no beam disturbs itself
        spent = power.sum(axis=(1, 2), keepdims=True)
        surplus = np.maximum((benefit - harm).sum(axis=(1, 2), keepdims=True), 0)
        rent = (spent > _FULL_BUDGET) * surplus * power / spent
        return _Slopes(benefit, harm, rent, sector_total(time_share * ratio))


VIEWS = TaskViews(flat=SectorPowerView, per_agent=BeamAgents)
