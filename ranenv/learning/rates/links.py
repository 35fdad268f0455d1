"""The rates of Links."""

import torch
from torch import Tensor

from ranenv.learning.rates.formula import (
    Efficiency,
    Formula,
    Tensors,
    gain_by_block,
    one_hot,
    own_and_others,
)
from ranenv.tasks import TaskSpec
from ranenv.tasks.links.options import options_of


def link_gains(gain: Tensor, serving: Tensor) -> Tensor:
    """(..., n, U, U) gains from the AP of each column's link to the user of each row's.

    `gain` is (..., n, U, A), where n is L, or 1 on a flat channel. `serving` is (..., U).
    """
    return gain.gather(-1, serving[..., None, None, :].expand(*gain.shape[:-1], -1))


def link_rates(gains: Tensor, power: Tensor, on_subband: Tensor, efficiency: Efficiency) -> Tensor:
    """(..., U) rates for the `link_gains`, and (..., U) powers that are within the budget.

    `on_subband` (..., L, U) is the probability that each link uses each subband. A link earns the
    expected rate over its own choice, against the mean interference of the others.
    """
    own, cross = own_and_others(gains)
    sent = on_subband * power.unsqueeze(-2)
    interference = (cross @ sent.unsqueeze(-1)).squeeze(-1)
    sinr = own * power.unsqueeze(-2) / (1 + interference)
    return (on_subband * efficiency(sinr)).sum(-2)


def _rates(
    task: TaskSpec,
    obs: Tensors,
    action: Tensor | Tensors,
    addressed: Tensor,
    efficiency: Efficiency,
) -> Tensor:
    if isinstance(action, Tensor):
        power, on_subband = action, torch.ones_like(action).unsqueeze(-2)
    else:
        power, subband = action["power"], action["subband"]
        if not subband.is_floating_point():
            subband = one_hot(subband, options_of(task).subbands).to(power.dtype)
        on_subband = subband.mT
    gains = link_gains(gain_by_block(obs), obs["serving"])
    return link_rates(gains, power.clamp(0, 1) * addressed, on_subband, efficiency)


FORMULA = Formula(("gain", "block_gain", "serving"), _rates)
