"""Several runs of the agent on one problem, of which the best is sent."""

import numpy as np

from .player import Solver
from .problem import Decision, Problem

_WEIGHT_SPREAD = 0.2  # the standard deviation of the logarithms of the weights' factors


class BestProposal:
    """A `Solver` that judges `count` proposals of another, on the channel that it plans with.

    The first is for the problem as it is, and the others for slightly different weights. Their
    factors are the same in every step, so that the agent needs no random stream.
    """

    def __init__(self, solver: Solver, count: int, num_users: int) -> None:
        self._solver = solver
        shape = (count - 1, num_users)
        self._factors = np.random.default_rng(0).lognormal(0, _WEIGHT_SPREAD, shape)

    def __call__(self, problem: Problem, subbands: slice) -> Decision:
        problems = [problem, *map(problem.reweighted, self._factors)]
        proposals = (self._solver(each, subbands) for each in problems)
        return max(proposals, key=lambda decision: problem.value(decision.rate))
