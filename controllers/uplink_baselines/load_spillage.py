"""Load and spillage, on plain arrays: a local optimum of one frame's weighted sum rate."""

import numpy as np

from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.support.arrays import Array
from ranenv.tasks.uplink.cells import cancellation_order, measure_interference
from ranenv.tasks.uplink.rates import own_signals, sum_in_cells

LEAST_SHARE = 1e-9  # of the cap. The update multiplies, so a user at zero could never come back.


@kernel
def iterate(
    gain: Array,
    serving: Array,
    weight: Array,
    cap: Array,
    cancellation: bool,
    iterations: int,
    tolerance: float,
    power: Array,
) -> tuple[int, bool]:
    """Improve (U,) `power` in place, within `cap`. Returns the iterations, and if they converged.

    A user's load is what a unit of interference costs it: weight·γ / ((1 + γ)·q), at SINR γ and
    interference q. Its spillage is the sum of the loads that it disturbs, each times its gain
    there. Its next power, load·q / spillage, reaches the SINR load·gain / spillage.
    """
    users, aps = gain.shape
    order, first = cancellation_order(gain, serving, weight)
    backwards = _reversed(order, first)
    gain_to_others = _cross_gains_by_ap(gain, serving)
    interference = np.empty(aps)
    nothing = np.zeros(aps)
    disturbance = np.empty(users)  # q
    load = np.empty(users)
    load_behind = np.empty(users)  # of those in its own cell whom a user disturbs
    for iteration in range(1, iterations + 1):
        stop_if_interrupted(iteration)
        measure_interference(gain, serving, power, interference)
        signal = own_signals(gain, serving, power)
        sum_in_cells(signal, interference, order, first, cancellation, disturbance)
        cell_load = np.zeros(aps)
        for user in range(users):
            heard = disturbance[user]
            load[user] = weight[user] * signal[user] / ((signal[user] + heard) * heard)
            cell_load[serving[user]] += load[user]

        sum_in_cells(load, nothing, backwards, first, cancellation, load_behind)
        spillage = own_signals(gain, serving, load_behind)
        for ap in range(aps):
            broadcast = cell_load[ap]
            for user in range(users):
                spillage[user] += gain_to_others[ap, user] * broadcast

        moved = at_stake = 0.0
        for user in range(users):
            worth = load[user] * disturbance[user]
            renewed = 0.0
            if worth > 0:
                renewed = max(min(worth / spillage[user], cap[user]), LEAST_SHARE * cap[user])
                moved += worth * abs(renewed - power[user]) / max(renewed, power[user])
            at_stake += worth
            power[user] = renewed
        if moved <= tolerance * at_stake:
            return iteration, True
    return iterations, False


@kernel
def _reversed(order: Array, first: Array) -> Array:
    """The same cells, each in the order of decoding."""
    backwards = np.empty_like(order)
    for ap in range(len(first) - 1):
        for place in range(first[ap], first[ap + 1]):
            backwards[place] = order[first[ap] + first[ap + 1] - 1 - place]
    return backwards


@kernel
def _cross_gains_by_ap(gain: Array, serving: Array) -> Array:
    """(A, U) gains, with zero for each user's own AP."""
    cross = np.empty((gain.shape[1], gain.shape[0]), gain.dtype)
    for user in range(gain.shape[0]):
        for ap in range(gain.shape[1]):
            cross[ap, user] = gain[user, ap]
        cross[serving[user], user] = 0
    return cross
