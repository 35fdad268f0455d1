"""(P2) for fixed patterns: the widths that maximise the utility, on the simplex."""

import math

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import add_scaled, cholesky, dot, solve
from ranenv.support.arrays import Array
from ranenv.tasks.objective import BASE, LINEAR, WEIGHT, Objective, evaluate

_MAX_NEWTON_STEPS = 300
_RIDGE = 1e-12  # keeps the Hessian definite where patterns are alike

_MAX_LINE_SEARCH_STEPS = 60
_LENGTH_GROWTH = 4
# A line search ends where the slope along it is between these shares of the slope at its start.
_LOWEST_FINAL_SLOPE = -1e-3
_HIGHEST_FINAL_SLOPE = 0.1


@kernel
def solve_widths(objective: Objective, rates: Array, widths: Array, tolerance: float) -> float:
    """Improve the (n,) `widths` of patterns with (n, U) `rates` in place, by active-set Newton.

    At the optimum, the gradient is the same for all patterns in use, and no higher for the others.
    So it stops when no entry passes the mean by `tolerance` of it. Returns the objective.
    """
    num_patterns, num_users = rates.shape
    rate, rate_change = np.empty(num_users), np.empty(num_users)
    slope, bend = np.empty(num_users), np.empty(num_users)
    gradient, step = np.empty(num_patterns), np.empty(num_patterns)
    value = 0.0
    for iteration in range(_MAX_NEWTON_STEPS + 1):
        mix(widths, rates, rate)
        value = evaluate(objective, rate, slope, bend)
        mean_gradient = 0.0
        steepest = 0
        for pattern in range(num_patterns):
            gradient[pattern] = dot(rates[pattern], slope)
            mean_gradient += widths[pattern] * gradient[pattern]
            if gradient[pattern] > gradient[steepest]:
                steepest = pattern
        optimal = gradient[steepest] - mean_gradient <= tolerance * mean_gradient
        if optimal or iteration == _MAX_NEWTON_STEPS:
            break
        if objective.kind == LINEAR:
            widths[:] = 0
            widths[steepest] = 1
            continue
        _newton_step(rates, bend, gradient, widths, mean_gradient, step)
        mix(step, rates, rate_change)
        if not _line_search(objective, rate, rate_change, step, widths):
            break
    return value


def max_min_widths(objective: Objective, rates: Array, widths: Array) -> Array:
    """The (n,) widths with the highest least rate, by a linear program. If it fails, `widths`."""
    from scipy.optimize import linprog  # slow to import

    scale = objective.least(rates.max(axis=0))
    if not scale:
        return widths
    counted = objective.users[:, WEIGHT] > 0
    num_patterns = len(widths)
    # The variables are the widths and, last, a level that is maximised. For each user who counts,
    # level <= (base + rate) / scale. The widths sum to 1.
    solution = linprog(
        c=np.append(np.zeros(num_patterns), -1),
        A_ub=np.column_stack([-rates.T[counted] / scale, np.ones(counted.sum())]),
        b_ub=objective.users[counted, BASE] / scale,
        A_eq=np.append(np.ones(num_patterns), 0)[None],
        b_eq=[1],
    )
    if not solution.success:
        return widths
    best: Array = np.maximum(solution.x[:num_patterns], 0)
    best /= best.sum()
    return best if objective.least(best @ rates) > objective.least(widths @ rates) else widths


@kernel
def mix(widths: Array, rates: Array, rate: Array) -> None:
    """Fill (U,) `rate` with (P2b): the sum of (n,) widths times (n, U) rates."""
    rate[:] = 0
    for pattern in range(len(widths)):
        if widths[pattern]:
            add_scaled(rates[pattern], widths[pattern], rate)


