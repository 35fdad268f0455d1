"""The uncoordinated network: each user on its own AP, which schedules by the utility."""

from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.pieces import cut
from ranenv.tasks.objective import BASE, DEMAND, WEIGHT, Objective, term
from ranenv.tasks.planning import RateCurve, gain_by_block, own_aps
from ranenv.tasks.shannon import shannon_rate

_TIE_BREAK = 1e-100  # so small that it ranks users only where none has a true rise


class Cells(NamedTuple):
    """Full reuse: every AP that has a user fills the band evenly, so rates do not interact."""

    serving: Array  # (U,): each user's own AP; -1 for one who would be sent nothing
    efficiency: Array  # (U,): a user's rate if its AP gives it the whole band
    objective: Objective
    blocks: Array  # (n, U, A): the gains on n blocks, which is one on a flat channel
    curve: RateCurve
    block_efficiency: Array  # (n, U): `efficiency` if the whole band were like each block

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation) -> "Cells":
        """What each AP knows of its own users."""
        serving = np.where(users_to_serve(task, obs) > 0, own_aps(task, obs), -1)
        blocks = gain_by_block(task, obs).astype(np.float64)
        curve = RateCurve.from_observation(task, obs)
        each = np.arange(len(blocks))
        even_density = np.full((len(blocks), task.num_aps), options_of(task).even_density)
        by_block = own_efficiencies(blocks, serving, *curve, even_density, each, each)
        efficiency = by_block[0] if len(blocks) == 1 else by_block.mean(axis=0)
        objective = Objective.from_observation(task, obs, efficiency)
        return cls(serving, efficiency, objective, blocks, curve, by_block)

    @property
    def gain(self) -> Array:
        """(U, A) the mean over the blocks."""
        return np.asarray(self.blocks[0] if len(self.blocks) == 1 else self.blocks.mean(axis=0))

    def subband_efficiency(self, widths: Array, density: Array | None = None) -> Array:
        """(L, U) each user's rate per width on each subband; (1, U) if all subbands are alike.

        That is under full reuse, or else under an (L, A) `density`.
        """
        each = np.arange(len(widths))
        if len(self.blocks) == 1:
            if density is None:
                return self.block_efficiency
            return own_efficiencies(self.blocks, self.serving, *self.curve, density, each, 0 * each)
        pieces = cut(widths, len(self.blocks))
        if density is None:
            by_piece = self.block_efficiency[pieces.block]
        else:
            by_piece = own_efficiencies(
                self.blocks, self.serving, *self.curve, density, pieces.subband, pieces.block
            )
        return _mean_by_subband(by_piece, pieces.subband, pieces.width, widths, self.efficiency)

    def schedule(self, widths: Array, density: Array | None = None) -> Array:
        """(L, A) pairing. Each subband, widest first, goes to the user who gains most by it.

        That is judged under full reuse, or else under an (L, A) `density`.
        """
        efficiency = self.subband_efficiency(widths, density)
        pairing = np.full((len(widths), self.blocks.shape[2]), -1, np.int64)
        widest_first = np.argsort(-widths, kind="stable")
        fill_pairing(self.serving, efficiency, self.objective, widths, widest_first, pairing)
        return pairing


def as_action(widths: Array, pairing: Array, density: Array | float) -> dict[str, Array]:
    """The action for (L,) `widths` and (L, A) `pairing` and `density`, in fresh arrays.

    They have the action space's types. An AP without power gets no user, and the reverse.
    """
    power = np.where(pairing >= 0, density, 0).astype(np.float32)
    return {
        "spectrum": widths.astype(np.float32),
        "pairing": np.where(power > 0, pairing, -1),
        "power": power,
    }


def equal_subbands(task: TaskSpec) -> Array:
    """(L,) equal widths that sum to 1."""
    subbands = options_of(task).subbands
    return np.full(subbands, 1 / subbands)


@kernel
def own_efficiencies(
    blocks: Array,
    serving: Array,
    gap: Array,
    cap: float,
    density: Array,
    subbands: Array,
    indices: Array,
) -> Array:
    """(n, U) each user's rate from its own AP, on n pieces of the band. Empty APs are silent.

    Piece i has the densities `density[subbands[i]]`, and the gains `blocks[indices[i]]`.
    """
    _, num_users, num_aps = blocks.shape
    efficiency = np.zeros((len(subbands), num_users))
    sent = np.zeros(num_aps)
    for piece in range(len(subbands)):
        gain = blocks[indices[piece]]
        for ap in serving:
            if ap >= 0:
                sent[ap] = density[subbands[piece], ap]
        for user, own_ap in enumerate(serving):
            if own_ap >= 0:
                noise = 1.0
                for ap in range(num_aps):
                    noise += gain[user, ap] * sent[ap] if ap != own_ap else 0.0
                signal = gain[user, own_ap] * sent[own_ap]
                efficiency[piece, user] = shannon_rate(signal / noise, gap[user], cap)
    return efficiency


@kernel
def _mean_by_subband(
    by_piece: Array, subbands: Array, shares: Array, widths: Array, overall: Array
) -> Array:
    """(L, U) means of (n, U) rates by width. A subband without width gets the (U,) `overall`."""
    mean = np.zeros((len(widths), by_piece.shape[1]))
    for subband in np.flatnonzero(widths <= 0):
        mean[subband] = overall
    for piece, subband in enumerate(subbands):
        for user in range(by_piece.shape[1]):
            mean[subband, user] += shares[piece] / widths[subband] * by_piece[piece, user]
    return mean


@kernel
def fill_pairing(
    serving: Array,
    efficiency: Array,
    objective: Objective,
    widths: Array,
    order: Array,
    pairing: Array,
) -> None:
    """Fill the (L, A) `pairing` greedily, taking the subbands in this `order`.

    `efficiency` is (L, U), or (1, U) if it is the same on all subbands.
    """
    kind, users = objective.kind, objective.users
    rate = np.zeros(len(serving))
    best_rise = np.empty(pairing.shape[1])
    for subband in order:
        row = subband if len(efficiency) > 1 else 0
        best_rise[:] = -np.inf
        for user, ap in enumerate(serving):
            weight, demand = users[user, WEIGHT], users[user, DEMAND]
            total_so_far = users[user, BASE] + rate[user]
            added_rate = widths[subband] * efficiency[row, user]
            before, slope, _ = term(kind, weight, demand, total_so_far)
            after, _, _ = term(kind, weight, demand, total_so_far + added_rate)
            rise = after - before
            if rise <= 0:  # no width, or a rise that rounding hides
                rise = _TIE_BREAK * slope * efficiency[row, user]
            if ap >= 0 and rise > best_rise[ap]:
                best_rise[ap] = rise
                pairing[subband, ap] = user
        for user in pairing[subband]:
            if user >= 0:
                rate[user] += widths[subband] * efficiency[row, user]
