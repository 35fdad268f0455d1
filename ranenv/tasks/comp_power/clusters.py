"""Which antennas serve each user: the strongest by path loss and shadowing."""

import numpy as np

from ranenv.arrays import Array, kernel


def strongest_clusters(mean_gain: Array, size: int, serving: Array | None) -> Array:
    """(U, size) antennas for (U, A) gains, strongest first, behind the (U,) `serving` ones."""
    users = np.arange(len(mean_gain))
    remaining = mean_gain.copy()
    if serving is not None:
        remaining[users, serving] = np.inf
    cluster = np.empty((len(users), size), np.int64)
    for slot in range(size):
        cluster[:, slot] = remaining.argmax(axis=1)
        remaining[users, cluster[:, slot]] = -1
    return cluster


def renew_serving(mean_gain: Array, hysteresis: float, serving: Array) -> Array:
    """`renew_clusters` for one AP each, in (B, U) `serving`. Returns who was handed over."""
    handed_over = np.empty(serving.shape, np.bool_)
    renew_clusters(mean_gain, hysteresis, 0, serving.reshape(*serving.shape, 1), handed_over)
    return handed_over


@kernel
def renew_clusters(
    mean_gain: Array, hysteresis: float, pinned: int, cluster: Array, handed_over: Array
) -> None:
    """Replace a cluster's weakest antenna while an outsider is `hysteresis` times stronger.

    `mean_gain` is (B, U, A) and `cluster` (B, U, K), whose first `pinned` slots never change.
    `handed_over` (B, U) is set where a cluster changed; such a cluster is sorted again.
    """
    size = cluster.shape[2]
    for member in range(mean_gain.shape[0]):
        for user in range(mean_gain.shape[1]):
            weakest = np.inf
            for slot in range(pinned, size):
                weakest = min(weakest, mean_gain[member, user, cluster[member, user, slot]])
            bar = np.float32(weakest * hysteresis)
            outsiders = 0
            for ap in range(mean_gain.shape[2]):
                outsiders += mean_gain[member, user, ap] > bar
            for slot in range(size):
                outsiders -= mean_gain[member, user, cluster[member, user, slot]] > bar
            handed_over[member, user] = outsiders > 0
            if outsiders > 0:
                _hand_over(mean_gain[member, user], hysteresis, pinned, cluster[member, user])


@kernel
def _hand_over(mean_gain: Array, hysteresis: float, pinned: int, cluster: Array) -> None:
    """The same rule for one user: (A,) gains and a (K,) cluster."""
    while True:
        for _ in range(len(cluster)):
            for slot in range(pinned + 1, len(cluster)):
                if mean_gain[cluster[slot]] > mean_gain[cluster[slot - 1]]:
                    cluster[slot], cluster[slot - 1] = cluster[slot - 1], cluster[slot]
        best, bar = -1, np.float32(mean_gain[cluster[-1]] * hysteresis)
        for ap in range(len(mean_gain)):
            if mean_gain[ap] > bar and ap not in cluster:
                best, bar = ap, mean_gain[ap]
        if best < 0:
            return
        cluster[-1] = best
