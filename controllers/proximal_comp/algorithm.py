"""Algorithm A, on plain arrays: local updates, and the messages between them.

Users' arrays are (U, K), one entry per serving link. Antennas' arrays are (A,). The paper's λ is
`price`, its y is `anchor`, and its c, the same for all users, is `proximal_weight`.
"""

import numpy as np

from ranenv.kernels import kernel, stop_if_interrupted
from ranenv.support.arrays import Array


def theorem_1_steps(users_served: Array, proximal_weight: float) -> Array:
    """(A,) step sizes α_k at the bound (36). Any step will do for an antenna without users."""
    return np.asarray(2 * proximal_weight / (3 * np.maximum(users_served, 1)))


def lin_shroff_steps(users_served: Array, proximal_weight: float) -> Array:
    """(A,) step sizes of Lin and Shroff (Remark 4), which the busiest antenna sets for all."""
    return np.full(len(users_served), proximal_weight / (2 * max(users_served.max(), 1)))


@kernel
def iterate(
    gain: Array,
    weight: Array,
    cluster: Array,
    steps: Array,
    proximal_weight: float,
    relaxation: float,
    iterations: int,
    tolerance: float,
    price: Array,
    anchor: Array,
) -> tuple[int, bool]:
    """Run Algorithm A on `price` and `anchor`, in place.

    Returns the iterations used, and whether the last one changed every power, and missed every
    binding budget, by less than `tolerance`.
    """
    quoted = np.empty(anchor.shape)
    power = np.empty(anchor.shape)
    send_prices(price, cluster, quoted)
    for iteration in range(iterations):
        stop_if_interrupted(iteration)
        # Step 1: users ask for power (14), and antennas answer with new prices (8).
        solve_locally(gain, weight, quoted, anchor, proximal_weight, power)
        residual = update_prices(send_requests(power, cluster, len(price)), steps, price)
        send_prices(price, cluster, quoted)
        # Step 2: users solve again at the new prices (15), and move their anchors (10).
        solve_locally(gain, weight, quoted, anchor, proximal_weight, power)
        residual = max(residual, update_anchors(power, relaxation, anchor))
        if residual < tolerance:
            return iteration + 1, True
    return iterations, False


@kernel
def send_prices(price: Array, cluster: Array, quoted: Array) -> None:
    """Messages from antennas to users: fill (U, K) `quoted` with each link's price."""
    for user in range(cluster.shape[0]):
        for slot in range(cluster.shape[1]):
            quoted[user, slot] = price[cluster[user, slot]]


@kernel
def send_requests(power: Array, cluster: Array, num_aps: int) -> Array:
    """Messages from users to antennas: the (A,) total power asked of each."""
    demand = np.zeros(num_aps)
    for user in range(cluster.shape[0]):
        for slot in range(cluster.shape[1]):
            demand[cluster[user, slot]] += power[user, slot]
    return demand


@kernel
def solve_locally(
    gain: Array, weight: Array, quoted: Array, anchor: Array, proximal_weight: float, power: Array
) -> None:
    """Fill `power` with each user's solution of (14), by steps P-1 to P-3.

    Ω is the set of links whose `power` is positive. By Lemma 1, all the links that (22) makes
    non-positive leave it at once.
    """
    c = proximal_weight
    for user in range(gain.shape[0]):
        weight_nats = weight[user] / np.log(2.0)
        for slot in range(gain.shape[1]):
            power[user, slot] = 1.0
        shrunk = True
        while shrunk:
            mu = gamma = 0.0
            for slot in range(gain.shape[1]):
                if power[user, slot] > 0:
                    mu += gain[user, slot] * (quoted[user, slot] - c * anchor[user, slot])
                    gamma += weight_nats * gain[user, slot] ** 2
            slope = weight_nats / _one_plus_snr(mu, gamma, c) if gamma > 0 else 0.0
            shrunk = False
            for slot in range(gain.shape[1]):
                if power[user, slot] > 0:
                    surplus = slope * gain[user, slot] - quoted[user, slot]
                    power[user, slot] = max(anchor[user, slot] + surplus / c, 0.0)
                    shrunk |= power[user, slot] == 0


@kernel
def _one_plus_snr(mu: float, gamma: float, c: float) -> float:
    """1 + s for the root s of (20). Unlike (21), neither branch cancels at large gains."""
    b = mu - c
    root = float(np.sqrt(b * b + 4 * c * gamma))
    return 2 * gamma / (b + root) if b > 0 else (root - b) / (2 * c)


@kernel
def update_prices(demand: Array, steps: Array, price: Array) -> float:
    """Equation (8). Returns the largest change, in units of power."""
    largest = 0.0
    for ap in range(len(price)):
        updated = max(price[ap] + steps[ap] * (demand[ap] - 1), 0.0)
        largest = max(largest, abs(updated - price[ap]) / steps[ap])
        price[ap] = updated
    return largest


@kernel
def update_anchors(power: Array, relaxation: float, anchor: Array) -> float:
    """Equation (10), with β as `relaxation`. Returns the largest gap that it narrowed."""
    largest = 0.0
    for user in range(anchor.shape[0]):
        for slot in range(anchor.shape[1]):
            gap = power[user, slot] - anchor[user, slot]
            largest = max(largest, abs(gap))
            anchor[user, slot] += relaxation * gap
    return largest


def follow_links(anchor: Array, old_cluster: Array, cluster: Array) -> Array:
    """(U, K) anchors moved with their (user, antenna) pairs. A new pair starts from zero."""
    same_antenna = cluster[:, :, None] == old_cluster[:, None, :]
    return np.asarray((same_antenna * anchor[:, None, :]).sum(axis=2))
