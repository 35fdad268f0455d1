"""How agents see SectorPower: one for the whole network, or many small ones.

One network's arrays are so large that a loop over the batch costs nothing beside its kernels. So
these views go member by member, as the task itself does.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, cast

import numpy as np

from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.sector_power import sinr
from ranenv.tasks.sector_power.actions import gain_shape
from ranenv.tasks.sector_power.decisions import best_users
from ranenv.tasks.sector_power.options import SCHEDULERS, STRICT, SectorPowerOptions
from ranenv.tasks.shannon import Shannon

from .base import AgentView, Decision, Scene, TaskViews, View, ViewOptions
from .conditions import RowLinks
from .features import TINY, log10, log_weight, relative_weight, rows
from .levels import even_levels, levels_from_silence
from .rates import TOP_SCHEME, shannon_of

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


class _BeamRows(View):
    """A row for each sector, subband and beam."""

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self.grid = gain_shape(task)[1:]

    def row_links(self, scene: Scene) -> RowLinks:
        served = np.stack([self._at_equal_power(one)[0] for one in _networks(scene)])
        return RowLinks(served, np.arange(self.task.num_aps)[:, None, None])

    def link_gains(self, scene: Scene) -> Array:
        """The mean over subbands and beams."""
        return np.asarray(scene["gain"].mean(axis=(3, 4))[:, None])

    def _at_equal_power(self, one: Scene) -> tuple[Array, Array, Array]:
        """One network's (A, J, N) served users, and all users' (U, J, N) SINRs and denominators."""
        aps, _, beams = self.grid
        gain, serving, addressed = one["gain"], one["serving"], one["addressed"]
        density = np.full(self.grid, 1 / beams) * sinr.occupied(serving, addressed, aps)
        own = sinr.own_gain(gain, serving)
        noise = sinr.beam_noise(own, sinr.outside_noise(gain, serving, density), serving, density)
        ratio = own / beams / noise
        weight = np.where(addressed > 0, one["weight"].astype(np.float64), -1.0)
        return best_users(np.log1p(ratio), weight, serving, aps), ratio, noise


def _networks(scene: Scene) -> Iterator[Scene]:
    """Each member's part of `scene`."""
    for member in range(len(scene["serving"])):
        # Of the same type, which names a key that is missing.
        yield type(scene)({key: values[member] for key, values in scene.items()})


class SectorPowerView(_BeamRows):
    """The observation is (A, J, N, F), for the N beams of each of a sector's J subbands.

    A row describes the user whom the beam would serve if all beams were on at equal power. The
    action begins with (A, J, N) entries x, which ask for equal power times e^(4x) within the
    sector's budget. Then comes a score for each scheduler, and the first of the highest wins.
    """

    feature_type = _FlatFeatures

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self.action_size = math.prod(self.grid) + len(SCHEDULERS)

    def features(self, scene: Scene, memory: Memory) -> Array:
        scene = scene | {"log_weight": log_weight(scene)}
        return np.stack([self._features_of(one) for one in _networks(scene)])

    def _features_of(self, one: Scene) -> Array:
        aps, subbands, beams = self.grid
        gain, serving, active = one["gain"], one["serving"], one["addressed"]
        weight = one["weight"].astype(np.float64)
        density = np.full(self.grid, 1 / beams) * sinr.occupied(serving, active, aps)
        served, ratio, noise = self._at_equal_power(one)
        each_subband = np.arange(subbands)[:, None]
        link = served, each_subband, np.arange(beams)  # picks (A, J, N) from a (U, J, N) array
        served_weight = (served >= 0) * weight[served]
        served_ratio = (served >= 0) * ratio[link]
        # The slopes of the weighted sum rate in a beam's log power: its user's, and all others'.
        benefit = served_weight * served_ratio / (1 + served_ratio)
        price = np.zeros(ratio.shape[:2])  # (U, J): the loss per unit of interference
        np.add.at(price, (served, each_subband), benefit / noise[link])
        harm = np.einsum("uj,uajb->ajb", price, gain) * density - benefit * served_ratio
        unit = benefit.mean(axis=(1, 2), keepdims=True) + TINY
        features = _FlatFeatures(
            sinr=log10(served_ratio + 1e-3),
            weight=np.where(served >= 0, one["log_weight"][served], -2),
            benefit=log10(benefit / unit + 1e-2),
            harm=log10(harm.clip(0) / unit + 1e-2),
            sector_users=log10(np.bincount(serving, active, aps) + 0.1)[:, None, None],
        )
        return rows(features, np.ones(self.grid, np.bool_))

    def decide(self, entries: Array, scene: Scene, memory: Memory) -> Decision:
        levels, scores = np.split(entries, [-len(SCHEDULERS)], axis=1)
        request = np.exp(_ACTION_RANGE_NEPERS * levels.reshape(-1, *self.grid))
        power = sinr.within_budgets(request / math.prod(self.grid[1:]))
        return {"power": power.astype(np.float32), "scheduler": scores.argmax(axis=1)}

    def level_values(self, levels: int) -> Array:
        of_powers = [levels_from_silence(levels)] * math.prod(self.grid)
        return np.stack(of_powers + [even_levels(levels)] * len(SCHEDULERS))

    def nearest_entries(self, action: dict[str, Any], scene: Scene, memory: Memory) -> Array:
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


