"""The graph agent on Links: each link is a sender, and one run decides all subbands."""

from typing import Any

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.links.options import as_action, options_of

from ...common.links.variants import controls_on
from .player import GraphPlayer, problem_of

_TIE_BREAK = 0.05  # the most by which a link's gain is made to differ between equal subbands
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class LinksPlayer(GraphPlayer):
    """Link u is the only candidate of user u."""

    shipped_proposals = 8

    @staticmethod
    def kind_of(task: TaskSpec) -> str:
        return "subbands" if options_of(task).subbands > 1 else "graph"

    @property
    def controls(self) -> str:
        return controls_on(self.task)

    def play(self, obs: Observation) -> Any:
        links, everything = np.arange(self.task.num_users), slice(None)
        graph = self.graph(obs, everything, lambda gain: links[:, None].copy(), coherence=0.0)
        problem = problem_of(graph, self.objective(obs), np.zeros(len(links)), width=1.0)
        decision = self.solver(problem, everything)
        return as_action(self.task, decision.power, decision.subband)

    def graph_gain(self, by_block: Array, obs: Observation, subbands: slice) -> Array:
        gain = np.ascontiguousarray(by_block.take(obs["serving"], axis=2), np.float32)
        count, links = options_of(self.task).subbands, np.arange(self.task.num_users)
        if len(gain) == count:
            return gain
        # On a flat channel all subbands look alike, so all links would choose the same one.
        gain = gain.repeat(count, axis=0)
        liking = (links * _GOLDEN_RATIO + np.arange(count)[:, None] / count) % 1
        gain[:, links, links] *= 1 - _TIE_BREAK * liking
        return gain
