"""Problem (13): how each sector divides the time of its resources among its users."""

import numpy as np

from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.support.arrays import Array
from ranenv.tasks.utilities import MIN_RATE

_MIN_SHARE = 1e-4  # from which a user can come back when rates change
_TINY = 1e-300


def improve_shares(
    rate: Array, serving: Array, priority: Array, curvature: float, iterations: int, shares: Array
) -> Array:
    """Move the (U, ...) `shares` towards the optimum for (U, ...) `rate`; returns (12), (U,).

    Each iteration scales a share by the utility that it earns, and renormalises its resource.
    Any positive `shares` will do for a start.
    """
    rate = rate.reshape(len(rate), -1)
    # A root damps the steps of a utility that is more curved than the logarithm.
    root = 1 / max(curvature, 1)
    appeal = (priority[:, None] * rate) ** root
    exponent = curvature * root
    return _rescale_shares(rate, appeal, serving, exponent, iterations, shares.reshape(rate.shape))


@kernel
def _rescale_shares(
    rate: Array, appeal: Array, serving: Array, exponent: float, iterations: int, shares: Array
) -> Array:
    """The iterations, on (U, K) arrays. A user bids share · `appeal` / its rate^`exponent`."""
    users, resources = rate.shape
    total = np.empty((serving.max() + 1, resources))  # of the bids for each resource
    user_rate = np.empty(users)
    for iteration in range(iterations + 1):  # the last pass only renews the rates
        stop_if_interrupted(iteration)
        for user in range(users):
            earned = 0.0
            for resource in range(resources):
                earned += shares[user, resource] * rate[user, resource]
            user_rate[user] = earned
        if iteration == iterations:
            break
        total[:] = 0
        for user in range(users):
            ap = np.uint64(serving[user])
            floored = max(user_rate[user], MIN_RATE)
            slope = 1 / floored if exponent == 1 else floored**-exponent
            for resource in range(resources):
                bid = max(shares[user, resource], _MIN_SHARE) * appeal[user, resource] * slope
                shares[user, resource] = bid
                total[ap, resource] += bid
        for user in range(users):
            ap = np.uint64(serving[user])
            for resource in range(resources):
                shares[user, resource] /= max(total[ap, resource], _TINY)
    return user_rate
