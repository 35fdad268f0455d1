"""The schedule on which power controllers work: `equal-power`'s."""

import itertools
import math
from typing import NamedTuple, Self

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands
from ranenv.tasks.objective import LINEAR, Objective, evaluate
from ranenv.tasks.shannon import shannon_rate

from .retreat import RETREATS
from .slopes import unit_slopes

HEADROOM = 4.0  # over the cap, where the channel will have changed by the time of sending


class Links(NamedTuple):
    """n links, sorted by subband and then by AP. Powers are shares of the even density."""

    subband: Array  # (n,)
    ap: Array  # (n,)
    user: Array  # (n,)
    weight: Array  # (n,): the utility's slope at the scheduled rates, of mean 1 over users
    block: Array  # (n,): the link's block of the band, which is 0 on a flat channel
    gain: Array  # (blocks, U, A): `gains_over_gap`, at the even density
    cap: float  # on the SINRs that these gains give
    objective: Objective

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation) -> Self:
        """Each AP schedules its own users. Links that the utility does not count are left out."""
        cells = Cells.from_observation(task, obs)
        widths = equal_subbands(task)
        pairing = cells.schedule(widths)
        subband, ap = np.nonzero(pairing >= 0)
        user = pairing[subband, ap]
        if len(cells.blocks) == 1:
            block = np.zeros_like(subband)
            rate = np.bincount(user, minlength=task.num_users) * widths[0] * cells.efficiency
        else:
            block = subband  # equal subbands are the blocks
            earned = widths[0] * cells.block_efficiency[block, user]
            rate = np.bincount(user, earned, task.num_users).astype(np.float64)  # even if empty
        slope, _ = unit_slopes(cells.objective, rate)
        kept = slope[user] > 0
        return cls(
            subband=subband[kept],
            ap=ap[kept],
            user=user[kept],
            weight=slope[user[kept]],
            block=block[kept],
            gain=options_of(task).even_density * gains_over_gap(cells),
            cap=planning_cap(task, cells),
            objective=cells.objective,
        )

    def by_subband(self) -> list[slice]:
        """The links of each subband that has any."""
        bounds = [0, *np.bincount(self.subband).cumsum().tolist()]
        return [slice(start, stop) for start, stop in itertools.pairwise(bounds) if start < stop]

    def efficiency(self, power: Array) -> Array:
        """(n,) bit/s/Hz at (n,) powers."""
        return _efficiency(self._sinr(power), self.cap)

    def renewed_weight(self, task: TaskSpec, power: Array) -> Array:
        """(n,) `weight` at the rates that the (n,) powers give."""
        return unit_slopes(self.objective, self._rate(task, power))[0][self.user]

    def action(self, task: TaskSpec, power: Array) -> dict[str, Array]:
        """The action with these links, from (n,) powers that suit the utility's slopes."""
        radio = options_of(task)
        if self.objective.kind != LINEAR and len(power):
            power = self._retreat(task, power)
        if self.cap < math.inf:  # power beyond the cap only disturbs others
            power = power / np.maximum(self._sinr(power) / self.cap, 1)
        pairing = np.full((radio.subbands, task.num_aps), -1, np.int64)
        density = np.zeros(pairing.shape)
        pairing[self.subband, self.ap] = self.user
        density[self.subband, self.ap] = radio.even_density * np.minimum(power, 1)
        return as_action(equal_subbands(task), pairing, density)

    def _sinr(self, power: Array) -> Array:
        return _sinr(self.gain, self.subband, self.block, self.ap, self.user, power)

    def _rate(self, task: TaskSpec, power: Array) -> Array:
        earned = np.bincount(self.user, self.efficiency(power), task.num_users)
        return np.asarray(earned / options_of(task).subbands)

    def _retreat(self, task: TaskSpec, power: Array) -> Array:
        """Move (n,) powers towards full power, for as long as that raises the utility itself.

        Slopes hold only nearby, so under a short average, powers that suit them can starve a user.
        """
        slope, bend = np.empty((2, task.num_users))
        best_power, best_value = power, -np.inf
        for share in RETREATS:
            trial = 1 + share * (power - 1)
            value = evaluate(self.objective, self._rate(task, trial), slope, bend)
            if value <= best_value:
                break
            best_power, best_value = trial, value
        return best_power


@kernel
def _efficiency(sinr: Array, cap: float) -> Array:
    efficiency = np.empty(len(sinr))
    for link in range(len(sinr)):
        efficiency[link] = shannon_rate(sinr[link], 1.0, cap)
    return efficiency


@kernel
def _sinr(gain: Array, subband: Array, block: Array, ap: Array, user: Array, power: Array) -> Array:
    sinr = np.empty(len(power))
    first_on_subband = 0
    for link in range(len(power)):
        if subband[first_on_subband] != subband[link]:
            first_on_subband = link
        heard = gain[block[link], user[link]]
        noise = 1.0
        other = first_on_subband
        while other < len(power) and subband[other] == subband[link]:
            noise += heard[ap[other]] * power[other] if other != link else 0.0
            other += 1
        sinr[link] = heard[ap[link]] * power[link] / noise
    return sinr


def gains_over_gap(cells: Cells) -> Array:
    """(blocks, U, A) gains, of which each user's from its own AP is divided by its gap.

    An algorithm that plans with log2(1 + SINR) on these has thus counted the gap.
    """
    if (cells.curve.gap == 1).all():
        return cells.blocks
    gain = cells.blocks.copy()
    users = np.flatnonzero(cells.serving >= 0)
    gain[:, users, cells.serving[users]] /= cells.curve.gap[users]
    return gain


def planning_cap(task: TaskSpec, cells: Cells) -> float:
    """The SINR over the gap beyond which more power is taken to be useless."""
    return cells.curve.cap * (HEADROOM if task.delay_steps else 1)


def remember(memory: Array, user: Array, ap: Array, values: Array) -> None:
    """Store (n,) `values` in a (U, A) `memory`. A link on several subbands keeps their mean."""
    entry = user * memory.shape[1] + ap
    memory[user, ap] = np.bincount(entry, values)[entry] / np.bincount(entry)[entry]