@kernel
def _newton_step(
    rates: Array, bend: Array, gradient: Array, widths: Array, mean_gradient: float, step: Array
) -> None:
    """Fill the (n,) `step`, which sums to 0.

    The free variables are the patterns in use, and those whose gradient is above the mean. The
    widest pattern is not among them: it makes up the sum, so the others are taken relative to it.
    """
    widest = 0
    for pattern in range(len(widths)):
        if widths[pattern] > widths[widest]:
            widest = pattern
    free = np.empty(len(widths), np.int64)
    size = 0
    for pattern in range(len(widths)):
        if pattern != widest and (widths[pattern] > 0 or gradient[pattern] > mean_gradient):
            free[size] = pattern
            size += 1

    hessian = _negated_hessian(rates, bend, free[:size], widest)
    for i in range(size):
        hessian[i, i] += _RIDGE * (hessian[i, i] + abs(gradient[free[i]]) + mean_gradient)

    # A pattern without width cannot shrink. Hold the worst such one at zero, and solve again.
    factor, free_step = np.empty((size, size)), np.empty(size)
    while True:
        for i in range(size):
            free_step[i] = gradient[free[i]] - gradient[widest]
        cholesky(hessian, 0.0, factor)
        solve(factor, free_step)
        worst = -1
        for i in range(size):
            blocked = widths[free[i]] == 0 and free_step[i] < 0
            if blocked and (worst < 0 or free_step[i] < free_step[worst]):
                worst = i
        if worst < 0:
            break
        hessian[worst, worst] = np.inf

    step[:] = 0
    for i in range(size):
        step[free[i]] = free_step[i]
        step[widest] -= free_step[i]


@kernel
def _negated_hessian(rates: Array, bend: Array, free: Array, widest: int) -> Array:
    """The lower triangle of Σ bend · d dᵀ over users, where d is `free`'s rates less `widest`'s."""
    size = len(free)
    hessian = np.zeros((size, size))
    scaled_difference = np.empty(size)
    for user in range(len(bend)):
        root = math.sqrt(bend[user])
        for i in range(size):
            scaled_difference[i] = root * (rates[free[i], user] - rates[widest, user])
        for i in range(size):
            if scaled_difference[i]:
                for j in range(i + 1):
                    hessian[i, j] += scaled_difference[i] * scaled_difference[j]
    return hessian


@kernel
def _line_search(
    objective: Objective, rate: Array, rate_change: Array, step: Array, widths: Array
) -> bool:
    """Move `widths` along `step` while the objective rises and none is negative. False if stuck.

    A whole step adds the (U,) `rate_change` to `rate`. The search reads slopes, since near the
    optimum the values' differences drown in rounding.
    """
    max_length = np.inf
    first_to_vanish = -1
    for pattern in range(len(widths)):
        if step[pattern] < 0 and widths[pattern] < -max_length * step[pattern]:
            max_length = -widths[pattern] / step[pattern]
            first_to_vanish = pattern
    if first_to_vanish < 0:
        return False

    trial_rate, slope, bend = np.empty(len(rate)), np.empty(len(rate)), np.empty(len(rate))
    evaluate(objective, rate, slope, bend)
    slope_at_start = dot(rate_change, slope)
    accepted, too_long = 0.0, np.inf
    length = min(max_length, 1.0)
    for _ in range(_MAX_LINE_SEARCH_STEPS):
        for user in range(len(rate)):
            trial_rate[user] = max(rate[user] + length * rate_change[user], 0.0)
        evaluate(objective, trial_rate, slope, bend)
        slope_here = dot(rate_change, slope)
        if slope_here >= _LOWEST_FINAL_SLOPE * slope_at_start:
            accepted = length
            if slope_here <= _HIGHEST_FINAL_SLOPE * slope_at_start or length == max_length:
                break
        else:
            too_long = length
        if too_long == np.inf:
            length = min(_LENGTH_GROWTH * length, max_length)
        else:
            length = (accepted + too_long) / 2

    total = 0.0
    for pattern in range(len(widths)):
        vanishes = pattern == first_to_vanish and accepted == max_length
        widths[pattern] = 0.0 if vanishes else max(widths[pattern] + accepted * step[pattern], 0.0)
        total += widths[pattern]
    for pattern in range(len(widths)):
        widths[pattern] /= total
    return accepted > 0 and slope_at_start > 0
