"""What the graph agent decides in one run, in a form that Multicell and Links share.

There are A senders and U users on L subbands. Each user has K candidates among the senders. A node
is a subband, a user and one of its candidates, so arrays of nodes are (L, U, K). Each sender picks
one of its nodes, and a power. On Multicell a sender is an AP, and L is 1, since the agent runs once
for each pattern. On Links a sender is a link, and K is 1.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array

MAX_HEARD = 64
"""How many of a user's strongest senders are followed one by one, which keeps a round linear."""

LEAST_BEND = 1e-4  # lets one formula serve for a bend of 0 too
UNHEARD_POWER = 0.5  # what the other senders are taken to send


class Heard(NamedTuple):
    """The N senders that each user hears on each subband."""

    senders: Array  # (L, U, N)
    gain: Array  # (L, U, N)
    shown: Array  # (L, U, N)
    floor: Array  # (L, U): the noise, and all other senders


@dataclass(frozen=True, eq=False)
class Graph:
    """The channel. Gains are float32 signal-to-noise ratios at a sender's full power.

    Attributes:
        gain: (L, U, A), to plan with. Under stale knowledge it is a forecast.
        shown: (L, U, A), as the environment showed it.
        candidates: (U, K) senders.
        context: (L, U, K, C) features of each node that no decision changes.
        gap: (U,) and `cap`: the rate is ln(1 + min(SINR / gap, cap)), in nats.
        coherence: 1 if the amplitudes of a user's senders add, and 0 if their powers do.
    """

    gain: Array
    shown: Array
    candidates: Array
    context: Array
    gap: Array
    cap: float
    coherence: float

    @functools.cached_property
    def direct(self) -> Array:
        """(L, U, K) each node's own gain over its user's gap."""
        return np.ascontiguousarray(of_nodes(self.gain, self.candidates) / self.gap[:, None])

    @functools.cached_property
    def heard(self) -> Heard:
        """Each user's candidates, and then its strongest senders."""
        subbands, users, senders = self.gain.shape
        if senders <= MAX_HEARD:
            everyone = np.empty(self.gain.shape, np.int64)
            everyone[:] = np.arange(senders)
            return Heard(everyone, self.gain, self.shown, np.ones((subbands, users)))
        weakness = -self.gain
        weakness[:, np.arange(users)[:, None], self.candidates] = -np.inf
        nearest = np.argpartition(weakness, MAX_HEARD, axis=2)[..., :MAX_HEARD].copy()
        unheard = self.gain.copy()
        np.put_along_axis(unheard, nearest, 0, axis=2)
        return Heard(
            nearest,
            np.take_along_axis(self.gain, nearest, axis=2),
            np.take_along_axis(self.shown, nearest, axis=2),
            1 + UNHEARD_POWER / subbands * unheard.sum(axis=2, dtype=np.float64),
        )


class Problem(NamedTuple):
    """Maximise Σ weight · ln(1 + bend · rate) / bend, for rates in nats.

    With a `bend` of 0 that is the weighted sum rate. Any utility is close to this form over one
    step, so one network serves them all.
    """

    graph: Graph
    weight: Array  # (U,): of mean 1 among those who count, and 0 for the others
    bend: Array  # (U,)

    def reweighted(self, factors: Array) -> "Problem":
        """The same with (U,) positive `factors` on its weights, whose mean stays."""
        weight = self.weight * factors
        return self._replace(weight=weight * self.weight.sum() / (weight.sum() or 1))

    def values(self, rates: Array) -> Array:
        """(n,) objectives for (n, U) `rates`."""
        bend = self.bend + LEAST_BEND
        return np.asarray(np.log1p(bend * rates) @ (self.weight / bend))


class Decision(NamedTuple):
    """What each of the A senders does."""

    subband: Array
    user: Array  # -1 for silence
    power: Array  # a share of its full power
    rate: Array  # (U,): what each user would get on `Graph.gain`, in nats


def of_nodes(by_sender: Array, candidates: Array) -> Array:
    """(L, U, K) float64 entries of an (L, U, A) array."""
    by_node = np.empty((len(by_sender), *candidates.shape))
    _gather(by_sender, candidates, by_node)
    return by_node


@kernel
def _gather(by_sender: Array, candidates: Array, by_node: Array) -> None:
    for subband, user, slot in np.ndindex(by_node.shape):
        by_node[subband, user, slot] = by_sender[subband, user, candidates[user, slot]]
