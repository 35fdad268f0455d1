"""What a task's module declares, and what the formulas of several tasks share."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import torch
from torch import Tensor

from ranenv.tasks import TaskSpec
from ranenv.tasks.schemes import EFFICIENCY, GAP, STEEPNESS, TARGET_ERROR_RATE, THRESHOLD
from ranenv.tasks.shannon import Shannon

Tensors: TypeAlias = Mapping[str, Tensor]

Efficiency: TypeAlias = Callable[[Tensor], Tensor]
"""From (..., U) linear SINRs to bit/s/Hz. It gives 0 for 0."""

_LN_2 = math.log(2)


class Formula(NamedTuple):
    """A task's rates.

    Attributes:
        keys: those of the observation that `rates` reads, as far as the scenario has them.
        rates: gives the (..., U) rates for the task, those keys, the action, the (..., U) mask
            `addressed` of the users whose links send, and an `Efficiency`. A part of the action
            that holds indices is int64. As probabilities it is real, and has one more axis.
    """

    keys: tuple[str, ...]
    rates: Callable[[TaskSpec, Tensors, Any, Tensor, Efficiency], Tensor]


def shannon_efficiency(shannon: Shannon, sinr: Tensor) -> Tensor:
    """`Shannon.rate` of each linear `sinr`."""
    if not shannon.is_ideal:
        sinr = (sinr / shannon.gap).clamp(max=shannon.cap)
    return sinr.log1p() / _LN_2


def expected_efficiency(sinr: Tensor, estimate: Tensor) -> Tensor:
    """What link adaptation delivers on average at `sinr`, by the scheme that suits `estimate`."""
    thresholds = sinr.new_tensor(THRESHOLD)
    level = torch.bucketize(estimate.detach().contiguous(), thresholds[1:], right=True)
    return sinr.new_tensor(EFFICIENCY)[level] * _decoded_share(sinr / thresholds[level])


def smooth_efficiency(sinr: Tensor) -> Tensor:
    """The same if every SINR up to the highest scheme's had a scheme that just meets the target."""
    top = float(THRESHOLD[-1])
    suited = torch.where(sinr > top, top, sinr)
    decoded = torch.where(sinr > top, _decoded_share(sinr / top), 1 - TARGET_ERROR_RATE)
    return (suited / GAP).log1p() / _LN_2 * decoded


def _decoded_share(margin: Tensor) -> Tensor:
    """One minus `error_rate`, at `margin` times a scheme's threshold. Its power would overflow."""
    log_margin = margin.clamp(min=torch.finfo(margin.dtype).tiny).log()
    return torch.sigmoid(STEEPNESS * log_margin + math.log(1 / TARGET_ERROR_RATE - 1))


def gain_by_block(obs: Tensors) -> Tensor:
    """(..., n, U, A) gains on n blocks. A flat channel is one block."""
    return obs["block_gain"] if "block_gain" in obs else obs["gain"].unsqueeze(-3)


def own_and_others(received: Tensor) -> tuple[Tensor, Tensor]:
    """The diagonal of (..., U, U), and a copy with zeros there.

    Subtracting a signal from a total would lose a weak interference in float32.
    """
    is_own = torch.eye(received.shape[-1], dtype=torch.bool, device=received.device)
    return received.diagonal(dim1=-2, dim2=-1), received.masked_fill(is_own, 0)


def one_hot(index: Tensor, count: int) -> Tensor:
    """(..., count) booleans for (...) indices. All are false for -1."""
    return index.unsqueeze(-1) == torch.arange(count, device=index.device)
