"""What `wmmse` and `fp` share on Multicell: all but their iterations on one subband."""

import abc
import math
from typing import TypeVar

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.support.settings import Settings
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.objective import QUEUE

from .base import Variant
from .options import Iterations, with_defaults
from .schedule import Links, remember

_ITERATIONS_PER_WEIGHTS = 4  # under a cap
_ITERATIONS_UNDER_CAP = 40  # weights and powers then circle each other, to no further gain


class PowerControlOptions(Settings):
    """Each method adds a `tolerance`, since they stop by different measures."""

    iterations: Iterations = Field(
        default=300,
        description="The most iterations on each subband in a step. Where rates have "
        f"a cap, as under link adaptation, the default is {_ITERATIONS_UNDER_CAP}.",
    )
    warm_start: bool = Field(
        default=True,
        description="Whether a subband starts from the powers that its links last had, if those "
        "beat full power. Otherwise it starts from full power.",
    )
    revival: float = Field(
        default=0.02,
        ge=0,
        le=1,
        description="A warm start adds this share of the full amplitude to each link's, since a "
        "link without power never regains any.",
    )


_Options = TypeVar("_Options", bound=PowerControlOptions)


class PowerControl(Variant[_Options]):
    """Maximises each subband's weighted sum rate, on the schedule of `equal-power`."""

    controls = "power"

    def __init__(self, task: TaskSpec, options: _Options) -> None:
        radio = options_of(task)
        if radio.rate_model == "link-adaptation" or radio.sinr_cap_db is not None:
            options = with_defaults(options, iterations=_ITERATIONS_UNDER_CAP)
        super().__init__(task, options)

    @abc.abstractmethod
    def optimise(
        self, gain: Array, weight: Array, iterations: int, power: Array
    ) -> tuple[int, bool]:
        """Improve the (n,) `power` of one subband's links in place, for their (n,) `weight`.

        The (n, n) `gain[victim, source]` may be overwritten. Returns the iterations used, and
        whether they converged.
        """

    def initial_memory(self) -> Memory:
        """The (U, A) power that each link last had. At first that is full power."""
        return {"power": np.ones((self.task.num_users, self.task.num_aps))}

    def kept_when_cold(self, memory: Memory) -> Memory:
        """The powers are recorded all the same. A cold start does not read them."""
        return memory

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[dict[str, Array], Stats]:
        links = Links.from_observation(self.task, obs)
        power = self._starting_power(links, memory)
        iterations = messages = 0
        all_converged = True
        for subband in links.by_subband():
            on_block = links.gain[links.block[subband.start]]
            gain = on_block[links.user[subband, None], links.ap[subband]]
            weight = links.weight[subband]
            if links.objective.kind == QUEUE:  # what the other subbands send need not be sent here
                weight = links.renewed_weight(self.task, power)[subband]
            used, converged = self._optimise_within(links.cap, gain, weight, power[subband])
            iterations = max(iterations, used)
            all_converged = all_converged and converged
            messages += used * len(gain) * (len(gain) - 1)  # each user's price, to each other AP
        remember(memory["power"], links.user, links.ap, power)
        return links.action(self.task, power), Stats(iterations, messages, all_converged)

    def _optimise_within(
        self, cap: float, gain: Array, weight: Array, power: Array
    ) -> tuple[int, bool]:
        """`optimise`, for rates that stop rising at an SINR of `cap`."""
        most = self.options.iterations
        if cap == math.inf:
            return self.optimise(gain, weight, most, power)
        useful_weight = _weight_under_cap(gain, weight, cap, power)
        used, converged = 0, False
        while used < most and not converged:
            iterations = min(_ITERATIONS_PER_WEIGHTS, most - used)
            more, converged = self.optimise(gain.copy(), useful_weight, iterations, power)
            used += more
            # Only half the way in dB, or the weights and the powers would swing.
            useful_weight = np.sqrt(useful_weight * _weight_under_cap(gain, weight, cap, power))
        return used, converged

    def _starting_power(self, links: Links, memory: Memory) -> Array:
        """(n,) full power, or the remembered powers on the subbands where they do better."""
        cold = np.ones(len(links.user))
        if not self.options.warm_start:
            return cold
        last = memory["power"][links.user, links.ap]
        warm = np.minimum(np.sqrt(last) + self.options.revival, 1) ** 2
        advantage = links.weight * (links.efficiency(warm) - links.efficiency(cold))
        subband_advantage = np.bincount(links.subband, advantage)
        return np.where(subband_advantage[links.subband] > 0, warm, cold)


@kernel
def _weight_under_cap(gain: Array, weight: Array, cap: float, power: Array) -> Array:
    """The (n,) `weight`, which falls as 1 / SINR beyond the cap. `gain` is [victim, source].

    The capped rate's own slope drops to 0 there, which would switch the link off for good.
    """
    lowered = np.empty(len(power))
    for link in range(len(power)):
        noise = 1.0
        for source in range(len(power)):
            noise += gain[link, source] * power[source] if source != link else 0.0
        lowered[link] = weight[link] / max(gain[link, link] * power[link] / (noise * cap), 1.0)
    return lowered
