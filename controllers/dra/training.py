"""The training period of one frame (Fig. 3), on plain arrays."""

from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.support.arrays import Array
from ranenv.tasks.uplink.cells import cancellation_order, measure_interference, own_and_cross_gains

from .best_response import best_single_user, capped_levels, fill_levels, greedy_levels

# An AP has no levels yet, those of `greedy_levels`, or those of `capped_levels`.
_UNKNOWN, _GREEDY, _CAPPED = 0, 1, 2


class _Cells(NamedTuple):
    """What the APs know of their own users. Cell n has the entries first[n]:first[n + 1]."""

    first: Array  # (A + 1,)
    user: Array  # (U,): in each cell, by descending weight
    weight: Array  # (U,): μ
    gain: Array  # (U,): g
    cost: Array  # (U,): λ + c·h
    level: Array  # (U,)
    level_kind: Array  # (A,): which levels each AP has worked out so far


@kernel
def train(
    gain: Array,
    serving: Array,
    weight: Array,
    multiplier: Array,
    price: float,
    cap: float,
    one_at_a_time: bool,
    iterations: int,
    tolerance: float,
    interference: Array,
) -> tuple[Array, int, bool]:
    """Iterate best responses from the (A,) `interference`, which is left as last measured.

    `gain` is (U, A), and the other arrays (U,). Returns the powers, the mini-slots used, and
    whether every cell's interference has settled to the relative `tolerance`.
    """
    cells = _feedback(gain, serving, weight, multiplier, price)
    power = np.zeros(len(serving))
    answered = np.empty_like(interference)  # the interference that `power` is the answer to
    for iteration in range(1, iterations + 1):
        stop_if_interrupted(iteration)
        _respond(cells, cap, one_at_a_time, interference, power)
        for ap in range(len(interference)):
            answered[ap] = interference[ap]
        measure_interference(gain, serving, power, interference)
        settled = True
        for ap in range(len(interference)):
            settled &= abs(interference[ap] - answered[ap]) <= tolerance * answered[ap]
        if settled:
            return power, iteration, True
    return power, iterations, False


@kernel
def _feedback(
    gain: Array, serving: Array, weight: Array, multiplier: Array, price: float
) -> _Cells:
    """The feedback mini-slot: each AP learns its own users' gains, and prices them by (5)."""
    order, first = cancellation_order(gain, serving, weight)
    own, cross = own_and_cross_gains(gain, serving)
    rows = np.empty((4, len(order)))  # one allocation for four arrays
    cells = _Cells(
        first=first,
        user=order,
        weight=rows[0],
        gain=rows[1],
        cost=rows[2],
        level=rows[3],
        level_kind=np.full(gain.shape[1], _UNKNOWN, np.int64),
    )
    for place, user in enumerate(order):
        cells.weight[place] = weight[user]
        cells.gain[place] = own[user]
        cells.cost[place] = multiplier[user] + price * cross[user]
    return cells


@kernel
def _respond(
    cells: _Cells, cap: float, one_at_a_time: bool, interference: Array, power: Array
) -> None:
    """One training mini-slot: each AP answers the interference that it has measured."""
    first, users, weight, gain, cost, level, level_kind = cells
    answer = np.zeros(len(users))
    for ap in range(len(interference)):
        own = slice(first[ap], first[ap + 1])
        heard = interference[ap]
        if one_at_a_time:
            best, best_power = best_single_user(weight[own], gain[own], cost[own], cap, heard)
            if best >= 0:
                answer[first[ap] + best] = best_power
            continue
        if level_kind[ap] == _UNKNOWN:
            greedy_levels(weight[own], gain[own], cost[own], level[own])
            level_kind[ap] = _GREEDY
        cut_short = fill_levels(level[own], gain[own], cap, heard, answer[own])
        if cut_short and level_kind[ap] == _GREEDY:  # the bisection is slow, so it waits for this
            capped_levels(weight[own], gain[own], cost[own], cap, level[own])
            level_kind[ap] = _CAPPED
            fill_levels(level[own], gain[own], cap, heard, answer[own])
    for place, user in enumerate(users):
        power[user] = answer[place]
