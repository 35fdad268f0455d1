"""Which APs may serve which users, for the controllers that choose the pairing on Multicell."""

from typing import NamedTuple, Self

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.objective import WEIGHT, Objective
from ranenv.tasks.planning import own_aps


class Candidates(NamedTuple):
    """The links that are worth trying, listed from both ends."""

    aps: Array  # (U, N): each user's APs
    users: Array  # (A, U): a row has all users, and first those who count and list that AP
    counts: Array  # (A,): how many of those there are
    is_listed: Array  # (A, U): true for those

    @classmethod
    def from_observation(
        cls, task: TaskSpec, obs: Observation, objective: Objective, neighbours: int
    ) -> Self:
        """Each user's `neighbours` strongest APs in `gain`; under fixed association, its own."""
        if options_of(task).association == "fixed":
            aps = own_aps(task, obs)[:, None]
        else:
            aps = np.argsort(np.negative(obs["gain"]), axis=1, kind="stable")[:, :neighbours]
        is_listed = np.zeros((task.num_aps, task.num_users), np.bool_)
        is_listed[aps, np.arange(task.num_users)[:, None]] = objective.users[:, WEIGHT, None] > 0
        users = np.argsort(~is_listed, axis=1, kind="stable")
        return cls(np.ascontiguousarray(aps), users, is_listed.sum(axis=1), is_listed)

    def kept(self, pairing: Array, power: Array) -> tuple[Array, Array]:
        """Copies of an (L, A) `pairing` and `power`, silent on the links that are not listed."""
        is_kept = (pairing >= 0) & self.is_listed[np.arange(len(self.counts)), pairing]
        return np.where(is_kept, pairing, -1), power * is_kept
