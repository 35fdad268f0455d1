"""Several runs of the agent on one channel, of which the best is sent."""

import math

import numpy as np

from .player import Solver
from .problem import Decision, Graph, Problem

_WEIGHT_SPREAD = 0.15  # the standard deviation of the logarithms of the weights' factors


class BestProposal:
    """A `Solver` that judges `count` proposals of another, on the channel that it plans with.

    The first is for the problem as it is, and the others for slightly different weights. Their
    factors are the same in every step, so that the agent needs no random stream.

    Where `sharing` problems in a row have one graph, each adds its part of the proposals, and takes
    the best of all so far. Earlier problems add more, since they have fewer to choose from.
    """

    def __init__(self, solver: Solver, count: int, num_users: int, sharing: int) -> None:
        self._solver = solver
        self._sharing = sharing
        # User by user, so that further users change nobody's factors.
        self._factors = np.random.default_rng(0).lognormal(0, _WEIGHT_SPREAD, (num_users, count)).T
        self._factors[0] = 1
        self._graph: Graph | None = None
        self._proposals: list[Decision] = []
        self._solved = 0

    def __call__(self, problem: Problem, subbands: slice) -> Decision:
        if problem.graph is not self._graph:
            self._graph, self._proposals, self._solved = problem.graph, [], 0
        self._solved += 1
        due = math.ceil(len(self._factors) * math.sqrt(self._solved / self._sharing))
        for factors in self._factors[len(self._proposals) : due]:
            self._proposals.append(self._solver(problem.reweighted(factors), subbands))
        values = problem.values(np.array([proposal.rate for proposal in self._proposals]))
        return self._proposals[int(values.argmax())]
