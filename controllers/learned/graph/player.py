"""From an observation to the agent's problems, and from its decisions to an action."""

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.objective import WEIGHT, Objective, evaluate
from ranenv.tasks.planning import RateCurve, adapts_links

from ...common.forecast import Forecast
from .air import TINY
from .features import BOUND, NUM_CONTEXT
from .problem import Decision, Graph, Problem, of_nodes

BITS_PER_NAT = 1 / math.log(2)
_MAX_BEND = 1e3

Solver: TypeAlias = Callable[[Problem, slice], Decision]
"""Decides a problem. The slice says which subbands of the environment's it is about."""


class GraphPlayer(abc.ABC):
    """Plays one task by a `solver`. It remembers nothing."""

    shipped_proposals: ClassVar[int]
    """How many proposals the shipped agents judge, unless they are told."""

    def __init__(self, task: TaskSpec, solver: Solver, patterns: int) -> None:
        self.task = task
        self.solver = solver
        self.patterns = patterns

    @staticmethod
    @abc.abstractmethod
    def kind_of(task: TaskSpec) -> str:
        """The kind of scenario, which ends the name of its shipped agent's file."""

    @property
    @abc.abstractmethod
    def controls(self) -> str:
        """Which parts of the action it sets, as `Controller.controls` says."""

    @property
    def problems(self) -> int:
        """How many a step has."""
        return 1

    @property
    def graphs(self) -> int:
        """How many channels those are on: one for all, or one for each."""
        return 1

    @abc.abstractmethod
    def play(self, obs: Observation) -> Any:
        """The action for a checked `obs`."""

    @abc.abstractmethod
    def graph_gain(self, by_block: Array, obs: Observation, subbands: slice) -> Array:
        """A `Graph`'s (L, U, A) form of (n, U, A) values on blocks, for some `subbands`."""

    def graph(
        self,
        obs: Observation,
        subbands: slice,
        candidates_of: Callable[[Array], Array],
        coherence: float,
    ) -> Graph:
        """The channel of `obs` on some `subbands`. `candidates_of` is given its gains."""
        task = self.task
        key = "block_gain" if "block_gain" in task.observation_space.spaces else "gain"

        def converted(values: Array) -> Array:
            return self.graph_gain(values if key == "block_gain" else values[None], obs, subbands)

        gain = shown = converted(obs[key])
        candidates = candidates_of(gain)
        curve = RateCurve.from_observation(task, obs)
        context = np.zeros((len(gain), *candidates.shape, NUM_CONTEXT), np.float32)
        context[..., 0] = adapts_links(task)
        context[..., 1] = np.log(curve.gap)[:, None].clip(-BOUND, BOUND)
        if task.delay_steps:
            known = Forecast.from_observation(task, obs)
            shown = converted(known.shown[key])
            expected = of_nodes(converted(known.expected[key]), candidates) + TINY
            spread = of_nodes(converted(np.sqrt(known.variance)), candidates)
            surprise = np.log(expected) - np.log(of_nodes(shown, candidates) + TINY)
            context[..., 2] = surprise.clip(-BOUND, BOUND)
            context[..., 3] = 2 * np.minimum(spread, expected) / expected
        return Graph(gain, shown, candidates, context, curve.gap, curve.cap, coherence)

    def objective(self, obs: Observation) -> Objective:
        """The step's own, which leaves out the users whom nobody can reach."""
        best = np.log2(1 + obs["gain"].max(axis=1).astype(np.float64))
        return Objective.from_observation(self.task, obs, best)


def problem_of(graph: Graph, objective: Objective, elsewhere: Array, width: float) -> Problem:
    """For a part of the band of this `width`, where the others give the (U,) rates `elsewhere`."""
    weight, bend = np.empty((2, len(elsewhere)))
    _weight_and_bend(*objective, elsewhere, width, weight, bend)
    return Problem(graph, weight, bend)


@kernel
def _weight_and_bend(
    kind: int, users: Array, elsewhere: Array, width: float, weight: Array, bend: Array
) -> None:
    """Match the objective's first two derivatives."""
    evaluate(Objective(kind, users), elsewhere, weight, bend)
    for user in range(len(weight)):
        counts = users[user, WEIGHT] > 0 and weight[user] > 0
        relative = bend[user] / weight[user] * width * BITS_PER_NAT if counts else 0.0
        bend[user] = min(relative, _MAX_BEND)
    total = weight.sum()
    if total > 0:
        count = np.count_nonzero(weight)
        for user in range(len(weight)):
            weight[user] = weight[user] / total * count
