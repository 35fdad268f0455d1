"""Power control by closed-form fractional programming, on plain arrays. Noise is 1.

`pattern-pursuit` uses it too, and the equation numbers are those of Li & Guo.
"""

import math

import numpy as np

from ranenv.kernels import inlined, kernel, stop_if_interrupted
from ranenv.kernels.algebra import add_scaled, long_dot
from ranenv.support.arrays import Array


@kernel
def control_power(
    cross_gain: Array,
    own_gain: Array,
    weight: Array,
    iterations: int,
    tolerance: float,
    power: Array,
) -> tuple[int, bool]:
    """Raise the weighted sum rate of n links, in their (n,) `power` of at most 1, in place.

    The (n, n) `cross_gain[victim, source]` has a zero diagonal. Returns the iterations used, and
    whether the last one moved no power by `tolerance`. Unlike the printed (37), a link pays for the
    interference that it causes.
    """
    count = len(power)
    heard, y_squared = np.empty(count), np.empty(count)
    benefit, cost_to_others = np.empty(count), np.empty(count)
    for iteration in range(iterations):
        stop_if_interrupted(iteration)
        for victim in range(count):
            heard[victim] = long_dot(cross_gain[victim], power) if power[victim] else 0.0
        for victim in range(count):  # a loop of its own, which the compiler can vectorise
            noise = 1 + heard[victim]
            signal = power[victim] * own_gain[victim]
            sinr = signal / noise  # γ, by (35)
            scaled_weight = weight[victim] * (1 + sinr)
            y_squared[victim] = scaled_weight * signal / (noise + signal) ** 2  # (36)
            benefit[victim] = math.sqrt(scaled_weight * own_gain[victim] * y_squared[victim])
        _add_up_rows(cross_gain, y_squared, cost_to_others)
        largest_change = 0.0
        for source in range(count):
            cost = cost_to_others[source] + y_squared[source] * own_gain[source]
            updated = min((benefit[source] / cost) ** 2, 1.0) if cost > 0 else 0.0  # (37)
            largest_change = max(largest_change, abs(updated - power[source]))
            power[source] = updated
        if largest_change < tolerance:
            return iteration + 1, True
    return iterations, False


@inlined
def _add_up_rows(matrix: Array, factors: Array, total: Array) -> None:
    """total = factors @ matrix. Four rows at a time spare most loads and stores of `total`."""
    total[:] = 0
    whole = len(factors) // 4 * 4
    for row in range(0, whole, 4):
        first, second, third, fourth = (
            matrix[row],
            matrix[row + 1],
            matrix[row + 2],
            matrix[row + 3],
        )
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for i in range(len(total)):
            total[i] = total[i] + a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for row in range(whole, len(factors)):
        add_scaled(matrix[row], factors[row], total)
