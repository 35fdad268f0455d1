"""The arrays of a search on Multicell, for L subbands, A APs and U users."""

from typing import NamedTuple, Self

import numpy as np

from ranenv.support.arrays import Array
from ranenv.tasks.objective import Objective

from ..common.candidates import Candidates

SHANNON, KNOWN_BLOCKS, UNCERTAIN_BLOCKS = range(3)  # the models of a link's rate
SHOWN, EXPECTED, VARIANCE = range(3)  # the layers of gains. Only the last model has all three.
SLOTS = 2  # the most subbands that one move changes


class Problem(NamedTuple):
    """All that stays the same during one step's search."""

    gain: Array  # (layers, n, A, U), on n blocks: L of them, or one on a flat channel
    model: int
    gap: Array  # (U,), linear. Where blocks are sent, it is one over the outer loop's factor.
    cap: float
    cluster_size: int
    coherent: bool
    peak_density: float
    objective: Objective
    candidates: Candidates


class Solution(NamedTuple):
    """An action within the limits, and the sums that follow from it."""

    widths: Array  # (L,)
    pairing: Array  # (L, A)
    density: Array  # (L, A); 0 exactly where the pairing is -1
    earned: Array  # (L, A): the rate of each AP's user, put down to the first AP of its cluster
    heard: Array  # (layers, L, U): the power from all APs; its variance in the last layer
    spent: Array  # (A,): shares of the budgets
    rate: Array  # (U,)
    value: Array  # (U,): each user's term of the objective

    @classmethod
    def of_action(cls, problem: Problem, widths: Array, pairing: Array, density: Array) -> Self:
        """With copies of the three parts. `search.recount` fills in the sums."""
        layers, _, aps, users = problem.gain.shape
        return cls(
            widths=np.array(widths, np.float64),
            pairing=np.array(pairing, np.int64),
            density=np.array(density, np.float64),
            earned=np.zeros(pairing.shape),
            heard=np.zeros((layers, len(widths), users)),
            spent=np.zeros(aps),
            rate=np.zeros(users),
            value=np.zeros(users),
        )


class Trial(NamedTuple):
    """Changed copies of up to `SLOTS` subbands, and scratch space to judge them."""

    subband: Array  # (SLOTS,): -1 for a slot that is not in use
    widths: Array  # (SLOTS,)
    pairing: Array  # (SLOTS, A)
    density: Array  # (SLOTS, A)
    earned: Array  # (SLOTS, A)
    changed_aps: Array  # (A,)
    senders: Array  # (U,): how many APs name each user; all 0 between uses
    own: Array  # (3, U): the power from those APs, in each layer
    signal: Array  # (3, U): the same as it combines
    touched: Array  # (U,): the users whose rates change come first
    is_touched: Array  # (U,)
    rate: Array  # (U,): the new rates of those users
    value: Array  # (U,): and their new terms
    draws: Array  # (1,): how many random numbers have been used

    @classmethod
    def empty(cls, problem: Problem) -> Self:
        """No change yet."""
        _, _, aps, users = problem.gain.shape
        return cls(
            subband=np.full(SLOTS, -1, np.int64),
            widths=np.zeros(SLOTS),
            pairing=np.zeros((SLOTS, aps), np.int64),
            density=np.zeros((SLOTS, aps)),
            earned=np.zeros((SLOTS, aps)),
            changed_aps=np.zeros(aps, np.int64),
            senders=np.zeros(users, np.int64),
            own=np.zeros((3, users)),
            signal=np.zeros((3, users)),
            touched=np.zeros(users, np.int64),
            is_touched=np.zeros(users, np.bool_),
            rate=np.zeros(users),
            value=np.zeros(users),
            draws=np.zeros(1, np.int64),
        )
