"""A batch of the graph agent's problems in torch, and what a soft decision puts on the air.

This is `ranenv.controllers.learned.graph.air` again, with gradients and a leading batch axis.
Every user hears all A senders here.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from ranenv.controllers.learned.graph.air import MAX_LOGIT, TINY
from ranenv.controllers.learned.graph.problem import Problem
from ranenv.support.arrays import Array


class Problems(NamedTuple):
    """B problems of one shape, one cap and one coherence."""

    gain: Tensor  # (B, L, U, A)
    shown: Tensor | None  # None if it is `gain`
    direct: Tensor  # (B, L, U, K)
    context: Tensor  # (B, L, U, K, C)
    candidates: Tensor  # (B, L, U, K)
    gap: Tensor  # (B, 1, U, 1)
    weight: Tensor  # (B, U)
    bend: Tensor  # (B, U)
    cap: float
    coherence: float

    @classmethod
    def stack(cls, problems: Sequence[Problem], dtype: torch.dtype = torch.float32) -> Self:
        """A batch of those that the agent met."""
        graphs = [problem.graph for problem in problems]
        gain = stacked([graph.gain for graph in graphs], dtype)
        is_stale = any(graph.shown is not graph.gain for graph in graphs)
        candidates = stacked([graph.candidates for graph in graphs], torch.int64)
        return cls(
            gain,
            stacked([graph.shown for graph in graphs], dtype) if is_stale else None,
            stacked([graph.direct for graph in graphs], dtype),
            stacked([graph.context for graph in graphs], dtype),
            candidates[:, None].expand(-1, gain.shape[1], -1, -1),
            stacked([graph.gap for graph in graphs], dtype)[:, None, :, None],
            stacked([problem.weight for problem in problems], dtype),
            stacked([problem.bend for problem in problems], dtype),
            graphs[0].cap,
            graphs[0].coherence,
        )

    def at_nodes(self, by_sender: Tensor) -> Tensor:
        """(B, L, U, K): for each node, its sender's entry of a (B, L or 1, A) tensor."""
        shape = self.candidates.shape
        by_sender = by_sender.expand(-1, shape[1], -1)
        return by_sender.gather(2, self.candidates.flatten(2)).view(shape)

    def by_sender(self, at_nodes: Tensor) -> Tensor:
        """(B, L, A): the sum of a (B, L, U, K) tensor over each sender's nodes on a subband."""
        total = at_nodes.new_zeros(self.gain[:, :, 0].shape)
        return total.scatter_add(2, self.candidates.flatten(2), at_nodes.flatten(2))


class Air(NamedTuple):
    """A soft decision, whichever channel it meets."""

    power: Tensor  # (B, L, U, K): that of each node's sender
    on_subband: Tensor  # (B, L, A)
    share: Tensor  # (B, L, U, K)
    leak: Tensor  # (B, L, U, A)
    presence: Tensor | float  # (B, L, U): the probability that a user is on the subband

    @classmethod
    def from_logits(cls, problems: Problems, logit: Tensor) -> Self:
        """By a softmax over each sender's nodes and silence."""
        odds = logit.clamp(-MAX_LOGIT, MAX_LOGIT).exp() * (problems.weight > 0)[:, None, :, None]
        by_subband = problems.by_sender(odds)
        total = by_subband.sum(1, keepdim=True)
        power, on_subband = total / (1 + total), share_of(by_subband, total)
        share = share_of(odds, problems.at_nodes(by_subband))
        to_others = torch.ones_like(problems.gain).scatter(3, problems.candidates, 1 - share)
        leak = to_others * (power * on_subband)[:, :, None]
        presence = problems.at_nodes(on_subband)[..., 0] if logit.shape[1] > 1 else 1.0
        return cls(problems.at_nodes(power), on_subband, share, leak, presence)

    def signal(self, direct: Tensor, coherence: float) -> tuple[Tensor, Tensor, Tensor]:
        """The (B, L, U) signal for own gains `direct`, and each node's power and amplitude."""
        full = self.power * direct
        powers, amplitude = self.share * full, self.share * (full + TINY).sqrt()
        signal = powers.sum(3)
        if coherence:
            signal = signal + (amplitude.sum(3).square() - amplitude.square().sum(3)).relu()
        return signal, powers, amplitude

    def noise(self, gain: Tensor) -> Tensor:
        """(B, L, U) noise and interference, on a (B, L, U, A) `gain`."""
        return 1 + (gain * self.leak).sum(3)

    def sinr(self, problems: Problems, gain: Tensor) -> Tensor:
        """(B, L, U) linear SINRs over the users' gaps, on any `gain`."""
        direct = gain.gather(3, problems.candidates) / problems.gap
        return self.signal(direct, problems.coherence)[0] / self.noise(gain)


def stacked(arrays: Sequence[Array], dtype: torch.dtype = torch.float32) -> Tensor:
    """The arrays along a new first axis."""
    return torch.from_numpy(np.stack(arrays)).to(dtype)


def share_of(part: Tensor, total: Tensor) -> Tensor:
    """A quotient that is 0, and has a finite slope, where both are 0."""
    return part / (total + (total == 0))