class BeamAgents(AgentView, _BeamRows):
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

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self.action_size = math.prod(self.grid)
        self._equal_share = 1 / math.prod(self.grid[1:])

    def initial_memory(self) -> Memory:
        power = np.full(self.grid, self._equal_share, np.float32)
        return super().initial_memory() | {"power": power}

    def remember(self, decision: Decision, scene: Scene, memory: Memory) -> Memory:
        return super().remember(decision, scene, memory) | {"power": decision["power"]}

    def features(self, scene: Scene, memory: Memory) -> Array:
        power = memory["power"].astype(np.float64)
        return np.stack(list(map(self._features_of, _networks(scene), power)))

    def _features_of(self, one: Scene, power: Array) -> Array:
        slopes = self._slopes(one, power, Shannon())
        unit = slopes.benefit.mean(axis=(1, 2), keepdims=True) + TINY
        sector_users = np.bincount(one["serving"], one["addressed"], len(power))
        features = _AgentFeatures(
            net_slope=2 * slopes.net / (slopes.benefit + slopes.harm + slopes.rent + TINY),
            benefit=log10(slopes.benefit / unit + 1e-3),
            harm=log10(slopes.harm / unit + 1e-3),
            sinr=log10(slopes.ratio + 1e-3),
            power=log10(power / self._equal_share + 1e-3),
            sector_power=2 * power.sum(axis=(1, 2), keepdims=True) - 1,
            sector_users=log10(sector_users + 0.1)[:, None, None],
        )
        return rows(features, np.ones(self.grid, np.bool_))

    def decide(self, entries: Array, scene: Scene, memory: Memory) -> Decision:
        last_power = memory["power"]
        request = last_power * np.exp(_STEP_NEPERS * entries.reshape(last_power.shape))
        power = sinr.within_budgets(request.clip(_FLOOR * self._equal_share)).astype(np.float32)
        return {"power": power, "scheduler": np.full(len(power), STRICT), "last_power": last_power}

    def nearest_entries(self, action: dict[str, Any], scene: Scene, memory: Memory) -> Array:
        return np.asarray(np.log(action["power"].clip(TINY) / memory["power"]) / _STEP_NEPERS)

    def local_rewards(self, decision: Decision, truth: Observation, applied: Decision) -> Array:
        """The rise that the true long-term gains predict for each step, by the trapezoid rule."""
        is_shannon = cast(SectorPowerOptions, self.task.options).rate_model == "shannon"
        curve = shannon_of(self.task) if is_shannon else TOP_SCHEME
        before, after = (decision[key].astype(np.float64) for key in ("last_power", "power"))
        slope = [
            (self._slopes(one, start, curve).net + self._slopes(one, end, curve).net) / 2
            for one, start, end in zip(_networks(truth), before, after, strict=True)
        ]
        return np.asarray(np.stack(slope) * np.log2(after / before))

    def _slopes(self, one: Scene, power: Array, curve: Shannon) -> _Slopes:
        """Of one network, at the (A, J, N) shares of the sectors' budgets in `power`."""
        gain, serving = one["gain"], one["serving"]
        aps, subbands, _ = self.grid
        density = subbands * power * sinr.occupied(serving, one["addressed"], aps)
        own = sinr.own_gain(gain, serving)
        noise = sinr.beam_noise(own, sinr.outside_noise(gain, serving, density), serving, density)
        ratio = own * density[serving] / noise
        weight = relative_weight(one)[:, None, None]
        members = (np.arange(aps)[:, None] == serving).astype(np.float64)

        def sector_total(values: Array) -> Array:
            return np.tensordot(members, values, 1)

        useful = np.minimum(ratio / curve.gap, curve.cap)
        claim = (weight * np.log1p(useful)) ** _SHARPNESS
        time_share = claim / sector_total(claim).clip(np.finfo(float).tiny)[serving]
        # (U, J, N): each user's part of the benefit. At the cap, power changes nothing.
        pull = time_share * weight * useful / (1 + useful) * (useful < curve.cap)
        price = (pull / noise).sum(axis=2)  # (U, J): the loss per unit of interference
        heard = np.einsum("uj,uajb->ajb", price.astype(np.float32), gain) * density
        benefit = sector_total(pull)
        harm = np.maximum(heard - sector_total(pull * ratio), 0)  # no beam disturbs itself
        spent = power.sum(axis=(1, 2), keepdims=True)
        surplus = np.maximum((benefit - harm).sum(axis=(1, 2), keepdims=True), 0)
        rent = (spent > _FULL_BUDGET) * surplus * power / spent
        return _Slopes(benefit, harm, rent, sector_total(time_share * ratio))


VIEWS = TaskViews(flat=SectorPowerView, per_agent=BeamAgents)
