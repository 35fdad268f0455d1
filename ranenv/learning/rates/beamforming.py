"""The rates of Beamforming. A last axis of 2 is real and imaginary, which suits every device."""

import torch
from torch import Tensor

from ranenv.learning.rates.formula import Efficiency, Formula, Tensors, own_and_others
from ranenv.tasks import TaskSpec


def _rates(
    task: TaskSpec, obs: Tensors, action: Tensor, addressed: Tensor, efficiency: Efficiency
) -> Tensor:
    """The rates at the SINR (4) of Weeraddana et al., for (..., U, N, 2) precoders."""
    serving = obs["serving"]
    precoder = _within_budgets(action * addressed[..., None, None], serving)
    # (..., U, U, N, 2): the channel from the AP of each column's stream to the user of each row.
    channel = obs["channel"].take_along_dim(serving[..., None, :, None, None], dim=-3)
    turned = torch.stack([precoder[..., 1], -precoder[..., 0]], dim=-1)  # times -i
    real = (channel * precoder.unsqueeze(-4)).sum((-2, -1))
    imaginary = (channel * turned.unsqueeze(-4)).sum((-2, -1))
    signal, heard = own_and_others(real.square() + imaginary.square())
    return efficiency(signal / (1 + heard.sum(-1)))


def _within_budgets(precoder: Tensor, serving: Tensor) -> Tensor:
    """The precoders of each AP that is over its budget, scaled down."""
    power = precoder.square().sum((-2, -1))
    same_ap = serving.unsqueeze(-1) == serving.unsqueeze(-2)
    spent = (same_ap * power.unsqueeze(-2)).sum(-1)
    return precoder * spent.clamp(min=1).rsqrt()[..., None, None]


FORMULA = Formula(("channel", "serving"), _rates)
