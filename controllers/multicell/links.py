"""The schedule on which power controllers work: `equal-power`'s."""

from typing import NamedTuple, Self

import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.objective import Objective, evaluate
from ranenv.tasks.multicell.scheduling import Cells, as_action, equal_subbands, options_of


class Links(NamedTuple):
    """n links, sorted by subband and then by AP. Powers are shares of the even density."""

    subband: Array  # (n,)
    ap: Array  # (n,)
    user: Array  # (n,)
    weight: Array  # (n,): the utility's slope at the scheduled rates, of mean 1 over users
    gain: Array  # (U, A), at the even density

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation) -> Self:
        """Each AP schedules its own users. Links that the utility does not count are left out."""
        cells, widths = Cells.from_observation(task, obs), equal_subbands(task)
        pairing = cells.schedule(widths)
        subband, ap = np.nonzero(pairing >= 0)
        user = pairing[subband, ap]
        rate = np.bincount(user, minlength=task.num_users) * widths[0] * cells.efficiency
        slope, _ = unit_slopes(cells.objective, rate)
        kept = slope[user] > 0
        gain = options_of(task).even_density * cells.gain
        return cls(subband[kept], ap[kept], user[kept], slope[user[kept]], gain)

    def by_subband(self) -> list[slice]:
        """The links of each subband that has any."""
        ends = np.bincount(self.subband).cumsum().tolist()
        return [slice(a, b) for a, b in zip([0, *ends], ends, strict=False) if a < b]

    def action(self, task: TaskSpec, power: Array) -> dict[str, Array]:
        """The action with these links, at (n,) powers."""
        radio = options_of(task)
        pairing = np.full((radio.subbands, task.num_aps), -1, np.int64)
        density = np.zeros(pairing.shape)
        pairing[self.subband, self.ap] = self.user
        density[self.subband, self.ap] = radio.even_density * np.minimum(power, 1)
        return as_action(equal_subbands(task), pairing, density)


def unit_slopes(objective: Objective, rate: Array) -> tuple[Array, float]:
    """The (U,) slopes at `rate`, of mean 1 over the users who count; and the unit they are in."""
    slope, bend = np.empty_like(rate), np.empty_like(rate)
    evaluate(objective, rate, slope, bend)
    unit = float(slope.sum() / np.count_nonzero(slope)) if slope.any() else 1.0
    return slope / unit, unit


def remember(memory: Array, user: Array, ap: Array, values: Array) -> None:
    """Store (n,) `values` in a (U, A) `memory`. A pair on several subbands keeps their mean."""
    pair = user * memory.shape[1] + ap
    memory[user, ap] = np.bincount(pair, values)[pair] / np.bincount(pair)[pair]
