"""The check of a controller's powers against the utility itself, where slopes are a poor guide."""

from collections.abc import Iterable, Iterator

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.rates import sinrs
from ranenv.tasks.multicell.scheduling import Cells, equal_subbands
from ranenv.tasks.objective import Objective, evaluate
from ranenv.tasks.planning import RateCurve
from ranenv.tasks.shannon import shannon_rate

RETREATS = (1.0, 0.97, 0.9, 0.7, 0.4, 0.0)
"""Shares of the way from full power to a controller's powers, in the order of their trial."""


def retreats(task: TaskSpec, density: Array) -> Iterator[Array]:
    """(L, A) densities on the way from `density` to the even one."""
    even = options_of(task).even_density
    return (even + share * (density - even) for share in RETREATS)


def scheduled_retreats(task: TaskSpec, cells: Cells, density: Array) -> list[tuple[Array, Array]]:
    """The same, each with the (L, A) pairing that the APs' own schedulers choose for it."""
    widths = equal_subbands(task)
    return [(cells.schedule(widths, trial), trial) for trial in retreats(task, density)]


def best_of(
    task: TaskSpec,
    objective: Objective,
    blocks: Array,
    curve: RateCurve,
    trials: Iterable[tuple[Array, Array]],
) -> tuple[Array, Array]:
    """The first of some (L, A) pairings and densities that has the most utility.

    Subbands are equal, and `blocks` are the gains of `gain_by_block`.
    """
    radio = options_of(task)
    slope, bend = np.empty((2, task.num_users))

    def value(trial: tuple[Array, Array]) -> float:
        rate = _rates(blocks, *curve, *trial, radio.cluster_size, radio.coherent)
        return evaluate(objective, rate, slope, bend)

    return max(trials, key=value)


@kernel
def _rates(
    blocks: Array,
    gap: Array,
    cap: float,
    pairing: Array,
    density: Array,
    cluster_size: int,
    coherent: bool,
) -> Array:
    """(U,) in bit/s/Hz of the whole band."""
    subbands, aps = pairing.shape
    rate, sinr, received = np.zeros(len(gap)), np.empty(len(gap)), np.empty(aps)
    sent = np.empty(aps)
    for subband in range(subbands):
        for ap in range(aps):
            sent[ap] = density[subband, ap] if pairing[subband, ap] >= 0 else 0.0
        gain = blocks[subband % len(blocks)]
        sinrs(gain, pairing[subband], sent, cluster_size, coherent, received, sinr)
        for user in np.flatnonzero(sinr):
            rate[user] += shannon_rate(sinr[user], gap[user], cap) / subbands
    return rate
