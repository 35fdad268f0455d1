"""Which APs serve each user: the strongest by path loss and shadowing, with hysteresis."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network import Network
from ranenv.support.arrays import Array


class Serving:
    """One AP for each user, in (B, U) `aps`. Where the scenario fixes it, it never changes."""

    def __init__(self, network: Network, hysteresis_db: float) -> None:
        self._network = network
        self._hysteresis = 10 ** (hysteresis_db / 10)
        self.aps = np.zeros(network.active.shape, np.int64)

    def reset(self, members: list[int]) -> None:
        """Begin the episodes of some members."""
        tied_aps = self._network.serving_aps
        for member in members:
            if tied_aps is None:
                self.aps[member] = self._network.mean_gain[member].argmax(axis=1)
            else:
                self.aps[member] = tied_aps[member]

    def follow_network(self) -> Array:
        """Returns the (B, U) mask of the users who were handed over."""
        handed_over = np.zeros(self.aps.shape, np.bool_)
        if self._network.serving_aps is None:
            clusters = self.aps.reshape(*self.aps.shape, 1)
            renew_clusters(self._network.mean_gain, self._hysteresis, 0, clusters, handed_over)
        return handed_over


def strongest_clusters(mean_gain: Array, size: int, serving: Array | None) -> Array:
    """(U, size) APs for (U, A) gains, strongest first, behind the (U,) `serving` ones."""
    users = np.arange(len(mean_gain))
    remaining = mean_gain.copy()
    if serving is not None:
        remaining[users, serving] = np.inf
    cluster = np.empty((len(users), size), np.int64)
    for slot in range(size):
        cluster[:, slot] = remaining.argmax(axis=1)
        remaining[users, cluster[:, slot]] = -1
    return cluster


@kernel
def renew_clusters(
    mean_gain: Array, hysteresis: float, pinned: int, cluster: Array, handed_over: Array
) -> None:
    """Replace a cluster's weakest AP while an outsider is `hysteresis` times stronger.

    `mean_gain` is (B, U, A) and `cluster` (B, U, K), whose first `pinned` slots never change.
    `handed_over` (B, U) is set where a cluster changed; such a cluster is sorted again.
    """
    size = cluster.shape[2]
    for member in range(mean_gain.shape[0]):
        for user in range(mean_gain.shape[1]):
            weakest = np.inf
            for slot in range(pinned, size):
                weakest = min(weakest, mean_gain[member, user, cluster[member, user, slot]])
            threshold = np.float32(weakest * hysteresis)
            outsiders = 0
            for ap in range(mean_gain.shape[2]):
                outsiders += mean_gain[member, user, ap] > threshold
            for slot in range(size):
                outsiders -= mean_gain[member, user, cluster[member, user, slot]] > threshold
            handed_over[member, user] = outsiders > 0
            if outsiders > 0:
                _hand_over(mean_gain[member, user], hysteresis, pinned, cluster[member, user])


@kernel
def _hand_over(mean_gain: Array, hysteresis: float, pinned: int, cluster: Array) -> None:
    """The same rule for one user: (A,) gains and a (K,) cluster."""
    while True:
        for _ in range(len(cluster)):  # a bubble sort, strongest first
            for slot in range(pinned + 1, len(cluster)):
                if mean_gain[cluster[slot]] > mean_gain[cluster[slot - 1]]:
                    cluster[slot], cluster[slot - 1] = cluster[slot - 1], cluster[slot]
        best = -1
        threshold = np.float32(mean_gain[cluster[-1]] * hysteresis)
        for ap in range(len(mean_gain)):
            if mean_gain[ap] > threshold and ap not in cluster:
                best, threshold = ap, mean_gain[ap]
        if best < 0:
            return
        cluster[-1] = best
