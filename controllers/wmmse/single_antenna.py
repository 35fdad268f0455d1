"""WMMSE where every AP has one antenna and one stream, so that each step has a closed form."""

import math

import numpy as np

from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.support.arrays import Array


@kernel
def iterate_links(
    gain: Array, weight: Array, iterations: int, tolerance: float, power: Array
) -> tuple[int, bool]:
    """Improve the (n,) `power`, of at most 1, in place, for the (n, n) `gain[user, stream]`.

    The steps and the result are those of `algorithm.iterate`.
    """
    count = len(power)
    last_value = 0.0
    pull, cost = np.empty(count), np.empty(count)
    for iteration in range(iterations + 1):
        stop_if_interrupted(iteration)
        # The users' half: receivers and weights, and the weighted sum rate at these powers.
        value = 0.0
        cost[:] = 0
        for user in range(count):
            signal = gain[user, user] * power[user]
            noise = 1.0
            for stream in range(count):
                noise += gain[user, stream] * power[stream] if stream != user else 0.0
            value += weight[user] * math.log1p(signal / noise) / math.log(2.0)
            pull[user] = weight[user] / noise * math.sqrt(signal * gain[user, user])
            penalty = weight[user] / noise * signal / (signal + noise)
            for stream in range(count):
                cost[stream] += penalty * gain[user, stream]
        if iteration and abs(value - last_value) < tolerance:
            return iteration, True
        if iteration == iterations:  # this pass only judges the last iteration
            break
        last_value = value
        # The APs' half: each takes its best amplitude.
        for stream in range(count):
            power[stream] = min(pull[stream] / cost[stream], 1.0) ** 2 if pull[stream] else 0.0
    return iterations, False
