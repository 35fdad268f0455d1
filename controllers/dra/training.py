"""The training period of one frame (Fig. 3), on plain arrays."""

from typing import NamedTuple

import numpy as np

from ranenv.arrays import Array, kernel
from ranenv.tasks.uplink.cells import cancellation_order, measure_interference, own_and_cross_gains

from .best_response import best_single_user, capped_levels, fill_levels, greedy_levels

_UNKNOWN, _GREEDY, _CAPPED = 0, 1, 2


class Rules(NamedTuple):
    """What stays the same from frame to frame."""

    iterations: int
    tolerance: float  # on the relative change of any cell's interference
    one_at_a_time: bool
    power_limit: float


class Cells(NamedTuple):
    """What the APs know of their own users. Cell n has the entries first[n]:first[n + 1]."""

    first: Array  # (A + 1,)
    weight: Array  # (U,): μ
    gain: Array  # (U,): g
    cost: Array  # (U,): λ + c·h
    cap: Array  # (U,)
    level: Array  # (U,)
    kind: Array  # (A,): which levels each cell has worked out so far


@kernel
def train(
    gain: Array,
    serving: Array,
    weight: Array,
    energy: Array,
    multiplier: Array,
    price: float,
    rules: Rules,
    interference: Array,
) -> tuple[Array, Array, int, bool]:
    """Iterate best responses from the (A,) `interference`, which is left as last measured.

    `gain` is (U, A), and the other arrays (U,). Returns the powers; the demand, which is what
    they would be if no bucket were low; the iterations; and whether they converged.
    """
    order, first = cancellation_order(gain, serving, weight)
    cells = _feedback(gain, serving, weight, multiplier, price, order, first)
    for place, user in enumerate(order):
        cells.cap[place] = min(energy[user], rules.power_limit)
    power, answered = np.empty(len(order)), interference.copy()
    iterations, converged = 0, False
    while iterations < rules.iterations and not converged:
        _respond(cells, order, interference, rules.one_at_a_time, power)
        answered = interference.copy()
        measure_interference(gain, serving, power, interference)
        iterations, converged = iterations + 1, True
        for ap in range(len(answered)):
            converged &= abs(interference[ap] - answered[ap]) <= rules.tolerance * answered[ap]

    demand = power.copy()
    if _lift_buckets(cells, order, power, rules):
        _respond(cells, order, answered, rules.one_at_a_time, demand)
    return power, demand, iterations, converged


@kernel
def _feedback(
    gain: Array,
    serving: Array,
    weight: Array,
    multiplier: Array,
    price: float,
    order: Array,
    first: Array,
) -> Cells:
    """The feedback mini-slot: each AP learns its own users' gains, and prices them by (5)."""
    own, cross = own_and_cross_gains(gain, serving)
    rows, kind = np.empty((5, len(order))), np.zeros(len(first) - 1, np.int64)
    cells = Cells(first, rows[0], rows[1], rows[2], rows[3], rows[4], kind)
    for place, user in enumerate(order):
        cells.weight[place], cells.gain[place] = weight[user], own[user]
        cells.cost[place] = multiplier[user] + price * cross[user]
    return cells


@kernel
def _respond(
    cells: Cells, order: Array, interference: Array, one_at_a_time: bool, power: Array
) -> None:
    """One training mini-slot: each AP answers the interference that it has measured."""
    first, weight, gain, cost, cap, level, kind = cells
    answer = np.zeros(len(order))
    for ap in range(len(interference)):
        own, heard = slice(first[ap], first[ap + 1]), interference[ap]
        if one_at_a_time:
            best, best_power = best_single_user(weight[own], gain[own], cost[own], cap[own], heard)
            if best >= 0:
                answer[first[ap] + best] = best_power
            continue
        if kind[ap] == _UNKNOWN:
            greedy_levels(weight[own], gain[own], cost[own], level[own])
            kind[ap] = _GREEDY
        cut_short = fill_levels(level[own], gain[own], cap[own], heard, answer[own])
        if cut_short and kind[ap] == _GREEDY:  # the bisection is slow, so it waits until needed
            capped_levels(weight[own], gain[own], cost[own], cap[own], level[own])
            kind[ap] = _CAPPED
            fill_levels(level[own], gain[own], cap[own], heard, answer[own])
    for place, user in enumerate(order):
        power[user] = answer[place]


@kernel
def _lift_buckets(cells: Cells, order: Array, power: Array, rules: Rules) -> bool:
    """Raise the caps that may have held `power` back for want of energy. Returns whether any."""
    lifted = False
    for ap in range(len(cells.kind)):
        held_back = False
        for place in range(cells.first[ap], cells.first[ap + 1]):
            binds = rules.one_at_a_time or power[order[place]] >= cells.cap[place]
            held_back |= binds and cells.cap[place] < rules.power_limit
        if held_back:
            for place in range(cells.first[ap], cells.first[ap + 1]):
                cells.cap[place] = rules.power_limit
            cells.kind[ap], lifted = _UNKNOWN, True
    return lifted
